from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from msgspec import Meta

from tailcast import plugin
from tailcast.calendars import calendar
from tailcast.plugin import Ahead, Context, Day, Diagnosis, Fit, History, Prediction, Role
from tailcast_auto._fields import LinkedForm, LinkedParameters, LinkedState
from tailcast_auto._linked_mean import OWN_TERMS, WEEKLY_TERMS
from tailcast_auto._scales import is_mostly_unchanged

if TYPE_CHECKING:
    from tailcast_auto import _linked_calibration as calibration
    from tailcast_auto import _linked_equations as equations
    from tailcast_auto import _linked_fit as fitting
    from tailcast_auto import _linked_forecast as forecasting
    from tailcast_auto import _linked_sample as sampling
    from tailcast_auto import _linked_schedule as scheduling
else:
    calibration = plugin.lazy_import("tailcast_auto._linked_calibration")
    equations = plugin.lazy_import("tailcast_auto._linked_equations")
    fitting = plugin.lazy_import("tailcast_auto._linked_fit")
    forecasting = plugin.lazy_import("tailcast_auto._linked_forecast")
    sampling = plugin.lazy_import("tailcast_auto._linked_sample")
    scheduling = plugin.lazy_import("tailcast_auto._linked_schedule")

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
    robust: plugin.RobustOption = True

    def __post_init__(self) -> None:
        if self.holidays != "eex":  # Listing a calendar's holidays is slow.
            calendar(self.holidays)


@plugin.robust
class Linked(plugin.Model[LinkedParameters, LinkedState]):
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
    on_rolls = "follows"
    # So many stratified paths are more precise than twice as many independent ones.
    member_paths = 8000

    @classmethod
    def member_options(cls, stays_positive: bool) -> plugin.Values:
        return {"robust": False}  # `auto` has screened the prices, and guards the pool.

    @property
    def min_history(self) -> int:
        return 60

    def warm_up(self) -> None:
        plugin.dry_run(self)

    def fit(
        self, history: History, previous: LinkedParameters | None, context: Context
    ) -> Fit[LinkedParameters]:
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
            widths = calibration.horizon_factors(parameters, sample, sigmas, context.monthly_seed)
            parameters = parameters.replace(horizon_factors=widths)
        log_jacobian = form.scale.scale.log_jacobian(history.target[1:]) - np.log(factors).sum()
        estimates = _estimates(parameters, history, context)
        return plugin.fit_from(maximum, parameters, estimates, log_jacobian)

    def diagnose(self, fit: Fit[LinkedParameters], history: History, context: Context) -> Diagnosis:
        parameters = LinkedParameters.load(fit.parameters)
        sample = self._sample(parameters.form, history, context)
        errors, _, sigmas = equations.filtered(parameters, sample, parameters.first_sigma)
        withheld = dict.fromkeys(fit.estimates, "shrinkage biases the model's estimates")
        return Diagnosis(residuals=errors / sigmas[:-1], withheld=withheld)

    def start(
        self,
        parameters: LinkedParameters,
        history: History,
        previous: LinkedState | None,
        context: Context,
    ) -> LinkedState:
        on_scale = (history.target > 0) | self.may_cross_zero(parameters)
        history = history[on_scale]
        sample = self._sample(parameters.form, history, context)
        return LinkedState(
            day=int(history.dates[-1].astype(int)),
            features=sample.features.rows([-1]),
            sigma=float(equations.filtered(parameters, sample, parameters.first_sigma).sigmas[-1]),
            has_next="next" in history.inputs,
            is_off_scale=not on_scale[-1],
        )

    def update(
        self, parameters: LinkedParameters, state: LinkedState, day: Day, context: Context
    ) -> LinkedState:
        if day.target <= 0 and not self.may_cross_zero(parameters):
            return state.replace(is_off_scale=True)
        form, today = parameters.form, plugin.day_number(day.date)
        schedule = self._schedule(form, [state.day, today], context)
        inputs = {role: values[None] for role, values in day.inputs.items()}
        sample = sampling.sample_of(form, state.features, day.targets[None], inputs, schedule)
        return state.replace(
            day=today,
            features=sample.features.rows(slice(1, None)),
            sigma=equations.errors_and_sigmas(parameters, sample, state.sigma).sigmas.item(-1),
            is_off_scale=False,
        )

    def needs_refit(self, parameters: LinkedParameters, state: LinkedState) -> bool:
        return state.is_off_scale

    def may_cross_zero(self, parameters: plugin.Values) -> bool:
        return LinkedParameters.load(parameters).form.scale.name != "log"

    def predict(
        self, parameters: LinkedParameters, state: LinkedState, ahead: Ahead, context: Context
    ) -> Prediction:
        days = [state.day, *map(plugin.day_number, ahead.dates)]
        schedule = self._schedule(parameters.form, days, context)
        return forecasting.predict(parameters, state, schedule, self.options.paths, ahead, context)

    def _sample(self, form: LinkedForm, history: History, context: Context) -> "sampling.Sample":
        """The days of `history` after its first."""
        first, rest = sampling.first_features(form, history), history[1:]
        schedule = self._schedule(form, history.dates.view(np.int64).tolist(), context)
        return sampling.sample_of(form, first, rest.targets, rest.inputs, schedule)

    def _schedule(
        self, form: LinkedForm, days: list[int], context: Context
    ) -> "scheduling.Schedule":
        return scheduling.schedule_of(form, days, self.options.holidays, context)


def _estimates(
    parameters: LinkedParameters, history: History, context: Context
) -> dict[str, float]:
    weekly = parameters.form.weekly
    links = [name for role in sampling.LINK_ROLES for name in history.input_series.get(role, ())]
    terms = [
        *OWN_TERMS,
        *(f"{name}:{term}" for term in ("move", "gap") for name in links),
    ]
    mean = dict(zip(terms, parameters.coefficients.tolist(), strict=True))
    groups = scheduling.WEEKLY_GROUPS if weekly else scheduling.TRADING_GROUPS
    rolls = {"roll_jump": parameters.roll_jump, "expiry_exponent": parameters.form.expiry_exponent}
    widths = zip(calibration.HORIZONS, parameters.horizon_factors.tolist(), strict=True)
    return {
        **{name: value for name, value in mean.items() if weekly or name not in WEEKLY_TERMS},
        **parameters.volatility._asdict(),
        "skew": parameters.skew,
        "dof": parameters.dof,
        **dict(zip(groups, parameters.day_factors.tolist(), strict=False)),
        **(rolls if context.targets_roll else {}),
        **{f"width_at_{horizon}": factor for horizon, factor in widths},
    }
