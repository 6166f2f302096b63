"""Wald tests of symmetry, with p-values from a wild bootstrap.

A threshold that was searched for is unidentified under symmetry, and the best of 81 statistics is
far from χ². Following Hansen (1996), each draw keeps the regressors, gives the null's residuals
random signs, and repeats the search. That also allows for errors of uneven size.
"""

from collections.abc import Iterator

import numpy as np

from tailcast.plugin import Floats, HypothesisTest
from tailcast_demand._equation import Equation
from tailcast_demand._least_squares import Regression, candidate_thresholds, upper_parts
from tailcast_demand._terms import split, to_split

_DRAWS = 999


def symmetry_tests(equation: Equation, rng: np.random.Generator) -> Iterator[HypothesisTest]:
    form, linear = equation.form, equation.linear
    if form.asymmetry == "none":
        return
    fitted = np.array([equation.threshold])
    searched = candidate_thresholds(linear.table) if form.threshold is None else fitted
    short_run = Regression(linear.table, split(linear.terms, "short"))
    for name, null, asymmetry, thresholds in (
        ("short run", linear, "short", searched),
        ("long run", short_run, "long", fitted),
        ("both runs", linear, "both", searched),
    ):
        extra = upper_parts(null, to_split(linear.terms, asymmetry), thresholds, form.by_level)
        if not null.redundant():
            note = f"null: symmetry; p from {_DRAWS} bootstrap draws"
            yield HypothesisTest(f"Wald, {name}", *_largest_wald(null, extra, rng), note)


def _largest_wald(null: Regression, extra: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """The largest Wald statistic among the candidates in `extra`, and its bootstrap p-value."""
    signs = rng.choice([-1.0, 1.0], (len(null.y), 1 + _DRAWS))
    signs[:, 0] = 1
    residuals = null.unexplained(signs * null.unexplained(null.y[:, None]))
    gains = null.gains(extra, residuals).max(axis=0)
    spare = len(null.y) - len(null.terms) - extra.shape[1]
    statistics = spare * gains / ((residuals**2).sum(axis=0) - gains)
    return float(statistics[0]), float(np.mean(statistics >= statistics[0]))
