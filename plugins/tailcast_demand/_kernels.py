"""The daily recursions, which fitting, updating and simulation share."""

import math

import numpy as np

from tailcast.numerics import kernel, tgarch_step
from tailcast.plugin import Floats
from tailcast_demand._signals import (
    DEMAND,
    EXPLAINED,
    GAS,
    LOWER,
    MONDAY,
    OPERATOR,
    POWER,
    SPARK,
    UPPER,
    WINTER,
)
from tailcast_demand._terms import Codes

#: The places in `volatility`. An error counts as no larger than the limit.
OMEGA, ALPHA, BETA, WINTER_EFFECT, MONDAY_EFFECT, LIMIT = range(6)


@kernel
def complete(table: Floats, first: int, floor: float, threshold: float, by_level: bool) -> None:
    """Fill the gaps and derived columns from row `first` on.

    A change of s joins the upper partial sum if it exceeds the threshold (equation 2) or,
    `by_level`, if s does (equations 4 to 6).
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
    row, column = t - terms[j, 1], terms[j, 0]
    return table[row, column] - table[row - 1, column] if terms[j, 2] else table[row, column]


@kernel
def regressors(table: Floats, first: int, terms: Codes) -> Floats:
    """By day from `first` on, and term."""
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
    """Each day's error before it is learnt from. `coefficients` and `moments` move in place.

    `moments` holds the weighted sums of x x′ above the diagonal and, in a last column, of x times
    the error of the `prior`. The penalties are added only to solve, so they are never forgotten.
    """
    count = len(terms)
    errors, x = np.empty(len(table) - first), np.empty(count + 1)
    system = np.empty((count, count + 1))
    for t in range(first, len(table)):
        error = errors[t - first] = table[t, EXPLAINED] - step(table, t, terms, coefficients)
        for j in range(count):
            x[j] = regressor(table, t, terms, j)
        x[count] = table[t, EXPLAINED] - step(table, t, terms, prior)
        # A share of a large day is more gas; and a misprint must not be remembered for a year.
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
    """From the upper triangle of a positive definite system, to its solution in the last column."""
    count = len(system)
    for pivot in range(count):
        for i in range(pivot + 1, count):
            factor = system[pivot, i] / system[pivot, pivot]
            for j in range(i, count + 1):
                system[i, j] -= factor * system[pivot, j]
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            system[i, count] -= system[i, j] * system[j, count]
        system[i, count] /= system[i, i]


@kernel
def stretch_on(volatility: Floats, table: Floats, t: int) -> float:
    """σ(t) / h(t). Among working days, Monday's error holds three days' surprises."""
    winter, monday = table[t, WINTER], table[t, MONDAY]
    return math.exp(volatility[WINTER_EFFECT] * winter + volatility[MONDAY_EFFECT] * monday)


@kernel
def size_step(volatility: Floats, size: float, error: float, stretch: float) -> float:
    """h(t+1), given day t's error and `stretch`."""
    shock = min(abs(error), volatility[LIMIT]) / stretch
    return tgarch_step(size, shock, volatility[OMEGA], volatility[ALPHA], volatility[BETA], 0.0)


@kernel
def sigmas(
    volatility: Floats, size: float, errors: Floats, table: Floats
) -> tuple[float, Floats, Floats]:
    """The next h, each σ, and its derivatives by `volatility`. The errors end with `table`."""
    values, slopes = np.empty(len(errors)), np.empty((LIMIT, len(errors)))
    of_size = np.zeros(LIMIT)
    for day in range(len(errors)):
        t = len(table) - len(errors) + day
        stretch = stretch_on(volatility, table, t)
        values[day], shock = stretch * size, min(abs(errors[day]), volatility[LIMIT]) / stretch
        for place in range(LIMIT):
            slopes[place, day] = stretch * of_size[place]
            of_size[place] *= volatility[BETA]
        of_size[OMEGA] += 1
        of_size[ALPHA] += shock
        of_size[BETA] += size
        for place, column in ((WINTER_EFFECT, WINTER), (MONDAY_EFFECT, MONDAY)):
            slopes[place, day] += values[day] * table[t, column]
            of_size[place] -= volatility[ALPHA] * shock * table[t, column]
        size = size_step(volatility, size, errors[day], stretch)
    return size, values, slopes


@kernel
def simulate(
    table: Floats,
    terms: Codes,
    coefficients: Floats,
    volatility: Floats,
    first_size: float,
    shocks: Floats,
) -> None:
    """Turn `shocks`, by path and day, into log consumption on the last days of `table`."""
    first = len(table) - shocks.shape[1]
    for path in range(len(shocks)):
        size = first_size
        for t in range(first, len(table)):
            stretch = stretch_on(volatility, table, t)
            error = stretch * size * shocks[path, t - first]
            table[t, EXPLAINED] = step(table, t, terms, coefficients) + error
            shocks[path, t - first] = table[t, EXPLAINED] + table[t, OPERATOR]
            size = size_step(volatility, size, error, stretch)


@kernel
def sweep(products: Floats, chosen: np.typing.NDArray[np.bool_], tolerance: float) -> Floats:
    """What each column's sum of squares keeps once the chosen ones before it are regressed out.

    It has a row for each row of `chosen`. A column that keeps under `tolerance` explains nothing.
    """
    count = len(products)
    kept, work = np.zeros(chosen.shape), np.empty((count, count))
    columns = np.empty(count, np.int64)
    for row in range(len(chosen)):
        size = 0
        for column in range(count):
            if chosen[row, column]:
                columns[size] = column
                size += 1
        for i in range(size):
            for j in range(i, size):
                work[i, j] = products[columns[i], columns[j]]
        for pivot in range(size):
            kept[row, columns[pivot]] = work[pivot, pivot]
            if work[pivot, pivot] > tolerance:
                for i in range(pivot + 1, size):
                    factor = work[pivot, i] / work[pivot, pivot]
                    for j in range(i, size):
                        work[i, j] -= factor * work[pivot, j]
    return kept
