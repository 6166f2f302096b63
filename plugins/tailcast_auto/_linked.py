from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from msgspec import Meta

from tailcast.calendars import calendar
from tailcast.distributions import Scale, SkewT
from tailcast.plugin import (
    Ahead,
    Context,
    Dates,
    Day,
    Diagnosis,
    Fit,
    Floats,
    History,
    Model,
    Options,
    PathsOption,
    Prediction,
    Role,
    Values,
    dry_run,
    lazy_import,
)

if TYPE_CHECKING:
    from tailcast import numerics
    from tailcast_auto import _linked_fit
    from tailcast_auto import _linked_kernels as kernels
else:
    numerics = lazy_import("tailcast.numerics")
    _linked_fit = lazy_import("tailcast_auto._linked_fit")
    kernels = lazy_import("tailcast_auto._linked_kernels")

ROLES = {
    "future": Role("The nearest future on the same commodity"),
    "related": Role("Any other prices that move with it", many=True),
    "high": Role("The day's highest price", carry=False),
    "low": Role("The day's lowest price", carry=False),
}
# The scale is logarithmic above so many typical moves from zero, and linear below.
_MOVES_TO_UNIT = 5
_WEEKLY_TERMS = ("rest_of_week", "same_weekday", "profile")
_HOLIDAY, _WEEKEND = 7, 5
_AFTER_WEEKEND, _AFTER_HOLIDAY = 1, 2


class LinkedOptions(Options, frozen=True):
    holidays: Annotated[str, Meta(description="For seven-day prices: whose holidays")] = "eex"
    paths: PathsOption = 10_000

    def __post_init__(self) -> None:
        if self.holidays != "eex":  # Listing a calendar's holidays is slow.
            calendar(self.holidays)


