"""The loops of `power`: least squares that forgets, and the supply curve."""

import math

import numpy as np

from tailcast.numerics import kernel
from tailcast.plugin import Floats


@kernel
def learn(
    regressors: Floats,
    outcomes: Floats,
    weights: Floats,
    memory: float,
    ridge: float,
    squares: Floats,
    products: Floats,
    coefficients: Floats,
) -> None:
    """Take one day's observations into the arrays of some `Regressions`, in place.

        G ← memory G + Σ w x x′        b ← memory b + Σ w x y        β = (G + ridge I)⁻¹ b

    `regressors` has the shape (regressions, observations, terms), and `outcomes` and `weights`
    (regressions, observations).
    """
    terms = regressors.shape[2]
    factor = np.empty((terms, terms))
    for one in range(len(regressors)):
        for place in range(squares.shape[1]):
            squares[one, place] *= memory
        for term in range(terms):
            products[one, term] *= memory
        for observation in range(regressors.shape[1]):
            values = regressors[one, observation]
            for term in range(terms):
                weighted = weights[one, observation] * values[term]
                products[one, term] += weighted * outcomes[one, observation]
                row = squares[one, term * (term + 1) // 2 :]
                for other in range(term + 1):
                    row[other] += weighted * values[other]
        _solve(squares[one], products[one], ridge, factor, coefficients[one])


@kernel
def _solve(
    squares: Floats, products: Floats, ridge: float, factor: Floats, solution: Floats
) -> None:
    """By Cholesky's method. `factor` is room for the upper triangle U, where U′U = G + ridge I."""
    terms = len(products)
    for term in range(terms):
        for other in range(term + 1):
            factor[other, term] = squares[term * (term + 1) // 2 + other]
        factor[term, term] += ridge
        solution[term] = products[term]
    for term in range(terms):
        row = factor[term]
        pivot = math.sqrt(row[term])
        for later in range(term, terms):
            row[later] /= pivot
        solution[term] /= pivot
        for later in range(term + 1, terms):
            solution[later] -= row[later] * solution[term]
            share, rest, below = row[later], row[later:], factor[later, later:]
            for other in range(len(rest)):
                below[other] -= share * rest[other]
    for term in range(terms - 1, -1, -1):
        for later in range(term + 1, terms):
            solution[term] -= factor[term, later] * solution[later]
        solution[term] /= factor[term, term]


@kernel
def fill_supply_curve(
    loads: Floats, prices: Floats, by_age: Floats, width: float, wanted: Floats, found: Floats
) -> None:
    """For each `wanted` load, the mean of `prices`, weighted by age and by how near `loads` are.

    `loads` and `prices` have the shape (days, periods). A day whose loads are NaN is skipped, and
    if all are, `found` keeps its values.
    """
    totals, weights = np.zeros(len(wanted)), np.zeros(len(wanted))
    for day in range(len(loads)):
        if math.isnan(loads[day, 0]):
            continue
        for period in range(loads.shape[1]):
            load, price, weight_of_day = loads[day, period], prices[day, period], by_age[day]
            for place in range(len(wanted)):
                distance = wanted[place] - load
                nearness = width * width / (width * width + distance * distance)
                weight = weight_of_day * nearness * nearness * nearness
                totals[place] += weight * price
                weights[place] += weight
    for place in range(len(wanted)):
        if weights[place] > 0:
            found[place] = totals[place] / weights[place]
