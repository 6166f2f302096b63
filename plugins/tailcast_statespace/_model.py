"""The operations of a state-space model. `_kernels` has the equations that they share."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from tailcast import plugin
from tailcast.distributions import Scale, SkewT
from tailcast.plugin import Ahead, Context, Day, Days, Fit, Flags, Floats, History, Prediction
from tailcast_statespace import _inputs
from tailcast_statespace._fields import Parameters, State
from tailcast_statespace._options import SharedOptions
from tailcast_statespace._sample import Form, Sample, sample_of
from tailcast_statespace._seasonal import MEMORY, week_a_year_before

if TYPE_CHECKING:
    from tailcast import numerics
    from tailcast_statespace import _kernels, _likelihood, _long_run
else:
    numerics = plugin.lazy_import("tailcast.numerics")
    _kernels = plugin.lazy_import("tailcast_statespace._kernels")
    _likelihood = plugin.lazy_import("tailcast_statespace._likelihood")
    _long_run = plugin.lazy_import("tailcast_statespace._long_run")

# Day 4 is a Monday. numpy takes arrays sooner than Python's integers, which it must convert.
_WEEK, _FIRST_MONDAY = np.array(7), np.array(4)
# The value at which each parameter has no effect, where that is not zero.
_NULL_VALUES = {"lambda": 1.0, "delta": 1.0, "skew": 1.0, "last_price": 1.0}
_UNITLESS_SCALES = {"level": Scale("level"), "log": Scale("log")}
# In standard deviations, as in `egarch`. A second large error then counts for far more, so a real
# spike is followed within days.
_LARGEST_SHOCK = 8.0


@plugin.robust
class StateSpace(plugin.Model[Parameters, State]):
    """The base of the three models. A subclass gives its `form`, and any regressors of its own."""

    options: SharedOptions
    roles: ClassVar[Mapping[str, plugin.Role]] = _inputs.INPUTS
    switches: ClassVar[tuple[str, ...]]
    """The subclass's own boolean options, each of which is an ablation."""
    year_before = staticmethod(week_a_year_before)
    """The seasonal regressor."""

    @property
    @abstractmethod
    def form(self) -> Form:
        """Which of the optional terms the model has, given its options."""

    def own_terms(
        self, last_price: Floats, next_price: Floats, before: Days, days: Days
    ) -> tuple[dict[str, Floats], Flags]:
        """The model's own regressors by name, and which days are elevated: here none, and Mondays.

        Each of `days` follows the same entry of `before`. `last_price` and `next_price` are the
        earlier day's prices of the target and of the next contract: one number, or one for each
        day. A regressor named `last_price` must move one for one with that argument.
        """
        return {}, days % _WEEK == _FIRST_MONDAY

    def next_price_ahead(self, state: State, before: Days, days: Days) -> Floats:
        """The `next_price` to assume for `days` that are yet to come."""
        return state.row[-1 if state.has_next else 0]

    @property
    def min_history(self) -> int:
        return 100 + 280 * self.options.seasonal

    @property
    def positive_only(self) -> str | None:
        return f"set {self.name}.scale to asinh or level" if self.options.scale == "log" else None

    def ablations(self) -> plugin.Ablations:
        changes: plugin.Ablations = {}
        if self.options.volatility != "constant":
            changes["moving-volatility"] = {"volatility": "constant"}
            changes |= plugin.switch_off(self.options, "leverage")
        if self.options.volatility == "tgarch":
            changes["free-persistence"] = {"volatility": "igarch"}
        return changes | plugin.switch_off(self.options, "seasonal", *self.switches)

    def warm_up(self) -> None:
        state, dynamics, one = (0.0, 0.0, 0.0, 1.0), (0.0,) * 8, np.zeros(1)
        _kernels.run(dynamics, _kernels.step(dynamics, state, 0.0, 0.0, 1.0), one, one, 1.0)
        _kernels.expect(dynamics, state, 0.0, False)
        singles = np.zeros((9, 9), np.float32)
        _kernels.simulate(singles[0], singles, singles[:0], singles)
        _likelihood.Likelihood  # noqa: B018

    def fit(
        self, history: History, previous: Parameters | None, context: Context
    ) -> Fit[Parameters]:
        # The units stay as first chosen, so that a refit can start from the parameters before.
        units = previous.units if previous else _inputs.asinh_units(history)
        sample, _ = self._sample(history, units)
        likelihood = _likelihood.Likelihood(sample, self.form, self.options)
        found = likelihood.maximum(previous.free if previous else None)
        dynamics, coefficients, skew, dof = likelihood.split(likelihood.with_held(found.values))
        parameters = Parameters(
            dynamics=dynamics,
            coefficients=coefficients,
            skew=skew,
            dof=dof,
            first_move=likelihood.first_move,
            units=units,
            free=found.values,
            long_run=None,
            always_positive=bool(history.target.min() > 0),
        )
        if self.options.robust:
            (*_, sigmas), _ = self._filter(parameters, sample)
            parameters = parameters.replace(long_run=plugin.LongRun.of(sigmas))
        jacobian = self._scale(units).log_jacobian(history.target[-len(sample.prices) :])
        return plugin.fit_from(found, parameters, likelihood.named(found.values), jacobian)

    def diagnose(
        self, fit: Fit[Parameters], history: History, context: Context
    ) -> plugin.Diagnosis:
        parameters = Parameters.load(fit.parameters)
        sample, _ = self._sample(history, parameters.units)
        likelihood = _likelihood.Likelihood(sample, self.form, self.options)
        (_, _, errors, _), sigmas = self._filter(parameters, sample)
        columns = zip(sample.labels, sample.regressors, strict=True)
        regressors = {label: values for label, values in columns if np.ptp(values)}
        if self.form.elevation:
            regressors["Monday" if self.form.has_level else "roll day"] = 1.0 * sample.elevated
        return plugin.diagnosis_from(
            likelihood.uncertainty(parameters.free),
            [("alpha", "beta")],
            null_values=dict(_NULL_VALUES),
            residuals=errors[1:] / sigmas,
            regressors=regressors,
        )

    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        sample, rows = self._sample(history, parameters.units)
        states, _ = self._filter(parameters, sample)
        days, seasonal = history.dates.view(np.int64), self.options.seasonal
        padding = (max(MEMORY - len(days), 0), 0)
        return State(
            filter=tuple(states[:, -1].tolist()),
            day=int(days[-1]),
            row=rows[-1].copy(),
            has_next="next" in history.inputs,
            past_days=np.pad(days[-MEMORY:], padding, "edge") if seasonal else None,
            past_prices=np.pad(rows[-MEMORY:, 0], padding, "edge") if seasonal else None,
        )

    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        today, units = plugin.day_number(day.date), parameters.units
        row = _inputs.rows_of(day.targets, day.inputs, self._scale(units), units)
        if self.options.smooth_temperature and "temperature" in day.inputs:
            column = _inputs.temperature_column(day.inputs)
            row[column] += _inputs.TEMPERATURE_MEMORY * (state.row[column] - row[column])
        has_terms = len(parameters.coefficients)
        regression = self._coming(parameters, state, [today])[0][0] if has_terms else 0.0
        dynamics, price = tuple(parameters.dynamics), row.item(0)
        filtered = _kernels.step(dynamics, state.filter, regression, price, self._largest_shock)
        if state.past_days is None or state.past_prices is None:
            return state.replace(filter=filtered, day=today, row=row)
        days = np.concatenate([state.past_days[1:], [today]])
        prices = np.concatenate([state.past_prices[1:], row[:1]])
        return state.replace(
            filter=filtered, day=today, row=row, past_days=days, past_prices=prices
        )

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        dynamics, shape = tuple(parameters.dynamics), (parameters.skew, parameters.dof)
        days = list(map(plugin.day_number, ahead.dates))
        regression, elevated, _ = coming = self._coming(parameters, state, days)
        first = _kernels.expect(dynamics, state.filter, regression.item(0), elevated.item(0))
        simulate = partial(self._simulate, parameters, state, days, coming, context)
        tomorrow, scale = SkewT(*first, *shape), self._scale(parameters.units)
        return plugin.exact_then_simulated(tomorrow, simulate, ahead, scale, state.row.item(0))

    def _simulate(
        self,
        parameters: Parameters,
        state: State,
        days: list[int],
        coming: tuple[Floats, Flags, float],
        context: Context,
    ) -> "numerics.Singles":
        """The moves since the origin on the model's scale, shape (paths, days)."""
        dynamics, long_run, price = parameters.dynamics, parameters.long_run, state.row.item(0)
        shocks, origin = SkewT(0, 1, parameters.skew, parameters.dof), state.filter
        (regression, elevated, slope), positive = coming, False
        by_day = np.empty((4, len(days)), np.float32)
        by_day[1], by_day[2], by_day[3] = slope, np.where(elevated, dynamics.delta, 1.0), np.inf
        if long_run is not None:
            dynamics = _long_run.reverting(dynamics, shocks, long_run)
            by_day[3] = long_run.ceilings(state.filter[-1], len(days))
            positive = (
                self.options.scale == "level" and price > 0 and bool(parameters.always_positive)
            )
            if self.form.has_level:
                dynamics, origin = _long_run.without_momentum(dynamics, origin)
            else:
                # The jump to the next contract is no drift.
                unrolled, _, _ = self._coming(parameters, state.replace(has_next=False), days)
                regression, by_day[1] = _long_run.without_trend(regression, slope, unrolled - price)
        level, deviation, error, sigma = origin
        by_day[0] = regression + (level - price)
        scratch = np.zeros((4, self.options.paths), np.float32)
        scratch[0], scratch[1] = dynamics.phi * deviation + dynamics.theta * error, sigma
        of_mean = (dynamics.lambda_, dynamics.phi, dynamics.theta)
        of_sigma = (dynamics.omega, dynamics.alpha, dynamics.beta, dynamics.gamma)
        weights = np.array([*of_mean, *of_sigma, self._largest_shock, price * positive], np.float32)
        moves = numerics.shocks(shocks, len(days), self.options.paths, context.monthly_seed)
        _kernels.simulate(weights, by_day, moves, scratch)
        return moves.T

    @property
    def _largest_shock(self) -> float:
        return _LARGEST_SHOCK if self.options.robust else np.inf

    def _scale(self, units: Mapping[str, Floats]) -> Scale:
        return _UNITLESS_SCALES.get(self.options.scale) or Scale("asinh", float(units["target"]))

    def _filter(self, parameters: Parameters, sample: Sample) -> tuple[Floats, Floats]:
        return _likelihood.filter_sample(
            sample,
            self.form,
            parameters.dynamics,
            parameters.coefficients,
            parameters.first_move,
            self._largest_shock,
        )

    def _sample(self, history: History, units: Mapping[str, Floats]) -> tuple[Sample, Floats]:
        """The sample for the likelihood, and the rows that it was made from."""
        rows = _inputs.rows_of(history.targets, history.inputs, self._scale(units), units)
        if self.options.smooth_temperature and "temperature" in history.inputs:
            column = _inputs.temperature_column(history.inputs)
            rows[:, column] = _kernels.smooth(rows[:, column].copy(), _inputs.TEMPERATURE_MEMORY)
        prices, days = rows[:, 0], history.dates.view(np.int64)
        next_prices = rows[:, -1] if "next" in history.inputs else prices
        terms, elevated = self.own_terms(prices[:-1], next_prices[:-1], days[:-1], days[1:])
        if self.options.seasonal:
            terms["seasonal"] = self.year_before(days, prices, days[1:])
        return sample_of(history, rows, terms, elevated), rows

    def _coming(
        self, parameters: Parameters, state: State, day_numbers: list[int]
    ) -> tuple[Floats, Flags, float]:
        """The regression r(t) on the coming days, if the price and the inputs stay as they are.

        Also gives which of the days are elevated, and the slope of r(t) in the previous price.
        """
        dates, row = np.array([state.day, *day_numbers], np.int64), state.row
        before, days, coefficients = dates[:-1], dates[1:], parameters.coefficients
        next_price = self.next_price_ahead(state, before, days)
        terms, elevated = self.own_terms(row[0], next_price, before, days)
        if state.past_days is not None and state.past_prices is not None:
            terms["seasonal"] = self.year_before(state.past_days, state.past_prices, days)
        regression = np.zeros(len(days))
        if not len(coefficients):
            return regression, elevated, 0.0
        own = dict(zip(terms, coefficients.tolist(), strict=False))
        if inputs := len(coefficients) - len(own):
            regression += coefficients[len(own) :] @ row[1 : inputs + 1]
        for name, values in terms.items():
            regression += own[name] * values
        return regression, elevated, own.get("last_price", 0.0)
