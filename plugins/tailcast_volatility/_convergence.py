"""Convergence diagnostics for Markov chains: R-hat and effective size, after Vehtari et al. (2021).

Both take one quantity's draws, shape (chains, sweeps), and work on the normal scores of their
ranks, so that a heavy tail cannot hide a fault.
"""

import math

import numpy as np
from scipy.special import ndtri

from tailcast.plugin import Floats


def r_hat(draws: Floats) -> float:
    """The spread of all draws over that within half a chain. It nears 1 as the chains mix."""
    within, overall = _variances(_scored_halves(draws))
    return math.sqrt(overall / within)


def effective_size(draws: Floats) -> float:
    """How many independent draws would tell as much. Correlations are cut off by Geyer's rule."""
    halves = _scored_halves(draws)
    length = halves.shape[1]
    within, overall = _variances(halves)
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / (length - 1)
    correlations = 1 - (within - covariances) / overall
    pairs = correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    sweeps_per_draw = 2 * np.minimum.accumulate(pairs).clip(0).sum() - 1
    return float(halves.size / max(sweeps_per_draw, 1 / math.log10(halves.size)))


def _scored_halves(draws: Floats) -> Floats:
    """The normal scores of the ranks, with each chain split in two."""
    halves = draws[:, : draws.shape[1] // 2 * 2].reshape(2 * len(draws), -1)
    ranks = halves.argsort(axis=None).argsort().reshape(halves.shape)
    return np.asarray(ndtri((ranks + 0.625) / (halves.size + 0.25)))


def _variances(chains: Floats) -> tuple[float, float]:
    """The variance within a chain, and the estimate of the variance over all chains."""
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / chains.shape[1]) + float(chains.mean(axis=1).var(ddof=1))
