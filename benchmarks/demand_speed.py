"""A tardl fit against the same searches as loops over statsmodels' OLS."""

from functools import partial
from itertools import product

import numpy as np
from statsmodels.regression.linear_model import OLS

from common import market, race, show_ratio
from tailcast.distributions import LEVELS
from tailcast.plugin import Ahead, History, context_for, history_of
from tailcast_demand import _signals as signal
from tailcast_demand._equation import Equation, Form, choose
from tailcast_demand._least_squares import Regression
from tailcast_demand._model import Tardl
from tailcast_demand._terms import Orders, Term, controls, dynamics

PRICES = {"gas_price": "gas_price", "power_price": "power_peak"}
MODEL, FORM = Tardl(), Form("short", True, None)


def threshold_loop(equation: Equation) -> float:
    """It is handed the lags and the linear regressors, and adds the split to them."""
    linear = equation.linear
    spark = linear.table[:, signal.SPARK]
    days = [slice(linear.first - lag, len(spark) - lag) for lag in range(equation.orders.spark)]
    change = np.diff(spark, prepend=spark[0])

    def squares(threshold: float) -> float:
        above = change * (spark > threshold)
        return OLS(linear.y, np.column_stack([linear.x, *(above[own] for own in days)])).fit().ssr

    return min(np.percentile(spark, range(10, 91)), key=squares)


def lag_loop(widest: Regression, subsets: dict[Orders, list[int]]) -> Orders:
    return min(subsets, key=lambda orders: OLS(widest.y, widest.x[:, subsets[orders]]).fit().bic)


def fits(history: History) -> None:
    equation, most = choose(MODEL.options, FORM, history), MODEL.options.max_lags
    fixed: list[Term] = [t for t in controls(MODEL.options) if t in equation.linear.terms]
    widest = Regression(equation.linear.table, fixed + dynamics(Orders(most, most, most)))
    subsets = {
        orders: [widest.terms.index(term) for term in fixed + dynamics(orders)]
        for orders in map(Orders._make, product(range(most + 1), *[range(1, most + 1)] * 2))
    }
    assert np.isclose(threshold_loop(equation), equation.threshold)
    assert lag_loop(widest, subsets) == equation.orders
    given = Tardl(lags=equation.orders)
    previous = given.fit(history[:-21], None, context_for()).parameters
    times = race(
        {
            "whole fit": partial(MODEL.fit, history, None, context_for()),
            "both loops": lambda: (lag_loop(widest, subsets), threshold_loop(equation)),
            "whole fit with lags given": partial(given.fit, history, None, context_for()),
            "refit with lags given": partial(given.fit, history, previous, context_for()),
            "least squares with lags given": partial(choose, given.options, FORM, history),
            "threshold loop": partial(threshold_loop, equation),
        }
    )
    for pair in (
        ("whole fit", "both loops"),
        ("whole fit with lags given", "threshold loop"),
        ("refit with lags given", "threshold loop"),
        ("least squares with lags given", "threshold loop"),
    ):
        show_ratio(f"tardl on {len(history)} days", {name: times[name] for name in pair})


def stream(history: History) -> None:
    """From a day's figures to tomorrow's percentiles, against one OLS fit to renew coefficients."""
    context, past, today, tomorrow = context_for(), history[:-2], history.day(-2), history.day(-1)
    parameters = MODEL.fit(past, None, context).parameters
    before, ahead = (
        MODEL.start(parameters, past, None, context),
        Ahead((tomorrow.date,), tomorrow.inputs),
    )
    regression = choose(MODEL.options, FORM, past).regression

    def forecast() -> object:
        state = MODEL.update(parameters, before, today, context)
        return MODEL.predict(parameters, state, ahead, context).distributions[0][0].quantile(LEVELS)

    contenders = {"tailcast": forecast, "one OLS": lambda: OLS(regression.y, regression.x).fit()}
    show_ratio("recursive update and forecast", race(contenders, 1.0))


def main() -> None:
    """A whole fit includes the errors' distribution, which the loops do not estimate."""
    frame = market("france_demand.csv").asfreq("B")
    fits(history_of(frame[:"2016"], "north", PRICES))
    fits(history_of(frame, "total", PRICES))
    stream(history_of(frame, "total", PRICES | {"operator_forecast": "operator_total"}))


if __name__ == "__main__":
    main()
