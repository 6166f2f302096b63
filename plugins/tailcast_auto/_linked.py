from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from msgspec import Meta

from tailcast import plugin
from tailcast.calendars import calendar
from tailcast.plugin import Ahead, Context, Dates, Day, Diagnosis, Fit, History, Prediction, Role
from tailcast_auto import _screening
from tailcast_auto._fields import LinkedForm, LinkedParameters, LinkedState, Screened
from tailcast_auto._scales import is_mostly_unchanged

if TYPE_CHECKING:
    from tailcast_auto import _linked_calibration as calibration
    from tailcast_auto import _linked_equations as equations
    from tailcast_auto import _linked_fit as fitting
    from tailcast_auto import _linked_forecast as forecasting
    from tailcast_auto import _linked_sample as sampling
else:
    calibration = plugin.lazy_import("tailcast_auto._linked_calibration")
    equations = plugin.lazy_import("tailcast_auto._linked_equations")
    fitting = plugin.lazy_import("tailcast_auto._linked_fit")
    forecasting = plugin.lazy_import("tailcast_auto._linked_forecast")
    sampling = plugin.lazy_import("tailcast_auto._linked_sample")

ROLES = {
    "future": Role("The nearest future on the same commodity"),
    "related": Role("Any other prices that move with it", many=True),
    "high": Role("The day's highest price", carry=False),
    "low": Role("The day's lowest price", carry=False),
    "next": Role("For a front-month future: the contract after it"),
}


class LinkedOptions(plugin.Options, frozen=True):
    holidays: Annotated[str, Meta(description="For seven-day prices: whose holidays")] = "eex"
    paths: plugin.PathsOption = 10_000

    def __post_init__(self) -> None:
        if self.holidays != "eex":  # Listing a calendar's holidays is slow.
            calendar(self.holidays)


