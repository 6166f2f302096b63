"""The variance of the mean of a persistent series, from its slowest cosine waves.

The method is that of Lazarus, Lewis, Stock and Watson (2018).
"""

import math

import numpy as np

from tailcast._base.days import Floats


def cosine_weights(values: Floats, degrees: int) -> Floats:
    """The weights of the slowest waves along the first axis, scaled so that their mean square
    estimates the variance of the mean of `values`."""
    # The discrete cosine transform by numpy, as scipy's takes longer to import than all the tests.
    count, waves = len(values), np.arange(1, degrees + 1)
    spectrum = np.fft.rfft(values.T, 2 * count)[..., waves] * np.exp(-0.5j * np.pi * waves / count)
    return np.asarray(spectrum.real.T * (math.sqrt(2) / count))
