"""Maximum likelihood from analytic scores, under bounds and linear constraints."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from tailcast._base.days import Floats
from tailcast.numerics._step import bfgs_update, constrained_step

#: From parameter values to the log-likelihood and its scores, which are each observation's
#: derivatives by each parameter, shape (parameters, observations).
Objective: TypeAlias = Callable[[Floats], tuple[float, Floats]]

# All three are gains in log-likelihood, which mean the same in any model and any units.
_CONVERGED_GAIN = 1e-5
_NEAR_GAIN = 10.0
_KINK_GAIN = 0.5


class Parameter(NamedTuple):
    """One parameter of a search: its name, start value and bounds, in the model's own units."""

    name: str
    start: float
    lower: float = -math.inf
    upper: float = math.inf
    unit: float = 1.0
    """A typical size. The search runs in these units, so the data's units do not matter."""
    reciprocal: bool = False
    """Search over 1/value, in which a tail index is far better behaved. Needs positive bounds."""


class Constraint(NamedTuple):
    """A linear limit: the sum of weight × parameter is at least `lower`.

    `weights` is by parameter name. A name that is not being searched counts as zero, and a
    reciprocal parameter must not be named. So α + β ≤ 1 is
    `Constraint({"alpha": -1, "beta": -1}, lower=-1)`.
    """

    weights: Mapping[str, float]
    lower: float = 0.0


class Maximum(NamedTuple):
    """Where a search ended."""

    values: Floats
    """In the order of the parameters, shape (parameters,)."""
    log_likelihood: float
    converged: bool
    message: str
    """Why it did not converge. Empty if it did."""


class _Point(NamedTuple):
    """The objective at one position, which is the parameters' values in search coordinates."""

    position: Floats
    log_likelihood: float
    scores: Floats
    """As the objective gave them."""
    slopes: Floats
    """The derivative of each value by its position."""
    gradient: Floats

    def outer_product(self) -> Floats:
        return np.asarray(self.scores @ self.scores.T * self.slopes * self.slopes[:, None])


class Search:
    """The problem in search coordinates, where every limit reads rows·position ≥ floors."""

    def __init__(
        self,
        objective: Objective,
        parameters: Sequence[Parameter],
        constraints: Sequence[Constraint],
    ) -> None:
        self._objective = objective
        _, self.start, lower, upper, self._units, reciprocal = map(
            np.array, zip(*parameters, strict=True)
        )
        self._powers = np.where(reciprocal, -1.0, 1.0)
        self.lower, self.upper = np.sort([self.position(lower), self.position(upper)], axis=0)
        general = [[c.weights.get(p.name, 0.0) * p.unit for p in parameters] for c in constraints]
        identity = np.eye(len(parameters))
        self.rows = np.concatenate([identity, -identity, np.reshape(general, (-1, len(identity)))])
        self.floors = np.concatenate([self.lower, -self.upper, [c.lower for c in constraints]])

    def position(self, values: Floats) -> Floats:
        return np.asarray((values / self._units) ** self._powers)

    def values(self, position: Floats) -> Floats:
        return np.asarray(position**self._powers * self._units)

    def slack(self, position: Floats) -> Floats:
        return np.asarray(self.rows @ position - self.floors)

    def within_bounds(self, position: Floats) -> Floats:
        return np.minimum(np.maximum(position, self.lower), self.upper)

    def evaluate(self, position: Floats) -> _Point:
        log_likelihood, scores = self._objective(self.values(position))
        slopes = self._powers * self._units * position ** (self._powers - 1)
        gradient = scores.sum(axis=1) * slopes
        if not math.isfinite(log_likelihood + gradient @ gradient):
            log_likelihood = -math.inf
        return _Point(position, log_likelihood, scores, slopes, gradient)


def maximise(
    objective: Objective,
    parameters: Sequence[Parameter],
    constraints: Sequence[Constraint] = (),
    *,
    warm_start: Floats | None = None,
    max_iterations: int = 300,
) -> Maximum:
    """Maximise a log-likelihood under bounds and linear constraints.

    Steps use the outer product of the scores as curvature (BHHH) and, near the maximum, BFGS
    corrections to it. The search has converged when a further step is expected to gain under 1e-5
    of log-likelihood. At a kink, such as |error| makes, it has also converged when no step gains
    anything and the expected gain is under 0.5, which is one standard error.

    Args:
        objective: From values, shape (parameters,), to the log-likelihood and its scores. The
            scores are each observation's derivatives, shape (parameters, observations).
        parameters: Their start values must meet the constraints.
        constraints: Limits besides the parameters' own bounds.
        warm_start: Values to try first, such as an earlier maximum's. If the search from them does
            not converge, one from the start values follows.
        max_iterations: The most steps in each search.

    >>> waits = np.array([1.0, 2.0, 9.0])
    >>> def exponential(values):
    ...     (rate,) = values
    ...     return np.sum(np.log(rate) - rate * waits), np.array([1 / rate - waits])
    >>> found = maximise(exponential, [Parameter("rate", 1.0, lower=0.001)])
    >>> found.converged, found.values.round(2)
    (True, array([0.25]))
    """
    search = Search(objective, parameters, constraints)
    with np.errstate(all="ignore"):  # Trial points may overflow; they are then rejected.
        if warm_start is not None:
            position = search.within_bounds(search.position(warm_start))
            if search.slack(position).min() > -1e-9:
                warm = _climb(search, position, max_iterations)
                if warm.converged:
                    return warm
        return _climb(search, search.within_bounds(search.position(search.start)), max_iterations)


def _climb(search: Search, position: Floats, max_iterations: int) -> Maximum:
    """One search from `position`. `promise` is the gain that the curvature predicts of a step."""

    def result(message: str = "") -> Maximum:
        return Maximum(search.values(point.position), point.log_likelihood, not message, message)

    point = search.evaluate(position)
    if point.log_likelihood == -math.inf:
        return result("the likelihood is not finite at the start values")
    curvature, corrected = point.outer_product(), False
    for _ in range(max_iterations):
        slack = np.maximum(search.slack(point.position), 0)
        step = constrained_step(curvature, point.gradient, search.rows, slack)
        promise = float(point.gradient @ step) / 2
        if promise < _CONVERGED_GAIN and not corrected:
            return result()
        higher = None if promise < _CONVERGED_GAIN else _line_search(search, point, step, promise)
        if higher is None and not corrected:
            stuck = f"no step improves the likelihood, although its slope promises {promise:.2g}"
            return result("" if promise < _KINK_GAIN else stuck)
        # Only fresh curvature may end the search: corrections can make a slope look flat.
        if higher is None or promise > _NEAR_GAIN:
            point = higher or point
            curvature, corrected = point.outer_product(), False
        else:
            moved, fall = higher.position - point.position, point.gradient - higher.gradient
            bfgs_update(curvature, moved, fall)
            point, corrected = higher, True
    return result(f"still climbing after {max_iterations} iterations")


def _line_search(search: Search, point: _Point, step: Floats, promise: float) -> _Point | None:
    """A point along `step` that is higher by enough to matter, if there is one."""
    share = 1.0
    while share * promise > _CONVERGED_GAIN / 2:
        trial = search.evaluate(search.within_bounds(point.position + share * step))
        gain, linear_gain = trial.log_likelihood - point.log_likelihood, 2 * share * promise
        if gain > max(1e-3 * linear_gain, _CONVERGED_GAIN / 10):
            return trial
        share *= min(max(linear_gain / (2 * (linear_gain - gain)), 0.1), 0.5)
    return None
