"""The long-run relation between the levels: its multipliers, and the test of whether it exists."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from statsmodels.tsa.ardl import pss_critical_values

from tailcast.numerics import Uncertainty
from tailcast.plugin import HypothesisTest
from tailcast_demand import _signals as signal
from tailcast_demand._equation import Equation
from tailcast_demand._terms import Term

Row = dict[str, float | str]

_SPARKS = (signal.SPARK, signal.UPPER, signal.LOWER)
_UNRESTRICTED_CONSTANT = 3  # Pesaran, Shin and Smith's case III.


def multipliers(equation: Equation, coefficients: Uncertainty) -> Iterator[Row]:
    """β = −θ/ρ for each level, and the elasticities, with standard errors by the delta method.

    As s is the log of power over gas, the elasticity to the power price is β₁, and that to the gas
    price is β₂ − β₁.
    """
    terms, names = equation.regression.terms, equation.signal_names
    picks = dict(zip(terms, np.eye(len(terms)), strict=True))
    levels = {term.signal: picks[term] for term in _levels(terms)}
    own = levels.pop(signal.EXPLAINED)
    if Term(signal.WINTER) in picks:
        levels[signal.WINTER] = picks[Term(signal.WINTER)]
    weights = {f"multiplier of {names[column]}": pick for column, pick in levels.items()}
    if not equation.corrects_operator:
        for column in (column for column in _SPARKS if column in levels):
            regime = "" if column == signal.SPARK else f" ({names[column]})"
            weights[f"elasticity to power{regime}"] = levels[column]
            weights[f"elasticity to gas{regime}"] = levels[signal.GAS] - levels[column]

    def ratios(estimates: Mapping[str, float]) -> dict[str, float]:
        values = np.array(list(estimates.values()))
        return {name: float(-pick @ values / (own @ values)) for name, pick in weights.items()}

    found = coefficients.transformed(ratios)
    for name, error in found.standard_errors.items():
        value = found.estimates[name]
        p_value = math.erfc(abs(value) / error / math.sqrt(2))
        yield {"name": name, "estimate": value, "standard_error": error, "p_value": p_value}


def bounds_statistics(ols: Any, columns: Sequence[int]) -> tuple[float, float]:
    """The F statistic for the coefficients in `columns` all being 0, and t for the first."""
    restrictions = np.eye(len(ols.params))[list(columns)]
    return float(ols.f_test(restrictions).fvalue), float(ols.tvalues[columns[0]])


def bounds_test(terms: Sequence[Term], ols: Any) -> tuple[list[HypothesisTest], list[Row]]:
    """Pesaran, Shin and Smith's bounds test, and a table of its critical values.

    The test in statsmodels refits without the dummies, so only its critical values are used.
    """
    levels = sorted(_levels(terms), key=lambda term: term.signal != signal.EXPLAINED)
    f, t = bounds_statistics(ols, [terms.index(term) for term in levels])
    lower, upper = (
        pss_critical_values.crit_vals[len(levels) - 1, _UNRESTRICTED_CONSTANT, integrated]
        for integrated in (False, True)
    )
    rows: list[Row] = [
        {"level": f"{100 - percentile:.3g}%", "all I(0)": float(low), "all I(1)": float(high)}
        for percentile, low, high in zip(
            pss_critical_values.crit_percentiles, lower, upper, strict=True
        )
    ]
    at_five = pss_critical_values.crit_percentiles.index(95)
    verdict = "rejected" if f > upper[at_five] else "kept" if f < lower[at_five] else "undecided"
    return [
        HypothesisTest("Bounds F", f, None, f"null: no long-run relation; {verdict} at 5%"),
        HypothesisTest("Bounds t", t, None, "null: no adjustment"),
    ], rows


def _levels(terms: Sequence[Term]) -> list[Term]:
    return [term for term in terms if not term.change and term.signal < signal.ONE]
