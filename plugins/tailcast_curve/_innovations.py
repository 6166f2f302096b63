"""Drawing the standardised innovations of simulated paths."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from tailcast.distributions import Normal, SkewT
from tailcast.numerics import normal_shocks, shocks
from tailcast.plugin import Floats
from tailcast_curve._parameters import Dynamics


@dataclass(frozen=True)
class _StudentScale:
    """√((ν − 2)/χ²), the random factor that turns normal draws into a t of variance 1."""

    dof: float

    def quantile(self, levels: ArrayLike) -> Floats:
        return np.asarray(np.sqrt((self.dof - 2) / special.chdtri(self.dof, levels)))


def draw(shape: tuple[int, int, int], dynamics: Dynamics, rng: np.random.Generator) -> Floats:
    """Innovations of variance 1, of `shape` (paths, days, targets).

    The middle contract's are a t, and the others' a multivariate t.
    """
    (paths, days, targets), drawn = shape, np.empty(shape)
    level = SkewT(0, 1, 1.0, dynamics.dof) if dynamics.dof else Normal(0, 1)
    drawn[:, :, targets // 2] = shocks(level, days, paths, rng).T
    dof = dynamics.spread_dof
    scales = shocks(_StudentScale(dof), days, paths, rng) if dof and targets > 1 else 1.0
    for target in range(targets):
        if target != targets // 2:
            drawn[:, :, target] = (scales * normal_shocks(days, paths, rng)).T
    return drawn
