"""From day to day: updating the state, and forecasting from it."""

from dataclasses import replace

import numpy as np

from tailcast.distributions import Scale, SkewT
from tailcast.numerics import kernel, shocks
from tailcast.plugin import Ahead, Context, Day, Floats, History, Prediction
from tailcast_demand import _later_inputs, _mean
from tailcast_demand import _signals as signal
from tailcast_demand._equation import table_of
from tailcast_demand._errors import baseline_step, calendar_factor, filter_volatility
from tailcast_demand._options import ArdlOptions
from tailcast_demand._parameters import MeanParameters, Parameters, State, Volatility
from tailcast_demand._terms import Codes

_LOG = Scale("log")
_SUMS = [signal.UPPER, signal.LOWER]


def filter_mean(
    parameters: MeanParameters, state: State | None, table: Floats
) -> tuple[Floats, Floats | None, Floats]:
    """Run the equation over each row of `table` that has its lags before it.

    It goes on from `state`, or else starts from the fit. Returns the coefficients and the moments
    after the last row, and each row's error.
    """
    terms, first, prior = parameters.terms, parameters.max_lag, parameters.coefficients
    if (recursion := parameters.recursion) is None:
        return prior, None, _mean.fixed_errors(table, first, terms, prior)
    if state is None or state.moments is None:
        # One typical day on which the prior was right identifies the unpenalised constant.
        typical = recursion.typical_day
        coefficients, moments = prior.copy(), np.outer(typical, np.append(typical, 0))
    else:
        coefficients, moments = state.coefficients.copy(), state.moments.copy()
    settings = recursion.penalties, recursion.forgetting, recursion.typical_load, recursion.limit
    errors = _mean.recursive_errors(table, first, terms, coefficients, moments, prior, *settings)
    return coefficients, moments, errors


def start(options: ArdlOptions, parameters: Parameters, history: History) -> State:
    table = table_of(options, history)
    _mean.complete(table, 0, *parameters.split)
    # A rolling window moves the day on which the partial sums begin, so they are tied to the fit's.
    row = max(int(np.sum(history.dates.view(np.int64) <= parameters.last_day)) - 1, 0)
    table[:, _SUMS] += parameters.last_sums - table[row, _SUMS]
    return _advance(options, parameters, None, table)


def update(options: ArdlOptions, parameters: Parameters, state: State, day: Day) -> State:
    row = signal.observed(options, np.array([day.date], "datetime64[D]"), day.target, day.inputs)
    return _advance(options, parameters, state, _extended(parameters, state, row))


def predict(
    options: ArdlOptions, parameters: Parameters, state: State, ahead: Ahead, context: Context
) -> Prediction:
    """The first date exactly, unless consumption is delayed, and the others by simulation.

    After the first date the inputs keep their last known values.
    """
    rows = signal.observed(options, np.array(ahead.dates, "datetime64[D]"), np.nan, ahead.inputs)
    table = _extended(parameters, state, rows)
    terms, volatility, first = parameters.terms, parameters.volatility, parameters.max_lag
    exact = None
    if not options.delay:
        mean = _mean.step(table, first, terms, state.coefficients)
        mean += table.item(first, signal.OPERATOR)
        sigma = state.baseline * calendar_factor(volatility, table, first)
        exact = [_LOG.to_prices(SkewT(mean, sigma, *parameters.shape))]
        if len(ahead.dates) == 1:
            return Prediction([exact], warnings=_warnings(ahead))
    count, rng = options.paths, context.rng
    errors = SkewT(0, 1, *parameters.shape)
    draws = shocks(errors, len(table) - first, count, rng).T.astype(float, order="C")
    _simulate(table, terms, state.coefficients, volatility, state.baseline, draws)
    paths = _LOG.inverse(draws)[:, options.delay :]
    if options.later_inputs == "uncertain":
        paths[:, 1:] *= _later_inputs.draw(parameters.input_effects, ahead.dates[1:], count, rng)
    return replace(Prediction.from_paths(paths[:, :, None], exact), warnings=_warnings(ahead))


def warm_up(options: ArdlOptions) -> None:
    """Load the holidays, and the kernels by running them on no days at all."""
    table = signal.observed(options, np.array([0], "datetime64[D]"), 1.0, {})
    terms, none, empty = np.zeros((0, 3), np.int64), np.zeros(0), np.zeros((0, 0))
    volatility = Volatility(1.0, 1.0, 1.0, 1.0, 1.0, 1.0)
    _mean.complete(table, 1, 0.0, 0.0, False)
    _mean.fixed_errors(table, 1, terms, none)
    _mean.recursive_errors(table, 1, terms, none, empty, none, none, 1.0, 1.0, 1.0)
    _mean.step(table, 1, terms, none)
    filter_volatility(volatility, 1.0, none, table)
    calendar_factor(volatility, table, 0)
    _simulate(table, terms, none, volatility, 1.0, empty)


def _extended(parameters: Parameters, state: State, rows: Floats) -> Floats:
    """A new table of the recent rows and the observed `rows`, with all columns filled in."""
    table = np.concatenate([state.recent, rows])
    _mean.complete(table, len(state.recent), *parameters.split)
    return table


def _advance(
    options: ArdlOptions, parameters: Parameters, state: State | None, table: Floats
) -> State:
    """The state after `table`, whose delayed rows at the end are kept but not yet learnt from."""
    known = table[: len(table) - options.delay]
    coefficients, moments, errors = filter_mean(parameters, state, known)
    baseline = state.baseline if state else parameters.first_baseline
    baseline, _, _ = filter_volatility(parameters.volatility, baseline, errors, known)
    recent = table[len(known) - parameters.max_lag :].copy()
    return State(coefficients=coefficients, moments=moments, baseline=baseline, recent=recent)


@kernel
def _simulate(
    table: Floats,
    terms: Codes,
    coefficients: Floats,
    volatility: Volatility,
    first_baseline: float,
    shocks: Floats,
) -> None:
    """Turn standardised `shocks`, shape (paths, days), into log consumption in place.

    The days are the last rows of `table`, whose q is overwritten.
    """
    first = len(table) - shocks.shape[1]
    for path in range(len(shocks)):
        baseline = first_baseline
        for t in range(first, len(table)):
            factor = calendar_factor(volatility, table, t)
            error = factor * baseline * shocks[path, t - first]
            table[t, signal.EXPLAINED] = _mean.step(table, t, terms, coefficients) + error
            shocks[path, t - first] = table[t, signal.EXPLAINED] + table[t, signal.OPERATOR]
            baseline = baseline_step(volatility, baseline, error, factor)


def _warnings(ahead: Ahead) -> list[str]:
    return [
        f"{role} is {values[0]:g} for {ahead.dates[0]}, so its last positive value is used"
        for role, values in ahead.inputs.items()
        if role in signal.POSITIVE_ROLES and values[0] <= 0
    ]