class Linked(plugin.Model[LinkedParameters, Screened]):
    """A price without drift, which reverts to its future, its week or its level where that is real.

    x is the log of a price that stays positive, or else its asinh, less a weekly profile. Each
    input price f is a link. Moves Δx and Δf leave out the jumps at rolls.

        Δx(t) = b′(own last moves) + b₀ (level − x) + Σ [c Δf + d gap](t−1) + w(t) e(t)
        e(t) ~ skew-t(0, σ(t), ν, τ)        σ(t+1) = s / √(1 + (s / ceiling)²)
        s = ω + rise e⁺(t) + fall e⁻(t) + usual u(t) + range (high − low) + gap_size |gap| + β σ(t)

    `level` is a moving average of x, and `gap` is x − f less its own moving average. Each of b, c
    and d is shrunk to zero unless the data supports it, and b₀ ≥ 0 ≥ d. u is a slow average of
    |Δx|, and nothing in s counts for more than 10 u. The factor w depends on the kind of day and
    on a future's time to expiry. In a crisis a forecast of x falls by σ²/4 a day, so that the
    mean price does not run away. Last, each horizon's width is calibrated on past outcomes.
    """

    name = "linked"
    options: LinkedOptions
    roles: ClassVar[Mapping[str, Role]] = ROLES
    state_version = 2

    @property
    def min_history(self) -> int:
        return 60

    def warm_up(self) -> None:
        plugin.dry_run(self)

    def fit(
        self, history: History, previous: LinkedParameters | None, context: Context
    ) -> Fit[LinkedParameters]:
        history = _screening.screened_history(history)
        form = sampling.form_of(history, context)
        if previous is not None and previous.form.scale.name != form.scale.name:
            previous = None
        sample = self._sample(form, history, context)
        has_range, unchanged = (
            {"high", "low"} <= history.inputs.keys(),
            is_mostly_unchanged(history.target),
        )
        parameters, maximum = fitting.estimate(form, sample, has_range, unchanged, previous)
        _, factors, sigmas = equations.filtered(parameters, sample, parameters.first_sigma)
        if not unchanged:
            widths = calibration.horizon_factors(parameters, sample, sigmas, context.rng)
            parameters = parameters.replace(horizon_factors=widths)
        log_jacobian = form.scale.scale.log_jacobian(history.target[1:]) - np.log(factors).sum()
        estimates = _estimates(parameters, history, context)
        return plugin.fit_from(maximum, parameters, estimates, log_jacobian)

    def diagnose(self, fit: Fit[LinkedParameters], history: History, context: Context) -> Diagnosis:
        """A date whose price was left out has no residual."""
        parameters, kept = (
            LinkedParameters.load(fit.parameters),
            _screening.screened_history(history),
        )
        sample = self._sample(parameters.form, kept, context)
        errors, _, sigmas = equations.filtered(parameters, sample, parameters.first_sigma)
        return Diagnosis(residuals=_screening.on_all_dates(errors / sigmas[:-1], kept, history))

    def start(
        self,
        parameters: LinkedParameters,
        history: History,
        previous: Screened | None,
        context: Context,
    ) -> Screened:
        return _screening.start_screened(
            history, lambda kept, _: self._start(parameters, kept, context)
        )

    def update(
        self, parameters: LinkedParameters, state: Screened, day: Day, context: Context
    ) -> Screened:
        return _screening.update_screened(
            state, day, lambda own: self._update(parameters, LinkedState.load(own), day, context)
        )

    def needs_refit(self, parameters: LinkedParameters, state: Screened) -> bool:
        return LinkedState.load(state.current).left_scale

    def predict(
        self, parameters: LinkedParameters, state: Screened, ahead: Ahead, context: Context
    ) -> Prediction:
        own = LinkedState.load(state.current)
        dates = np.array([own.day, *map(plugin.day_number, ahead.dates)]).view("datetime64[D]")
        schedule = self._schedule(parameters.form, dates, context)
        rng = context.rng if len(ahead.dates) > 1 else None
        found = forecasting.predict(parameters, own, schedule, self.options.paths, rng)
        suspects = _screening.screening_warnings(state, plugin.day_number(ahead.dates[0]))
        return replace(found, warnings=[*suspects, *found.warnings])

    def _start(
        self, parameters: LinkedParameters, history: History, context: Context
    ) -> LinkedState:
        on_scale = (history.target > 0) | (parameters.form.scale.name != "log")
        history = history[on_scale]
        sample = self._sample(parameters.form, history, context)
        return LinkedState(
            day=int(history.dates[-1].astype(int)),
            features=sample.features.rows([-1]),
            sigma=float(equations.filtered(parameters, sample, parameters.first_sigma).sigmas[-1]),
            lowest_price=float(history.target.min()),
            highest_price=float(history.target.max()),
            has_next="next" in history.inputs,
            left_scale=not on_scale[-1],
        )

    def _update(
        self, parameters: LinkedParameters, state: LinkedState, day: Day, context: Context
    ) -> LinkedState:
        if day.target <= 0 and parameters.form.scale.name == "log":
            return state.replace(left_scale=True)
        today = plugin.day_number(day.date)
        dates = np.array([state.day, today]).view("datetime64[D]")
        schedule = self._schedule(parameters.form, dates, context)
        inputs = {role: values[None] for role, values in day.inputs.items()}
        sample = sampling.sample_of(
            parameters.form, state.features, day.targets[None], inputs, schedule
        )
        return state.replace(
            day=today,
            features=sample.features.rows(slice(1, None)),
            sigma=float(equations.filtered(parameters, sample, state.sigma).sigmas[-1]),
            lowest_price=min(state.lowest_price, day.target),
            highest_price=max(state.highest_price, day.target),
            left_scale=False,
        )

    def _sample(self, form: LinkedForm, history: History, context: Context) -> "sampling.Sample":
        """The days of `history` after its first."""
        first, rest = sampling.first_features(form, history), history[1:]
        schedule = self._schedule(form, history.dates, context)
        return sampling.sample_of(form, first, rest.targets, rest.inputs, schedule)

    def _schedule(self, form: LinkedForm, dates: Dates, context: Context) -> "sampling.Schedule":
        return sampling.schedule_of(form, dates, self.options.holidays, context)


def _estimates(
    parameters: LinkedParameters, history: History, context: Context
) -> dict[str, float]:
    weekly = parameters.form.weekly
    links = [name for role in sampling.LINK_ROLES for name in history.input_series.get(role, ())]
    terms = [
        *equations.OWN_TERMS,
        *(f"{name}:{term}" for term in ("move", "gap") for name in links),
    ]
    mean = dict(zip(terms, parameters.coefficients.tolist(), strict=True))
    groups = sampling.WEEKLY_GROUPS if weekly else sampling.TRADING_GROUPS
    rolls = {"roll_jump": parameters.roll_jump, "expiry_exponent": parameters.form.expiry_exponent}
    widths = zip(calibration.HORIZONS, parameters.horizon_factors.tolist(), strict=True)
    return {
        **{
            name: value
            for name, value in mean.items()
            if weekly or name not in equations.WEEKLY_TERMS
        },
        **parameters.volatility._asdict(),
        "skew": parameters.skew,
        "dof": parameters.dof,
        **dict(zip(groups, parameters.day_factors.tolist(), strict=False)),
        **(rolls if context.targets_roll else {}),
        **{f"width_at_{horizon}": factor for horizon, factor in widths},
    }
