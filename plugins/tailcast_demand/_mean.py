"""The kernels of the equation for the mean, which fitting, updating and simulation share.

`table` has shape (days, signals), as `_signals` lays it out, and `terms` comes from `_terms.codes`.
"""

import math

import numpy as np

from tailcast.numerics import kernel
from tailcast.plugin import Floats
from tailcast_demand._signals import DEMAND, EXPLAINED, GAS, LOWER, OPERATOR, POWER, SPARK, UPPER
from tailcast_demand._terms import Codes


@kernel
def complete(table: Floats, first: int, floor: float, threshold: float, by_level: bool) -> None:
    """Fill the gaps and derive q, s and the partial sums of s, in place from row `first` on.

    s is kept at or above `floor`. A change of s joins the upper partial sum if that change exceeds
    `threshold` (equation 2) or, `by_level`, if s itself does (equations 4 to 6).
    """
    for t in range(first, len(table)):
        for column in range(EXPLAINED):
            if t and math.isnan(table[t, column]):
                table[t, column] = table[t - 1, column]
        table[t, EXPLAINED] = table[t, DEMAND] - table[t, OPERATOR]
        table[t, SPARK] = max(table[t, POWER] - table[t, GAS], floor)
        if t:
            change = table[t, SPARK] - table[t - 1, SPARK]
            is_upper = (table[t, SPARK] if by_level else change) > threshold
            table[t, UPPER] = table[t - 1, UPPER] + change * is_upper
            table[t, LOWER] = table[t - 1, LOWER] + change * (not is_upper)


@kernel
def regressor(table: Floats, t: int, terms: Codes, j: int) -> float:
    """The value of term `j` on day `t`."""
    column, lag, is_change = terms[j, 0], terms[j, 1], terms[j, 2]
    value = table[t - lag, column]
    return value - table[t - lag - 1, column] if is_change else value


@kernel
def regressors(table: Floats, first: int, terms: Codes) -> Floats:
    """The design matrix from row `first` on, shape (days, terms)."""
    values = np.empty((len(table) - first, len(terms)))
    for t in range(first, len(table)):
        for j in range(len(terms)):
            values[t - first, j] = regressor(table, t, terms, j)
    return values


@kernel
def step(table: Floats, t: int, terms: Codes, coefficients: Floats) -> float:
    """The expected q(t)."""
    expected = table[t - 1, EXPLAINED]
    for j in range(len(terms)):
        expected += coefficients[j] * regressor(table, t, terms, j)
    return expected


@kernel
def fixed_errors(table: Floats, first: int, terms: Codes, coefficients: Floats) -> Floats:
    """The error ε on each day from row `first` on."""
    errors = np.empty(len(table) - first)
    for t in range(first, len(table)):
        errors[t - first] = table[t, EXPLAINED] - step(table, t, terms, coefficients)
    return errors


@kernel
def recursive_errors(
    table: Floats,
    first: int,
    terms: Codes,
    coefficients: Floats,
    moments: Floats,
    prior: Floats,
    penalties: Floats,
    forgetting: float,
    typical_load: float,
    limit: float,
) -> Floats:
    """Renew the coefficients daily by ridge regression, and return each day's error before that.

    `coefficients` and `moments` change in place. `moments`, shape (terms, terms + 1), holds the
    weighted sums of x x′ in its upper triangle and, in its last column, of x times the error of
    the `prior`. The penalties are added only when solving, so `forgetting` does not weaken them.
    """
    count = len(terms)
    errors, x = np.empty(len(table) - first), np.empty(count + 1)
    system = np.empty((count, count + 1))
    for t in range(first, len(table)):
        error = errors[t - first] = table[t, EXPLAINED] - step(table, t, terms, coefficients)
        for j in range(count):
            x[j] = regressor(table, t, terms, j)
        x[count] = table[t, EXPLAINED] - step(table, t, terms, prior)
        # On a day of high load the same relative error is more gas, so the day weighs more.
        # An outlier weighs less, or a misprint would be remembered for a year.
        weight = math.exp(table[t, OPERATOR] - typical_load) / max(abs(error) / limit, 1.0) ** 2
        for i in range(count):
            for j in range(i, count + 1):
                moments[i, j] = system[i, j] = forgetting * moments[i, j] + weight * x[i] * x[j]
            system[i, i] += penalties[i]
        _solve(system)
        for j in range(count):
            coefficients[j] = prior[j] + system[j, count]
    return errors


@kernel
def _solve(system: Floats) -> None:
    """Solve a positive definite system, given as its upper triangle, into its last column."""
    count = len(system)
    eliminate(system, count, count + 1, -math.inf)
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            system[i, count] -= system[i, j] * system[j, count]
        system[i, count] /= system[i, i]


@kernel
def eliminate(matrix: Floats, rows: int, columns: int, smallest_pivot: float) -> None:
    """Gaussian elimination in place, on the upper triangle of a symmetric `matrix`.

    Only the first `rows` and `columns` are used, and a pivot up to `smallest_pivot` is skipped.
    """
    for pivot in range(rows):
        if matrix[pivot, pivot] > smallest_pivot:
            for i in range(pivot + 1, rows):
                factor = matrix[pivot, i] / matrix[pivot, pivot]
                for j in range(i, columns):
                    matrix[i, j] -= factor * matrix[pivot, j]
