"""The volatility and shape of one series' moves ε, by maximum likelihood.

    ε(t) ~ skew-t(0, σ(t), ν, τ)        σ(t+1) = ω + (α + γ [ε(t) < 0]) |ε(t)| + β σ(t)

A day without a price, or with an unchanged one, leaves σ as it was and adds nothing to the
likelihood, which a run of unchanged prices would otherwise send to infinity.
"""

import numpy as np

from tailcast.numerics import (
    SKEW_T_PARAMETERS,
    Constraint,
    Maximum,
    Parameter,
    kernel,
    maximise,
    skew_t_likelihood,
    standard_errors,
    starting_move,
    tgarch_step,
    typical_move,
)
from tailcast.plugin import Floats

# The second is stationarity, β + (α + γ/2) E|z| < 1, at the E|z| of the heaviest tails.
_CONSTRAINTS = (
    Constraint({"alpha": 1, "gamma": 1}),
    Constraint({"beta": -1, "alpha": -0.5, "gamma": -0.25}, -1.0),
)


@kernel
def step(dynamics: Floats, sigma: float, move: float) -> float:
    """The next day's σ. `dynamics` is ω, α, β and γ."""
    if not abs(move) > 0:
        return sigma
    return tgarch_step(sigma, move, dynamics[0], dynamics[1], dynamics[2], dynamics[3])


@kernel
def run(dynamics: Floats, first: float, moves: Floats) -> Floats:
    """σ before each of one series' `moves`, and after the last."""
    sigmas = np.empty(len(moves) + 1)
    sigmas[0] = first
    for t in range(len(moves)):
        sigmas[t + 1] = step(dynamics, sigmas[t], moves[t])
    return sigmas


@kernel
def step_all(dynamics: Floats, sigmas: Floats, moves: Floats) -> Floats:
    """One `step` for `sigmas` and `moves` that are by path and series."""
    following = np.empty(sigmas.shape)
    for series in range(sigmas.shape[1]):
        own = dynamics[series]
        for path in range(sigmas.shape[0]):
            following[path, series] = step(own, sigmas[path, series], moves[path, series])
    return following


@kernel
def _slopes(beta: float, sigmas: Floats, moves: Floats) -> Floats:
    """The derivatives of each σ by ω, α, β and γ."""
    slopes = np.zeros((4, len(moves)))
    for t in range(len(moves) - 1):
        slopes[0, t + 1] = 1 + beta * slopes[0, t]
        slopes[1, t + 1] = abs(moves[t]) + beta * slopes[1, t]
        slopes[2, t + 1] = sigmas[t] + beta * slopes[2, t]
        slopes[3, t + 1] = max(-moves[t], 0.0) + beta * slopes[3, t]
    return slopes


class Likelihood:
    """Unless the volatility is `moving`, α, β and γ are 0 and σ is ω."""

    def __init__(self, moves: Floats, series: str, moving: bool) -> None:
        self.moves, self.moving = moves[np.abs(moves) > 0], moving
        unit = typical_move(self.moves, series)
        self._first = 1.4 * starting_move(self.moves)
        dynamics = [
            Parameter("omega", (0.03 if moving else 1.4) * unit, 1e-4 * unit, unit=unit),
            Parameter("alpha", 0.14, 0.0, 2.0),
            Parameter("beta", 0.87, 0.0, 0.9995),
            Parameter("gamma", 0.0, -2.0, 2.0),
        ]
        self.free = [*(dynamics if moving else dynamics[:1]), *SKEW_T_PARAMETERS]
        self._constraints = _CONSTRAINTS if moving else ()

    def recursion(self, values: Floats) -> tuple[Floats, float]:
        """The dynamics, and the first σ."""
        if self.moving:
            return values[:4].copy(), self._first
        return np.array([values[0], 0.0, 0.0, 0.0]), float(values[0])

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        dynamics, first = self.recursion(values)
        sigmas = run(dynamics, first, self.moves)[:-1]
        terms = skew_t_likelihood(self.moves, sigmas, values[-2], values[-1])
        slopes = _slopes(dynamics[2], sigmas, self.moves) if self.moving else 1.0
        return terms.total, np.vstack([slopes * terms.by_sigma, terms.by_skew, terms.by_dof])

    def maximum(self, warm_start: Floats | None) -> Maximum:
        return maximise(self, self.free, self._constraints, warm_start=warm_start)

    def standard_errors(self, values: Floats) -> Floats:
        return standard_errors(self, self.free, values, self._constraints)
