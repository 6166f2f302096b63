"""What the state-space models share: inputs, scales, and the four operations."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from msgspec import Meta

from tailcast.distributions import Scale, SkewT
from tailcast.plugin import (
    Ahead,
    Context,
    Day,
    Diagnosis,
    Fit,
    Floats,
    History,
    Model,
    Options,
    Prediction,
    Role,
    TailcastError,
    Values,
    lazy_import,
)
from tailcast_statespace._sample import Form, Sample, Volatility
from tailcast_statespace._seasonal import MEMORY, Days

if TYPE_CHECKING:
    from tailcast_statespace import _kernels, _likelihood
else:
    _kernels = lazy_import("tailcast_statespace._kernels")
    _likelihood = lazy_import("tailcast_statespace._likelihood")

Flags = np.typing.NDArray[np.bool_]

INPUTS = {
    "gas": Role("Other gas prices", many=True),
    "coal": Role("The coal price"),
    "carbon": Role("The price of emission allowances"),
    "power": Role("Power prices", many=True),
    "oil": Role("Oil prices", many=True),
    "temperature": Role("The day's mean temperature"),
    "storage": Role("How full gas storage is"),
}
_NOT_PRICES = ("temperature", "storage")
_TEMPERATURE_MEMORY = 0.95
_FEWEST_PRICES = 100
_EPOCH = date(1970, 1, 1).toordinal()


class SharedOptions(Options, frozen=True):
    scale: Annotated[
        Literal["level", "log", "asinh"], Meta(description="The scale on which prices are modelled")
    ] = "level"
    volatility: Annotated[Volatility, Meta(description="igarch sets α + β = 1")] = "tgarch"
    leverage: Annotated[bool, Meta(description="Falls and rises move volatility unlike")] = True
    seasonal: Annotated[bool, Meta(description="Use the price a year before")] = False
    smooth_temperature: Annotated[bool, Meta(description="Smooth the temperature input")] = True
    paths: Annotated[int, Meta(ge=100, le=1_000_000, description="Paths simulated")] = 10_000


class StateSpace(Model):
    """A subclass says which terms it has, and gives the regressors that are its own.

    A row of `known` is what a day tells the next: its price, its inputs, and last of all the
    role `next` if that is given. Each is on the model's scale.
    """

    options: SharedOptions
    roles: ClassVar[Mapping[str, Role]] = INPUTS
    year_before: ClassVar[Callable[[Days, Floats, Days], Floats]]

    @property
    @abstractmethod
    def form(self) -> Form: ...

    @abstractmethod
    def own_terms(
        self, known: Floats, following: Floats, before: Days, days: Days
    ) -> tuple[dict[str, Floats], Flags]:
        """Regressors by name and the elevated days, for `days` that each follow one of `before`.

        `known` is the earlier day's price, and `following` its price of the next contract. A
        regressor called `last_price` must move one for one with `known`.
        """

    def held(self, following: Floats, last: float, before: Days, days: Days) -> Floats:
        """The next contract's price as assumed on each day ahead, if the price stays at `last`."""
        return following

    @property
    def min_history(self) -> int:
        return _FEWEST_PRICES + 280 * self.options.seasonal

    @property
    def positive_only(self) -> str | None:
        return f"set {self.name}.scale to asinh or level" if self.options.scale == "log" else None

    def ablations(self) -> dict[str, dict[str, Any]]:
        changes: dict[str, dict[str, Any]] = {}
        if self.options.volatility != "constant":
            changes["moving-volatility"] = {"volatility": "constant"}
            if self.options.leverage:
                changes["leverage"] = {"leverage": False}
        if self.options.volatility == "tgarch":
            changes["free-persistence"] = {"volatility": "igarch"}
        return changes | self._switches("seasonal")

    def _switches(self, *names: str) -> dict[str, dict[str, Any]]:
        return {name: {name: False} for name in names if getattr(self.options, name)}

    def warm_up(self) -> None:
        state, dynamics, one = (0.0, 0.0, 0.0, 1.0), np.zeros(8), np.zeros(1)
        _kernels.run(dynamics, _kernels.step(dynamics, state, 0.0, 0.0), one, one)
        _kernels.expect(dynamics, state, 0.0, False)
        _kernels.simulate(dynamics, state, one, one > 0, 0.0, 0.0, np.zeros((1, 1)))
        _likelihood.Likelihood  # noqa: B018

    def fit(self, history: History, previous: Values | None, context: Context) -> Fit:
        # The units stay as first chosen, so that a refit can start from the parameters before.
        units = _units(history) if previous is None else previous["units"]
        sample, _ = self._sample(history, units)
        likelihood = _likelihood.Likelihood(sample, self.form)
        found = likelihood.maximum(None if previous is None else previous["free"])
        scale = self._scale(units)
        stretch = scale.log_slope(history.target[-len(sample.prices) :]).sum()
        return Fit(
            likelihood.parameters(found.values) | {"units": units, "free": found.values},
            {
                p.name: value
                for p, value in zip(likelihood.free, found.values.tolist(), strict=True)
            },
            found.log_likelihood + float(stretch),
            found.converged,
            found.message,
        )

    def diagnose(self, fit: Fit, history: History, context: Context) -> Diagnosis:
        sample, _ = self._sample(history, fit.parameters["units"])
        errors = _likelihood.Likelihood(sample, self.form).standard_errors(fit.parameters["free"])
        filtered = _likelihood.filter_sample(sample, fit.parameters, self.form.has_level)
        return Diagnosis(
            dict(zip(fit.estimates, errors.tolist(), strict=True)),
            {"lambda": 1.0, "delta": 1.0, "skew": 1.0, "last_price": 1.0},
            filtered.errors / filtered.sigmas,
        )

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        sample, known = self._sample(history, parameters["units"])
        states = _likelihood.filter_sample(sample, parameters, self.form.has_level).states
        days = history.dates.view(np.int64)
        state = {"filter": states[:, -1].tolist(), "day": int(days[-1]), "known": known[-1].copy()}
        state["has_next"] = "next" in history.inputs
        if self.options.seasonal:
            padding = (max(MEMORY - len(days), 0), 0)
            state["past_days"] = np.pad(days[-MEMORY:], padding, "edge")
            state["past"] = np.pad(known[-MEMORY:, 0], padding, "edge")
        return state

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        today = day.date.toordinal() - _EPOCH
        known = self._known(day.targets, day.inputs, parameters["units"])
        if self.options.smooth_temperature and "temperature" in day.inputs:
            column = _temperature_column(day.inputs)
            known[column] += _TEMPERATURE_MEMORY * (state["known"][column] - known[column])
        has_terms = len(parameters["coefficients"])
        regression = self._ahead(parameters, state, [today])[0][0] if has_terms else 0.0
        filtered = _kernels.step(
            parameters["dynamics"], tuple(state["filter"]), regression, known[0]
        )
        state = state | {"filter": list(filtered), "day": today, "known": known}
        if self.options.seasonal:
            state["past_days"] = np.append(state["past_days"][1:], today)
            state["past"] = np.append(state["past"][1:], known[0])
        return state

    def predict(
        self, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        days = [when.toordinal() - _EPOCH for when in ahead.dates]
        regression, elevated, feedback = self._ahead(parameters, state, days)
        dynamics, filtered = parameters["dynamics"], tuple(state["filter"])
        scale, shape = self._scale(parameters["units"]), (parameters["skew"], parameters["dof"])
        mean, sigma = _kernels.expect(dynamics, filtered, regression[0], bool(elevated[0]))
        tomorrow = [scale.to_prices(SkewT(mean, sigma, *shape))]
        if len(days) == 1:
            return Prediction([tomorrow])
        paths = SkewT(0, 1, *shape).sample((self.options.paths, len(days)), context.rng)
        _kernels.simulate(
            dynamics, filtered, regression, elevated, state["known"][0], feedback, paths
        )
        return Prediction.from_paths(scale.inverse(paths)[:, :, None], tomorrow)

    def _scale(self, units: Mapping[str, Any]) -> Scale:
        name = self.options.scale
        return Scale(name, units["target"] if name == "asinh" else 1.0)

    def _known(self, targets: Floats, inputs: Mapping[str, Floats], units: Values) -> Floats:
        """For one day or for many."""
        scale = self._scale(units)
        columns = [scale.forward(targets)]
        if not inputs:
            return columns[0].copy()
        for role in filter(inputs.__contains__, INPUTS):
            as_given = scale.name == "level" or role in _NOT_PRICES
            columns.append(inputs[role] if as_given else np.arcsinh(inputs[role] / units[role]))
        if "next" in inputs:
            usable = (inputs["next"] > 0) | (scale.name != "log")
            columns.append(scale.forward(np.where(usable, inputs["next"], targets)))
        return np.concatenate(columns, axis=-1)

    def _sample(self, history: History, units: Values) -> tuple[Sample, Floats]:
        known = self._known(history.targets, history.inputs, units)
        if self.options.smooth_temperature and "temperature" in history.inputs:
            column = _temperature_column(history.inputs)
            known[:, column] = _kernels.smooth(known[:, column].copy(), _TEMPERATURE_MEMORY)
        prices, days = known[:, 0].copy(), history.dates.view(np.int64)
        following = known[:-1, -1] if "next" in history.inputs else prices[:-1]
        terms, elevated = self.own_terms(prices[:-1], following, days[:-1], days[1:])
        first = 0
        if self.options.seasonal:
            terms["seasonal"] = type(self).year_before(days, prices, days[1:])
            first = int(np.isnan(terms["seasonal"]).sum())
            if len(elevated) - first < _FEWEST_PRICES - 20:
                raise TailcastError(
                    f"{history.series[0]} has too few prices after a year for the seasonal term"
                )
        names, labels = _input_names(history)
        columns = [*terms.values(), *known[:-1, 1 : len(names) + 1].T]
        regressors = np.array(columns, float).reshape(len(columns), len(elevated))
        return Sample(
            history.series[0],
            float(prices[first]),
            prices[first + 1 :],
            history.dates[first + 1 :],
            np.ascontiguousarray(regressors[:, first:]),
            [*terms, *names],
            [*terms, *labels],
            elevated[first:],
        ), known

    def _ahead(
        self, parameters: Values, state: Values, coming: list[int]
    ) -> tuple[Floats, Flags, float]:
        """The regression and elevation on the `coming` days, and the slope in the price before.

        Inputs stay as they were last known.
        """
        dates = np.array([state["day"], *coming], np.int64)
        before, days, known = dates[:-1], dates[1:], state["known"]
        following = self.held(known[-1 if state["has_next"] else 0], known[0], before, days)
        terms, elevated = self.own_terms(known[0], following, before, days)
        if self.options.seasonal:
            terms["seasonal"] = type(self).year_before(state["past_days"], state["past"], days)
        coefficients = parameters["coefficients"]
        own = dict(zip(terms, coefficients, strict=False))
        regression = np.zeros(len(days))
        if inputs := len(coefficients) - len(own):
            regression += coefficients[len(own) :] @ known[1 : inputs + 1]
        for name, values in terms.items():
            regression += own[name] * values
        return regression, elevated, own.get("last_price", 0.0)


def _units(history: History) -> Values:
    """For asinh, half the typical price: logarithmic where prices usually are, linear near zero."""

    def unit(values: Floats) -> Floats:
        typical = np.median(np.abs(values), axis=0) / 2
        return np.where(typical > 0, typical, 1.0)

    return {"target": float(unit(history.target))} | {r: unit(v) for r, v in history.inputs.items()}


def _temperature_column(inputs: Mapping[str, Floats]) -> int:
    earlier = list(INPUTS)[: list(INPUTS).index("temperature")]
    return 1 + sum(inputs[role].shape[-1] for role in earlier if role in inputs)


def _input_names(history: History) -> tuple[list[str], list[str]]:
    """For each input column, its coefficient's name and its own."""
    names: list[str] = []
    labels: list[str] = []
    for role in filter(history.inputs.__contains__, INPUTS):
        series = history.input_series.get(role, (role,))
        names += [role if len(series) == 1 else f"{role}:{one}" for one in series]
        labels += series
    return names, labels