class Linked(Model):
    """A spot price anchored to its future and to related prices, at any sign of price.

    With x = asinh(price / unit) less its weekly profile, and f each related price alike:

        Δx(t) = b′(own last moves and gaps to own averages) + Σ [c Δf(t−1) + d gap(t−1)] + w(t) e(t)
        gap = x − f, less its own slow average        e(t) ~ skew-t(shift σ(t), σ(t), ν, τ)
        σ(t+1) = ω + rise e⁺(t) + fall e⁻(t) + a·(usual move, high − low, |gap|) + β σ(t)

    The stretch w is by weekday and holiday for seven-day prices, and otherwise marks the days after
    a weekend or a holiday. Each of b, c and d is shrunk, to zero unless the data speaks for it.
    """

    name = "linked"
    options: LinkedOptions
    roles: ClassVar[Mapping[str, Role]] = ROLES

    @property
    def min_history(self) -> int:
        return 60

    def warm_up(self) -> None:
        dry_run(self)

    def fit(self, history: History, previous: Values | None, context: Context) -> Fit:
        shape = self._shape(history)
        sample, _ = self._sample(shape, history)
        usable = np.ones(sample.regressors.shape[1], bool)
        usable[[kernels.OWN_TERMS.index(term) for term in _WEEKLY_TERMS]] = shape["weekly"]
        unit = numerics.typical_move(sample.moves, history.series[0])
        has_range = {"high", "low"} <= history.inputs.keys()
        warm = None if previous is None else previous["values"]
        coefficients, stretches, found, first = _linked_fit.estimate(
            sample, unit, usable, has_range, kernels.KINDS_OF_DAY, warm
        )
        parameters = shape | {"coefficients": coefficients, "stretches": stretches}
        parameters |= {"values": found.values, "first_sigma": first}
        errors, _ = self._filtered(parameters, sample)
        parameters["following"] = _following(sample, errors)
        stretch = Scale("asinh", shape["unit"]).log_slope(history.target[1:]).sum()
        likelihood = found.log_likelihood + stretch - np.log(stretches[sample.groups]).sum()
        estimates = _named(parameters, history, usable)
        return Fit(parameters, estimates, float(likelihood), found.converged, found.message)

    def diagnose(self, fit: Fit, history: History, context: Context) -> Diagnosis:
        errors, sigmas = self._filtered(fit.parameters, self._sample(fit.parameters, history)[0])
        return Diagnosis(residuals=errors / sigmas[:-1] - fit.parameters["values"][-3])

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        sample, memory = self._sample(parameters, history)
        sigma = float(self._filtered(parameters, sample)[1][-1])
        return {"memory": memory, "sigma": sigma, "day": int(history.dates[-1].astype(int))}

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        dates = np.array([state["day"], day.date], "datetime64[D]")
        (kind,), (group,) = self._kinds_and_groups(parameters, dates)
        price, links, span = _scaled(parameters, day.targets, day.inputs)
        memory, scratch = state["memory"].copy(), np.empty(len(parameters["coefficients"]))
        error = price[0] - kernels.expect(memory, parameters["coefficients"], kind, scratch)
        kernels.remember(memory, price[0], kind, parameters["weekly"], links, span[0])
        error /= parameters["stretches"][group]
        sigma = kernels.next_sigma(
            memory, parameters["values"][:-3], state["sigma"], error, scratch
        )
        return {"memory": memory, "sigma": sigma, "day": int(dates[1].astype(int))}

    def predict(
        self, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        dates = np.array([state["day"], *ahead.dates], "datetime64[D]")
        kinds, groups = self._kinds_and_groups(parameters, dates)
        coefficients, stretches = parameters["coefficients"], parameters["stretches"][groups]
        shift, skew, dof = parameters["values"][-3:].tolist()
        mean = kernels.expect(state["memory"], coefficients, kinds[0], np.empty(len(coefficients)))
        scale, sigma = Scale("asinh", parameters["unit"]), float(stretches[0] * state["sigma"])
        tomorrow = [scale.to_prices(SkewT(mean + shift * sigma, sigma, skew, dof))]
        if len(kinds) == 1:
            return Prediction([tomorrow])
        size, following = (self.options.paths, len(kinds)), parameters["following"]
        paths = SkewT(shift, 1, skew, dof).sample(size, context.rng)
        noise = context.rng.standard_normal((*size, following.shape[1]))
        model = (coefficients, parameters["values"][:-3], kinds, parameters["weekly"], stretches)
        kernels.simulate(state["memory"], state["sigma"], *model, following, paths, noise)
        return Prediction.from_paths(scale.inverse(paths)[:, :, None], tomorrow)

    def _shape(self, history: History) -> Values:
        """The scales, and whether there is a price on all seven days."""
        unit = _MOVES_TO_UNIT * numerics.typical_move(np.diff(history.target), history.series[0])
        # A related price gets the unit that is the same share of its own size.
        sizes = np.abs(_links(history.targets, history.inputs)).mean(axis=0)
        link_units = np.maximum(sizes, 1e-300) * unit / np.abs(history.target).mean()
        weekend_share = 1 - np.is_busday(history.dates[-56:]).mean()
        shape: Values = {
            "unit": unit,
            "link_units": link_units,
            "weekly": bool(weekend_share > 0.2),
        }
        moves = np.diff(_scaled(shape, history.targets, history.inputs)[0][:, 0])
        return shape | {
            "first_move": max(numerics.starting_move(moves), float(np.abs(moves).mean()) / 4)
        }

    def _sample(self, shape: Values, history: History) -> tuple["_linked_fit.Sample", Floats]:
        """The days after the first, and the memory after the last."""
        prices, links, spans = _scaled(shape, history.targets, history.inputs)
        kinds, groups = self._kinds_and_groups(shape, history.dates)
        memory = np.zeros(kernels.LINKS + kernels.PER_LINK * links.shape[1])
        memory[: kernels.LEVEL + 1], memory[kernels.USUAL] = prices[0, 0], shape["first_move"]
        memory[kernels.LINKS + kernels.PRICE :: kernels.PER_LINK] = links[0]
        memory[kernels.LINKS + kernels.GAP :: kernels.PER_LINK] = prices[0, 0] - links[0]
        days = (prices[1:, 0].copy(), kinds, shape["weekly"], links[1:], spans[1:, 0].copy())
        return _linked_fit.Sample(*kernels.run(memory, *days), groups), memory

    def _filtered(self, parameters: Values, sample: "_linked_fit.Sample") -> tuple[Floats, Floats]:
        mean = (parameters["coefficients"], parameters["stretches"])
        return _linked_fit.filtered(
            sample, *mean, parameters["values"][:-3], parameters["first_sigma"]
        )

    def _kinds_and_groups(self, shape: Values, dates: Dates) -> tuple[Any, Any]:
        """For the dates after the first: their place in the weekly profile, and their stretch."""
        days = dates.view(np.int64)
        weekdays = (days[1:] + 3) % 7
        if shape["weekly"]:
            is_holiday = (weekdays < _WEEKEND) & ~calendar(self.options.holidays).is_open(dates[1:])
            kinds = np.where(is_holiday, _HOLIDAY, weekdays)
            return kinds, kinds
        pause = days[1:] - days[:-1]
        return weekdays, np.where(
            (pause == 3) & (weekdays == 0), _AFTER_WEEKEND, _AFTER_HOLIDAY * (pause > 1)
        )


def _links(targets: Floats, inputs: Mapping[str, Floats]) -> Floats:
    given = [inputs[role] for role in ("future", "related") if role in inputs]
    return np.concatenate([targets[..., :0], *given], axis=-1)


def _scaled(
    shape: Values, targets: Floats, inputs: Mapping[str, Floats]
) -> tuple[Floats, Floats, Floats]:
    """The price, the related prices and the high less the low, for one day or for many."""
    prices = np.arcsinh(targets / shape["unit"])
    spans = prices * np.nan
    if "high" in inputs and "low" in inputs:
        spans = np.arcsinh(inputs["high"] / shape["unit"]) - np.arcsinh(
            inputs["low"] / shape["unit"]
        )
    return prices, np.arcsinh(_links(targets, inputs) / shape["link_units"]), spans


def _following(sample: "_linked_fit.Sample", errors: Floats) -> Floats:
    """Over the last year: each related move's slope in the error, and the size of what is left."""
    moves = sample.memories[-250:, kernels.LINKS + kernels.MOVE :: kernels.PER_LINK]
    errors = errors[-250:]
    slopes = errors @ moves / max(float(errors @ errors), 1e-300)
    return np.array([slopes, 1.25 * np.abs(moves - np.outer(errors, slopes)).mean(axis=0)])


def _named(parameters: Values, history: History, usable: Any) -> dict[str, float]:
    links = [name for role in ("future", "related") for name in history.input_series.get(role, ())]
    terms = [
        *kernels.OWN_TERMS,
        *(f"{name}:{term}" for name in links for term in kernels.LINK_TERMS),
    ]
    named = {
        t: b
        for t, b, used in zip(terms, parameters["coefficients"].tolist(), usable, strict=True)
        if used
    }
    others = [*kernels.VOLATILITY_TERMS, "beta", "shift", "skew", "dof"]
    named |= zip(others, parameters["values"].tolist(), strict=True)
    days = ["ordinary_day", "after_weekend", "after_holiday"]
    if parameters["weekly"]:
        days = [
            "monday",
            "tuesday",
            "wednesday",
            "thursday",
            "friday",
            "saturday",
            "sunday",
            "holiday",
        ]
    return named | dict(zip(days, parameters["stretches"].tolist(), strict=False))
