"""From day to day: the newest rows of the table, the coefficients and the size of errors."""

from datetime import date

import numpy as np

from tailcast.distributions import Distribution, Scale, SkewT
from tailcast.plugin import Ahead, Day, Floats, History, Values
from tailcast_demand import _kernels
from tailcast_demand import _signals as signal
from tailcast_demand._equation import table_of
from tailcast_demand._options import ArdlOptions

_LOG = Scale("log")
_SUMS = [signal.UPPER, signal.LOWER]


def untaught(parameters: Values) -> Values:
    """The coefficients before any day, and their moments if they are recursive."""
    if parameters["recursion"] is None:
        return {"coefficients": parameters["coefficients"]}
    # One typical day on which the prior was right identifies the constant, which has no penalty.
    typical = parameters["recursion"]["typical_day"]
    moments = np.outer(typical, np.append(typical, 0))
    return {"coefficients": parameters["coefficients"], "moments": moments}


def learn(parameters: Values, state: Values, table: Floats, first: int) -> tuple[Values, Floats]:
    """The coefficients after the rows from `first` on, and the errors made on the way."""
    terms, recursion = parameters["terms"], parameters["recursion"]
    coefficients = state["coefficients"].copy()
    if recursion is None:
        errors = _kernels.fixed_errors(table, first, terms, coefficients)
        return {"coefficients": coefficients}, errors
    moments, prior = state["moments"].copy(), parameters["coefficients"]
    settings = (recursion[key] for key in ("penalties", "forgetting", "typical_load", "limit"))
    errors = _kernels.recursive_errors(table, first, terms, coefficients, moments, prior, *settings)
    return {"coefficients": coefficients, "moments": moments}, errors


def start(options: ArdlOptions, parameters: Values, history: History) -> Values:
    table = table_of(options, history)
    _kernels.complete(table, 0, *parameters["split"])
    # A rolling window moves the day on which the partial sums begin, so they are tied to the fit's.
    row = max(int(np.sum(history.dates.view(np.int64) <= parameters["last_day"])) - 1, 0)
    table[:, _SUMS] += parameters["last_sums"] - table[row, _SUMS]
    state = untaught(parameters) | {"size": parameters["first_size"]}
    return _follow(options, parameters, state, table)


def update(options: ArdlOptions, parameters: Values, state: Values, day: Day) -> Values:
    table = _extended(options, parameters, state, [day.date], day.target, dict(day.inputs))
    return _follow(options, parameters, state, table)


def table_ahead(options: ArdlOptions, parameters: Values, state: Values, ahead: Ahead) -> Floats:
    """The recent rows and the coming ones, in which inputs keep their last known values."""
    return _extended(options, parameters, state, list(ahead.dates), np.nan, dict(ahead.inputs))


def next_day(parameters: Values, state: Values, table: Floats) -> Distribution:
    """The exact distribution of consumption on the first day that has not been learnt from."""
    t = parameters["reach"]
    expected = _kernels.step(table, t, parameters["terms"], state["coefficients"])
    sigma = state["size"] * _kernels.stretch_on(parameters["volatility"], table, t)
    location = expected + table.item(t, signal.OPERATOR)
    return _LOG.to_prices(SkewT(location, sigma, *parameters["shape"]))


def simulate(
    parameters: Values, state: Values, table: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Consumption by path and day, from that same day on."""
    draws = SkewT(0, 1, *parameters["shape"]).sample((count, len(table) - parameters["reach"]), rng)
    terms, volatility = parameters["terms"], parameters["volatility"]
    _kernels.simulate(table.copy(), terms, state["coefficients"], volatility, state["size"], draws)
    return _LOG.inverse(draws)


def warm_up(options: ArdlOptions) -> None:
    """Load the kernels, on no days at all, and the holidays."""
    table = signal.observed(options, np.array([0], "datetime64[D]"), 1.0, {})
    terms, none, empty = np.zeros((0, 3), np.int64), np.zeros(0), np.zeros((0, 0))
    volatility = np.ones(_kernels.LIMIT + 1)
    _kernels.complete(table, 1, 0.0, 0.0, False)
    _kernels.fixed_errors(table, 1, terms, none)
    _kernels.recursive_errors(table, 1, terms, none, empty, none, none, 1.0, 1.0, 1.0)
    _kernels.sigmas(volatility, 1.0, none, table)
    _kernels.simulate(table, terms, none, volatility, 1.0, empty)
    _kernels.step(table, 1, terms, none)
    _kernels.stretch_on(volatility, table, 0)


def _extended(
    options: ArdlOptions,
    parameters: Values,
    state: Values,
    dates: list[date],
    demand: float,
    inputs: dict[str, Floats],
) -> Floats:
    rows = signal.observed(options, np.array(dates, "datetime64[D]"), demand, inputs)
    table = np.concatenate([state["recent"], rows])
    _kernels.complete(table, len(state["recent"]), *parameters["split"])
    return table


def _follow(options: ArdlOptions, parameters: Values, state: Values, table: Floats) -> Values:
    """Learn from each row that has its lags before it, except for the delayed ones at the end."""
    first, known = parameters["reach"], table[: len(table) - options.delay]
    learnt, errors = learn(parameters, state, known, first)
    size, _, _ = _kernels.sigmas(parameters["volatility"], state["size"], errors, known)
    return learnt | {"size": size, "recent": table[len(known) - first :].copy()}
