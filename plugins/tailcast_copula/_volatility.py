"""The volatility and shape of one series' moves ε, by maximum likelihood.

    ε(t) ~ skew-t(0, σ(t), ν, τ)        σ(t+1) = ω + (α + γ [ε(t) < 0]) |ε(t)| + β σ(t)

A day without a price, or with an unchanged one, leaves σ as it was and adds nothing to the
likelihood, which a run of unchanged prices would otherwise send to infinity.
"""

import numpy as np

from tailcast import numerics
from tailcast.numerics import Likelihood, kernel, positive_price, tgarch_step
from tailcast.plugin import Flags, Floats


@kernel
def _step(
    dynamics: tuple[float, float, float, float], sigma: float, move: float, largest: float
) -> float:
    if not abs(move) > 0:
        return sigma
    return tgarch_step(sigma, min(max(move, -largest * sigma), largest * sigma), *dynamics)


@kernel
def run(dynamics: Floats, first: float, moves: Floats, largest: float) -> Floats:
    """σ before each of one series' `moves`, and after the last. `dynamics` is ω, α, β and γ.

    A move counts as at most `largest` times its σ.
    """
    omega, alpha, beta, gamma = dynamics
    sigmas = np.empty(len(moves) + 1)
    sigmas[0] = first
    for t in range(len(moves)):
        sigmas[t + 1] = _step((omega, alpha, beta, gamma), sigmas[t], moves[t], largest)
    return sigmas


@kernel
def step(dynamics: Floats, sigmas: Floats, moves: Floats, largest: float) -> Floats:
    """The next day's σ. `sigmas` and `moves` have shape (paths, series), `dynamics` (series, 4)."""
    following = np.empty(sigmas.shape)
    for j, (omega, alpha, beta, gamma) in enumerate(dynamics):
        for path in range(len(sigmas)):
            sigma, move = sigmas[path, j], moves[path, j]
            following[path, j] = _step((omega, alpha, beta, gamma), sigma, move, largest)
    return following


@kernel
def add_moves(values: Floats, moves: Floats, origin: Floats, positive: Flags) -> None:
    """Add `moves` to `values`, both of shape (paths, series), keeping some series `positive`."""
    for path in range(len(values)):
        for j in range(len(origin)):
            value, move = values[path, j], moves[path, j]
            values[path, j] = (
                positive_price(value, move, value, origin[j]) if positive[j] else value + move
            )


class MarginalLikelihood(Likelihood):
    """Of one series' moves. Unless the volatility is `moving`, α, β and γ are 0 and σ is ω."""

    def __init__(self, moves: Floats, series: str, moving: bool) -> None:
        self.moves, self.moving = moves[np.abs(moves) > 0], moving
        unit = numerics.typical_move(self.moves, series)
        self._first = 1.4 * numerics.starting_move(self.moves)
        super().__init__(
            [*numerics.tgarch_parameters(unit, moving), *numerics.SKEW_T_PARAMETERS],
            numerics.TGARCH_CONSTRAINTS if moving else (),
            held=None if moving else {"alpha": 0.0, "beta": 0.0, "gamma": 0.0},
        )

    def unpack(self, values: Floats) -> tuple[Floats, float, tuple[float, float]]:
        """All parameters' `values` as the dynamics, the first σ, and the skew-t's shape."""
        omega, alpha, beta, gamma, skew, dof = values.tolist()
        first = self._first if self.moving else omega
        return np.array([omega, alpha, beta, gamma]), first, (skew, dof)

    def evaluate(self, values: Floats) -> tuple[float, Floats]:
        dynamics, first, shape = self.unpack(values)
        sigmas = run(dynamics, first, self.moves, np.inf)[:-1]
        terms = numerics.skew_t_likelihood(self.moves, sigmas, *shape)
        scores, (_, _, beta, _) = terms.by_sigma, dynamics.tolist()
        if self.moving:
            scores = numerics.tgarch_scores(self.moves, sigmas, scores, beta, (0.0, 0.0, 0.0, 0.0))
        return terms.total, np.vstack([scores, terms.by_skew, terms.by_dof])
