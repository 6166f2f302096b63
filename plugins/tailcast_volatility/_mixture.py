"""The quantiles of a mixture of thousands of normals, in a fraction of a millisecond."""

import numpy as np
from scipy.special import ndtr, ndtri

from tailcast.distributions import LEVELS, Quantiles
from tailcast.plugin import Floats

_LEVELS = np.concatenate([[0.001, 0.002, 0.005], LEVELS, [0.995, 0.998, 0.999]])
_SCORES = ndtri(_LEVELS)
_GROUPS = 32
_SPACING = np.linspace(-1, 1, 81)


def normal_mixture(means: Floats, variances: Floats) -> Quantiles:
    """The equally weighted mixture of normals with `means` and `variances`, shape (normals,).

    The means must differ little compared with the standard deviations, because normals of similar
    variance are merged. The distribution function is then inverted on a grid, in normal scores,
    where it is nearly straight.
    """
    logs = np.log(variances / variances.min())
    groups = (logs * (_GROUPS / (logs.max() + 1e-9))).astype(np.intp)
    centre, counts = means.mean(), np.bincount(groups)
    filled = counts > 0
    shifts, squares = (
        np.bincount(groups, values)[filled] / counts[filled]
        for values in (means - centre, (means - centre) ** 2 + variances)
    )
    sds = np.sqrt(squares - shifts**2)
    farthest = (np.abs(shifts) + 3.5 * sds).max()
    grid = sds.min() * np.sinh(_SPACING * np.arcsinh(farthest / sds.min()))
    below = ndtr((grid[:, None] - shifts) / sds) @ counts[filled] / len(means)
    scores = ndtri(below.clip(1e-12, 1 - 1e-12))
    return Quantiles(_LEVELS, centre + np.interp(_SCORES, scores, grid))
