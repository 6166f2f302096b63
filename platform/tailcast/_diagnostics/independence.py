"""Székely and Rizzo's energy test of independence."""

import numpy as np

from tailcast._base.days import Floats

# The test takes time and memory in the square of this.
_ROWS = 1000
_PERMUTATIONS, _ENOUGH_AS_LARGE = 199, 20


def energy_test(x: Floats, y: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """n·dCov² of the newest 1,000 complete pairs, and its p-value by permutation.

    The permutations stop once the p-value is plainly above 0.1 (Besag and Clifford, 1991).
    """
    rows = np.flatnonzero(np.isfinite(x + y))[-_ROWS:]
    # With one side centred the other need not be, so a permutation only redoes its distances.
    centred, y = _centred_distances(x[rows]), y[rows]
    statistic, as_large = float(np.vdot(centred, _distances(y))), 0
    for count in range(1, _PERMUTATIONS + 1):
        as_large += bool(np.vdot(centred, _distances(rng.permutation(y))) >= statistic)
        if as_large == _ENOUGH_AS_LARGE:
            return statistic / len(rows), as_large / count
    return statistic / len(rows), (1 + as_large) / (1 + _PERMUTATIONS)


def _distances(values: Floats) -> Floats:
    """The distance between each pair of values, once."""
    from scipy.spatial.distance import pdist

    return np.asarray(pdist(values[:, None], "cityblock"))


def _centred_distances(values: Floats) -> Floats:
    """The same less the means of their rows and columns, and doubled, as a pair counts twice."""
    from scipy.spatial.distance import squareform

    distances = squareform(_distances(values))
    means = distances.mean(axis=0)
    return np.asarray(
        2 * squareform(distances - means - means[:, None] + means.mean(), checks=False)
    )
