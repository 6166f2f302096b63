"""An equation for each period's location μ and spread σ on the asinh scale, and how it learns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailcast.plugin import Floats
from tailcast_power import _kernels
from tailcast_power._fields import Equation, RecentErrors, Regressions
from tailcast_power._prices import averaged, daily_mean

_MEMORY, _RIDGE = 0.998, 1.0
# An error of more than so many of its period's usual errors counts for less, as in Huber's loss.
_HUBER_ERRORS = 1.5
# It is added to an error's size before taking the log, which would otherwise have no floor.
_SMALLEST_ERROR, _FIRST_ERROR = 0.02, 0.3
_WEEK, _MONTH = 7, 30
# The errors of so many days give the quantiles. A single series needs more days for its tails.
_ERROR_DAYS, _ERRORS_OF_FEW_PERIODS = 365, 1000
#: The errors of an equation's first days say little of its later ones, and are not kept.
DAYS_TO_SETTLE = 30
_OWN_SPREAD_TERMS = 6
# No spread is beyond this, whatever a crisis does to its regressors.
_LARGEST_SPREAD = 1.5


class Terms(NamedTuple):
    """One day's regressors. Each broadcasts to the shape (P,), or for many paths (paths, P)."""

    of_location: Sequence[Floats]
    of_spread: Sequence[Floats]
    """Those that do not depend on the equation's own forecasts and errors."""
    yesterday: Floats
    """z."""


class Expected(NamedTuple):
    location: Floats
    spread: Floats
    spread_terms: Sequence[Floats]


def first_equation(periods: int, terms: Terms) -> Equation:
    """One that has learned nothing, for as many regressors as `terms` has."""
    size = np.array([_FIRST_ERROR])
    return Equation(
        location=_no_regressions(periods, len(terms.of_location)),
        spread=_no_regressions(1, len(terms.of_spread) + _OWN_SPREAD_TERMS),
        errors=RecentErrors(by_period=size.repeat(periods), week=size, yesterday=size),
        standardised=np.zeros((max(_ERROR_DAYS, _ERRORS_OF_FEW_PERIODS // periods), periods)),
        days_learned=0,
    )


def _no_regressions(count: int, terms: int) -> Regressions:
    return Regressions(
        squares=np.zeros((count, terms * (terms + 1) // 2)),
        products=np.zeros((count, terms)),
        coefficients=np.zeros((count, terms)),
    )


def expected(equation: Equation, errors: RecentErrors, terms: Terms) -> Expected:
    """`errors` are the equation's own or, in a simulation, each path's."""
    location = _combined(equation.location, terms.of_location)
    sizes = (errors.by_period, errors.week, errors.yesterday, np.abs(location - terms.yesterday))
    spread_terms = [
        *terms.of_spread,
        np.maximum(location, 0),
        np.maximum(-location, 0),
        *(np.log(size + _SMALLEST_ERROR) for size in sizes),
    ]
    spread = np.exp(_combined(equation.spread, spread_terms))
    return Expected(location, np.minimum(spread, _LARGEST_SPREAD), spread_terms)


def _combined(regressions: Regressions, terms: Sequence[Floats]) -> Floats:
    pairs = zip(regressions.coefficients.T, terms, strict=True)
    return np.asarray(sum(coefficients * term for coefficients, term in pairs))


def with_errors(errors: RecentErrors, sizes: Floats) -> RecentErrors:
    """A day later."""
    mean = daily_mean(sizes)
    return RecentErrors(
        by_period=averaged(errors.by_period, sizes, _MONTH),
        week=averaged(errors.week, mean, _WEEK),
        yesterday=mean,
    )


def learned(equation: Equation, terms: Terms, actual: Floats) -> Equation:
    """The equation after a day with these `terms`, whose prices had the z of `actual`."""
    location, spread, spread_terms = expected(equation, equation.errors, terms)
    sizes, limits = np.abs(actual - location), _HUBER_ERRORS * equation.errors.by_period
    weights = np.divide(limits, sizes, out=np.ones(len(sizes)), where=sizes > limits)
    of_location, of_spread = (_table(own, len(actual)) for own in (terms.of_location, spread_terms))
    log_sizes = np.log(sizes + _SMALLEST_ERROR)[None]
    return Equation(
        location=_with_day(
            equation.location, of_location[:, None], actual[:, None], weights[:, None]
        ),
        spread=_with_day(equation.spread, of_spread[None], log_sizes, np.ones(log_sizes.shape)),
        errors=with_errors(equation.errors, sizes),
        standardised=np.vstack([(actual - location) / spread, equation.standardised[:-1]]),
        days_learned=equation.days_learned + 1,
    )


def past_errors(equation: Equation) -> Floats:
    """The standardised errors that can be trusted, shape (days, P)."""
    return equation.standardised[: max(equation.days_learned - DAYS_TO_SETTLE, 0)]


def _table(terms: Sequence[Floats], periods: int) -> Floats:
    table = np.empty((periods, len(terms)))
    for column, term in enumerate(terms):
        table[:, column] = term
    return table


def _with_day(
    before: Regressions, regressors: Floats, outcomes: Floats, weights: Floats
) -> Regressions:
    after = Regressions(
        squares=before.squares.copy(),
        products=before.products.copy(),
        coefficients=np.empty(before.coefficients.shape),
    )
    regressors, outcomes, weights = map(np.ascontiguousarray, (regressors, outcomes, weights))
    sums = (after.squares, after.products, after.coefficients)
    _kernels.learn(regressors, outcomes, weights, _MEMORY, _RIDGE, *sums)
    return after
