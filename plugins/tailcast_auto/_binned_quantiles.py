"""Quantiles of many simulated moves from a histogram, which is several times as quick as a sort.

The bins are narrow near a row's centre and wider in its tails, so they cover every number. With
thousands of draws, the error that this adds is a tenth of that from sampling, or less.
"""

import numpy as np
from numpy.typing import NDArray

from tailcast.distributions import LEVELS_WITH_TAILS, sample_quantiles
from tailcast.numerics import Singles, kernel
from tailcast.plugin import Floats

_BINS = 1024
_MIDDLE = np.float32(_BINS / 2)
# Fewer draws are sorted as quickly, and would leave the tails' bins too empty.
_FEWEST_BINNED = 4000
# The quartiles of so many draws place the bins.
_PILOT_DRAWS = 63


def binned_quantiles(samples: Singles) -> Floats:
    """As `sample_quantiles`, for shape (rows, draws). The draws must be in random order."""
    if samples.shape[1] < _FEWEST_BINNED:
        return sample_quantiles(samples)
    quantiles = np.empty((len(samples), len(LEVELS_WITH_TAILS)))
    bins, counts = np.empty(samples.shape[1], np.uint32), np.zeros((len(samples), _BINS), np.int32)
    quartiles = np.sort(samples[:, :_PILOT_DRAWS])[
        :, _PILOT_DRAWS // 4 :: _PILOT_DRAWS // 4 + 1
    ].copy()
    _fill_quantiles(
        samples, quartiles, LEVELS_WITH_TAILS * samples.shape[1] - 0.5, bins, counts, quantiles
    )
    return quantiles


def warm_up() -> None:
    """Compile the kernel, by calling it with no row."""
    binned_quantiles(np.empty((0, _FEWEST_BINNED), np.float32))


@kernel
def _fill_quantiles(
    samples: Singles,
    quartiles: Singles,
    ranks: Floats,
    bins: NDArray[np.uint32],
    counts: NDArray[np.int32],
    quantiles: Floats,
) -> None:
    """A draw at the distance d from the centre has the place d / (reach + |d|), from −1 to 1."""
    for row in range(len(samples)):
        centre = quartiles[row, 1]
        reach = np.float32(2 * (quartiles[row, 2] - quartiles[row, 0]) + 1e-30)
        for draw in range(len(bins)):
            distance = samples[row, draw] - centre
            place = _MIDDLE + _MIDDLE * distance / (reach + abs(distance))
            # The comparison fails for NaN too, so no number can lead outside `counts`.
            bins[draw] = np.int32(place if place < _BINS - 1 else np.float32(_BINS - 1))
        for draw in range(len(bins)):
            counts[row, bins[draw] % _BINS] += 1
        current, below = 0, 0
        for level in range(len(ranks)):
            # A quantile lies between two draws, and a bin's draws are taken as evenly spread.
            lower, value = int(ranks[level]), 0.0
            for rank in range(lower, lower + 2):
                while below + counts[row, current] <= rank:
                    current, below = current + 1, below + counts[row, current]
                signed = (current + (rank - below + 0.5) / counts[row, current]) / _MIDDLE - 1
                value += (1 - abs(ranks[level] - rank)) * signed / (1 - abs(signed))
            quantiles[row, level] = centre + reach * value
