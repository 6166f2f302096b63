"""Least squares, and the searches for lags and threshold, which reuse one set of cross-products."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from tailcast.numerics import kernel
from tailcast.plugin import Flags, Floats
from tailcast_demand._mean import eliminate, regressors
from tailcast_demand._signals import EXPLAINED, SPARK
from tailcast_demand._terms import Orders, Term, codes, dynamics, max_lag

_RESPONSE = Term(EXPLAINED, change=True)
# The share of a column's sum of squares below which it is taken to repeat the others.
_COLLINEAR = 1e-11


class Regression:
    """The regression of Δq on `terms`, from row `first` or else the first with all its lags."""

    def __init__(self, table: Floats, terms: Sequence[Term], first: int | None = None) -> None:
        self.table, self.terms = table, list(terms)
        self.first = max_lag(terms) if first is None else first
        columns = regressors(table, self.first, codes([*terms, _RESPONSE]))
        self.x, self.y = columns[:, :-1], columns[:, -1]
        products = columns.T @ columns
        # Every signal is a log, a dummy or degrees, so a smaller column is only rounding.
        self._norms = np.sqrt(np.maximum(products.diagonal(), 1e-6))
        self._products = products / self._norms / self._norms[:, None]

    def redundant(self) -> list[Term]:
        """The terms that repeat those before them, and Δq itself if the terms fit it exactly."""
        everything = np.ones((1, len(self._products)), bool)
        kept = _sweep(self._products, everything)[0]
        terms = [*self.terms, _RESPONSE]
        return [terms[column] for column in np.flatnonzero(kept <= _COLLINEAR)]

    def coefficients(self) -> Floats:
        scaled = np.linalg.solve(self._products[:-1, :-1], self._products[:-1, -1])
        return scaled * self._norms[-1] / self._norms[:-1]

    def bic(self, subsets: Flags) -> Floats:
        """The BIC, less a constant, of each row of `subsets`: which of the last terms to keep."""
        common = len(self.terms) - subsets.shape[1]
        shared, across = self._products[:common, :common], self._products[:common, common:]
        rest = self._products[common:, common:] - across.T @ np.linalg.solve(shared, across)
        chosen = np.column_stack([subsets, np.ones(len(subsets), bool)])
        squares = np.maximum(_sweep(rest, chosen)[:, -1], _COLLINEAR)
        return len(self.y) * np.log(squares) + math.log(len(self.y)) * subsets.sum(axis=1)

    def unexplained(self, responses: Floats) -> Floats:
        """The residuals of `responses`, shape (days, responses), regressed on the terms."""
        basis = self._basis()
        return responses - basis @ (basis.T @ responses)

    def gains(self, extra: Floats, residuals: Floats) -> Floats:
        """How far extra regressors lower the squared `residuals`, shape (candidates, responses).

        `extra` has shape (candidates, regressors, days). By the Frisch-Waugh-Lovell theorem only
        its part outside the span of x counts, so x is factorised once for all candidates.
        """
        candidates, count, days = extra.shape
        flat = extra.reshape(-1, days)
        inside = (flat @ self._basis()).reshape(candidates, count, -1)
        whole = extra @ extra.transpose(0, 2, 1)
        outside = whole - inside @ inside.transpose(0, 2, 1)
        outside += _COLLINEAR * (whole + 1) * np.eye(count)
        cross = (flat @ residuals).reshape(candidates, count, -1)
        return (cross * np.linalg.solve(outside, cross)).sum(axis=1)

    def _basis(self) -> Floats:
        root = np.linalg.cholesky(self._products[:-1, :-1])
        return self.x @ (np.linalg.inv(root) / self._norms[:-1]).T


def best_orders(table: Floats, controls: Sequence[Term], most: Orders) -> Orders:
    """The orders of the linear equation with the lowest BIC, all fitted to the same days."""
    candidates, subsets = _candidate_orders(most)
    return candidates[Regression(table, [*controls, *dynamics(most)]).bic(subsets).argmin()]


@cache
def _candidate_orders(most: Orders) -> tuple[list[Orders], Flags]:
    ranges = range(most.own + 1), range(1, most.spark + 1), range(most.gas > 0, most.gas + 1)
    candidates = [Orders(*orders) for orders in product(*ranges)]
    terms, subsets = dynamics(most), (set(dynamics(orders)) for orders in candidates)
    return candidates, np.array([[term in subset for term in terms] for subset in subsets])


def candidate_thresholds(table: Floats) -> Floats:
    """The 10th to the 90th percentile of s."""
    ordered = np.sort(table[:, SPARK])
    places = np.arange(10, 91) * (len(ordered) - 1) / 100
    return np.interp(places, np.arange(len(ordered)), ordered)


def upper_parts(
    regression: Regression, terms: Sequence[Term], thresholds: Floats, by_level: bool
) -> Floats:
    """The spark ratio's `terms` in its upper partial sum, shape (thresholds, terms, days)."""
    spark = np.ascontiguousarray(regression.table[:, SPARK])
    change = np.diff(spark, prepend=spark[0])
    changes = change * ((spark if by_level else change) > thresholds[:, None])
    days = [slice(regression.first - term.lag, len(spark) - term.lag) for term in terms]
    parts = [changes if term.change else changes.cumsum(axis=1) for term in terms]
    return np.stack([part[:, own] for part, own in zip(parts, days, strict=True)], axis=1)


def best_threshold(linear: Regression, terms: Sequence[Term]) -> float:
    """The candidate at which splitting `terms` leaves the smallest squared residuals."""
    thresholds = candidate_thresholds(linear.table)
    residuals = linear.y - linear.x @ linear.coefficients()
    gains = linear.gains(upper_parts(linear, terms, thresholds, True), residuals[:, None])
    return float(thresholds[gains.argmax()])


@kernel
def _sweep(products: Floats, chosen: Flags) -> Floats:
    """Each column's residual sum of squares on the chosen columns before it, by elimination.

    `products` holds the columns' cross-products. `chosen` and the result have shape (subsets,
    columns). A column that is collinear with those before it is not used to explain later ones.
    """
    kept, work = np.zeros(chosen.shape), np.empty(products.shape)
    for row in range(len(chosen)):
        columns = np.flatnonzero(chosen[row])
        for i in range(len(columns)):
            for j in range(i, len(columns)):
                work[i, j] = products[columns[i], columns[j]]
        eliminate(work, len(columns), len(columns), _COLLINEAR)
        for i, column in enumerate(columns):
            kept[row, column] = work[i, i]
    return kept
