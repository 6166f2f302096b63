"""Choosing and estimating the equation for the mean."""

import math
from typing import NamedTuple

import numpy as np

from tailcast.plugin import Floats, History, TailcastError
from tailcast_demand import _mean, _terms
from tailcast_demand import _signals as signal
from tailcast_demand._least_squares import Regression, best_orders, best_threshold
from tailcast_demand._options import ArdlOptions, NardlOptions, TardlOptions
from tailcast_demand._terms import Orders, Term

# At a quarter of the usual spark ratio every gas plant is off, and lower prices change nothing.
_FLOOR_BELOW_MEDIAN = math.log(4)


class Form(NamedTuple):
    """What tells the three models apart."""

    asymmetry: str = "none"
    by_level: bool = False
    """Whether the spark ratio is split by its level, as in `tardl`, or by the sign of a change."""
    threshold: float | None = 0.0
    """None to search for it."""


def form_of(options: ArdlOptions) -> Form:
    if isinstance(options, TardlOptions):
        return Form(options.asymmetry, True, options.threshold)
    return Form(options.asymmetry) if isinstance(options, NardlOptions) else Form()


class Equation(NamedTuple):
    """The chosen equation, ready to be estimated."""

    form: Form
    orders: Orders
    floor: float
    """The lowest value that the log spark ratio is given."""
    threshold: float
    corrects_operator: bool
    """Whether q is the error of the operator's forecast, instead of consumption itself."""
    linear: Regression
    """With one effect of the spark ratio, as in `ardl`."""
    regression: Regression
    """With the spark ratio split as the form says."""

    @property
    def names(self) -> list[str]:
        return [_terms.name_of(term, self.signal_names) for term in self.regression.terms]

    @property
    def signal_names(self) -> dict[int, str]:
        return _terms.signal_names(self.form.by_level, self.corrects_operator)


def table_of(options: ArdlOptions, history: History) -> Floats:
    """The observed signals. Before an input's first usable value, that value stands in."""
    table = signal.observed(options, history.dates, history.target, history.inputs)
    for column in np.flatnonzero(np.isnan(table[0])).tolist():
        known = np.flatnonzero(~np.isnan(table[:, column]))
        if not len(known):
            raise _data_error(history, column, "has no usable value")
        table[0, column] = table[known[0], column]
    return table


def choose(options: ArdlOptions, form: Form, history: History) -> Equation:
    """Choose the lags by BIC in the linear equation, and then the threshold, as in the paper."""
    table, corrects_operator = table_of(options, history), "operator_forecast" in history.inputs
    floor = _spark_floor(table, history)
    _mean.complete(table, 0, floor, 0.0, False)
    orders = Orders(*options.lags or [options.max_lags] * 3)
    if (
        corrects_operator
    ):  # The operator's error does not follow the gas price, which only adds noise.
        orders = orders._replace(gas=0)
    controls = _identified_controls(options, table, history, orders)
    if options.lags is None:
        orders = best_orders(table, controls, orders)
    linear = Regression(table, [*controls, *_terms.dynamics(orders)])
    for term in linear.redundant():
        raise _data_error(
            history, term.signal, "is constant, or follows exactly from the other terms"
        )
    threshold, asymmetric = form.threshold, _terms.to_split(linear.terms, form.asymmetry)
    if threshold is None:
        threshold = best_threshold(linear, asymmetric) if asymmetric else 0.0
    _mean.complete(table, 0, floor, threshold, form.by_level)
    regression = Regression(table, _terms.split(linear.terms, form.asymmetry))
    if regression.redundant():
        side = f"above and below the threshold {threshold:.3g}" if form.by_level else "up and down"
        raise _data_error(history, signal.SPARK, f"moves too seldom both {side}")
    return Equation(form, orders, floor, threshold, corrects_operator, linear, regression)


def _spark_floor(table: Floats, history: History) -> float:
    _mean.complete(table, 0, -math.inf, 0.0, False)
    median = float(np.sort(table[:, signal.SPARK])[len(table) // 2])
    if median == -math.inf:
        raise _data_error(history, signal.POWER, "is not positive on most days")
    return median - _FLOOR_BELOW_MEDIAN


def _identified_controls(
    options: ArdlOptions, table: Floats, history: History, most: Orders
) -> list[Term]:
    """The constant, calendar and weather terms, less those that are collinear in this history."""
    terms = _terms.controls(options) + (_terms.weather() if "temperature" in history.inputs else [])
    redundant = Regression(table, terms, _terms.max_lag(terms + _terms.dynamics(most))).redundant()
    return [term for term in terms if term not in redundant]


def _data_error(history: History, column: int, fault: str) -> TailcastError:
    """An error that names the user's series behind a `column` of the table, and its `fault`."""
    given = {role: names[0] for role, names in history.input_series.items()}
    target, operator = history.series[0], given.get("operator_forecast")
    subject = {
        signal.EXPLAINED: f"the ratio of {target} to {operator}" if operator else target,
        signal.SPARK: f"the ratio of {given['power_price']} to {given['gas_price']}",
        signal.POWER: given["power_price"],
        signal.GAS: given["gas_price"],
        signal.OPERATOR: operator,
    }.get(column, given.get("temperature"))
    return TailcastError(f"from {history.dates[0]} to {history.dates[-1]}, {subject} {fault}")
