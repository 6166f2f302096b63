"""The paper's tests, on the least-squares fit of the equation."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from arch.unitroot import ADF, PhillipsPerron
from arch.utility.exceptions import InfeasibleTestException
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch, linear_reset

from tailcast.plugin import Diagnosis, Fit, Floats, History, HypothesisTest, diagnosis_from
from tailcast_demand import _signals as signal
from tailcast_demand import _uncertainty
from tailcast_demand._equation import Equation
from tailcast_demand._estimation import Estimation
from tailcast_demand._least_squares import Regression
from tailcast_demand._long_run import Row, bounds_test, multipliers
from tailcast_demand._options import ArdlOptions
from tailcast_demand._parameters import Parameters
from tailcast_demand._stability import cusums
from tailcast_demand._symmetry import symmetry_tests
from tailcast_demand._terms import Term

_LAGS = 5


def diagnose(
    options: ArdlOptions, fit: Fit[Parameters], history: History, rng: np.random.Generator
) -> Diagnosis:
    estimation, parameters = Estimation(options, history), fit.parameters
    equation, likelihood = estimation.equation, estimation.likelihood
    ols = OLS(equation.regression.y, equation.regression.x).fit()
    of_equation = _uncertainty.of_equation(equation)
    with warnings.catch_warnings(action="ignore"):
        bounds, critical_values = bounds_test(equation.regression.terms, ols)
        sums = cusums(ols, estimation.history.dates)
        tests = [*bounds, *symmetry_tests(equation, rng), *_residual_tests(ols)]
        tests += [*(one.test() for one in sums), *_exogeneity_tests(equation)]
        tables = {
            "Equation": [_summary(equation, ols)],
            "Long run": list(multipliers(equation, of_equation)),
            "Bounds of F": critical_values,
            "Unit roots": list(_unit_roots(equation)),
        }
    if parameters.recursion is not None:
        newest = zip(equation.names, estimation.newest.tolist(), strict=True)
        tables["Recursive coefficients in use"] = [{"name": n, "estimate": v} for n, v in newest]
    sigmas, _ = likelihood.sigmas(parameters.volatility)
    return diagnosis_from(
        of_equation | _uncertainty.of_errors(estimation, parameters),
        [("reaction", "persistence")],
        null_values={"skew": 1.0},
        residuals=np.append(estimation.errors / sigmas, np.full(options.delay, np.nan)),
        tests=tests,
        tables=tables,
        plots={one.name: one.plot for one in sums},
    )


def _summary(equation: Equation, ols: Any) -> Row:
    levels = equation.regression.table[equation.regression.first :, signal.EXPLAINED]
    return {
        "days": len(levels),
        "lags": ", ".join(map(str, equation.orders)),
        "adjusted R² of changes": float(ols.rsquared_adj),
        "adjusted R² of levels": float(1 - ols.scale / levels.var(ddof=1)),
    }


def _residual_tests(ols: Any) -> Iterator[HypothesisTest]:
    reset = linear_reset(ols, power=3, use_f=True)
    for name, (statistic, p_value), null in (
        (f"Ljung-Box ({_LAGS})", acorr_ljungbox(ols.resid, [_LAGS]).iloc[0], "no autocorrelation"),
        (f"ARCH ({_LAGS})", tuple(het_arch(ols.resid, _LAGS))[:2], "constant variance"),
        ("RESET (2, 3)", (reset.fvalue, reset.pvalue), "the right functional form"),
    ):
        yield HypothesisTest(name, float(statistic), float(p_value), f"null: {null}")


def _exogeneity_tests(equation: Equation) -> Iterator[HypothesisTest]:
    """Test the instruments' strength and each price's exogeneity, in the linear equation.

    The instruments are the next two lags of each price's change, which the equation leaves out.
    """
    linear, orders = equation.linear, equation.orders
    prices = {signal.SPARK: orders.spark, signal.GAS: orders.gas}
    prices = {column: order for column, order in prices.items() if order}
    lags = [Term(column, order + i, True) for column, order in prices.items() for i in (0, 1)]
    wide = Regression(linear.table, [*linear.terms, *lags])
    x = wide.x[:, : len(linear.terms)]
    for column in prices:
        place, name = linear.terms.index(Term(column, 0, True)), equation.signal_names[column]
        first_stage = OLS(x[:, place], np.delete(wide.x, place, axis=1)).fit()
        without = OLS(x[:, place], np.delete(x, place, axis=1)).fit()
        controlled = OLS(wide.y, np.column_stack([x, first_stage.resid])).fit()
        for title, larger, smaller, null in (
            ("Weak instruments", first_stage, without, "the lags do not predict it"),
            ("Wu-Hausman", controlled, OLS(wide.y, x).fit(), "it is exogenous"),
        ):
            statistic, p_value, _ = map(float, larger.compare_f_test(smaller))
            yield HypothesisTest(f"{title}, {name}", statistic, p_value, f"null: {null}")


def _unit_roots(equation: Equation) -> Iterator[Row]:
    """Test levels and changes for a unit root, since the bounds test allows no I(2) series."""
    for column in (signal.EXPLAINED, signal.SPARK, signal.GAS):
        name, levels = equation.signal_names[column], equation.linear.table[:, column]
        yield _unit_root(name, levels)
        yield _unit_root(f"d_{name}", np.diff(levels))


def _unit_root(name: str, values: Floats) -> Row:
    row: Row = {"series": name}
    for title, test in (("ADF", ADF(values, method="bic")), ("PP", PhillipsPerron(values))):
        try:
            row |= {title: float(test.stat), f"{title} p": float(test.pvalue)}
        except (InfeasibleTestException, ValueError):
            row |= {title: math.nan, f"{title} p": math.nan}
    return row
