"""Stratified shocks for simulating paths.

Where a path ends up depends mostly on three things: the sum of its shocks, how much of that comes
in the first week, and their overall size. For normal shocks these are independent of each other and
of the rest, so they can be spread evenly over the paths instead of being left to chance. Each path
is still a fair draw. On GARCH-like paths, the 1% and 99% quantiles 5 and 21 days ahead come out as
precise as from three times as many independent paths.
"""

from functools import lru_cache
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from tailcast._base.days import Floats

#: An array in single precision, of which a vector instruction takes twice as many.
Singles: TypeAlias = NDArray[np.float32]

_BLOCK_DAYS, _WEEK = 21, 5
# Steps of 1/g and 1/g², where g³ = g + 1, fill a square more evenly than any others.
_LATTICE_STEPS = (0.7548776662466927, 0.5698402909980532)
# A table gives a distribution's quantile for each normal score up to this size, in so many steps.
_LARGEST_SCORE, _TABLE_SIZE, _EXACT_POINTS = 5.5, 2**14, 177
# With so few paths the strata would be too coarse to be fair.
_FEWEST_STRATIFIED = 100


class HasQuantiles(Protocol):
    def quantile(self, levels: ArrayLike) -> Floats: ...

    def __hash__(self) -> int: ...


def shocks(distribution: HasQuantiles, days: int, paths: int, rng: np.random.Generator) -> Singles:
    """Draws of `distribution` that are independent from day to day, shape (days, paths).

    They are `normal_shocks`, looked up in a table that is kept for each distribution. So give it a
    standardised one, which stays the same until the next fit.

    >>> from tailcast.distributions import SkewT
    >>> drawn = shocks(SkewT(0, 1, skew=0.7, dof=3.5), 21, 10_000, np.random.default_rng(0))
    >>> drawn.shape, round(float(np.quantile(drawn, 0.05)), 1)
    ((21, 10000), -1.6)
    """
    places = normal_shocks(days, paths, rng)
    places *= np.float32(_TABLE_SIZE / (2 * _LARGEST_SCORE))
    places += np.float32(_TABLE_SIZE / 2)
    table = _quantile_table(distribution)
    for day in places:  # A day at a time stays in the processor's cache.
        table.take(day.astype(np.intp), mode="clip", out=day)
    return places


def normal_shocks(days: int, paths: int, rng: np.random.Generator) -> Singles:
    """Standard normal draws that are independent from day to day, shape (days, paths).

    The paths are in random order, so the first few are a fair sample too. Two calls give
    independent shocks, as for two series.

    >>> totals = normal_shocks(21, 10_000, np.random.default_rng(0)).sum(axis=0)
    >>> round(float(np.quantile(totals / 21**0.5, 0.99)), 2)
    2.32
    """
    if paths < _FEWEST_STRATIFIED:
        return rng.standard_normal((days, paths), np.float32)
    drawn = np.empty((days, paths), np.float32)
    for first in range(0, days, _BLOCK_DAYS):
        _fill_block(drawn[first : first + _BLOCK_DAYS], rng)
    return drawn


def _fill_block(block: Singles, rng: np.random.Generator) -> None:
    days, paths = block.shape
    scores, ranks = _normal_scores(paths), rng.permutation(paths)
    total = scores[ranks]
    if days == 1:
        block[0] = total
        return
    # Each day has every score once: one shuffled sequence, read from a different place.
    shuffled = scores[rng.permutation(paths)]
    twice = np.concatenate([shuffled, shuffled])
    for day, place in enumerate(rng.choice(paths, (days,), replace=False).tolist()):
        block[day] = twice[place : place + paths]

    # The two parts' sums are taken out, what is left gets its size, and new sums go in.
    early_days = _WEEK if days > _WEEK else days // 2
    early, late = block[:early_days], block[early_days:]
    early -= early.mean(axis=0)
    late -= late.mean(axis=0)
    # A negative rank counts from the end, so the random shift wraps around.
    contrast_ranks, size_ranks = (points[ranks] - rng.integers(paths) for points in _lattice(paths))
    if days > 2:
        squares = np.maximum(np.einsum("dp,dp->p", block, block), np.float32(1e-20))
        block *= _radii(days - 2, paths)[size_ranks] / np.sqrt(squares)
    mean, contrast = total / np.float32(days**0.5), scores[contrast_ranks]
    early += mean + contrast * np.float32((len(late) / len(early) / days) ** 0.5)
    late += mean - contrast * np.float32((len(early) / len(late) / days) ** 0.5)


@lru_cache(maxsize=8)
def _normal_scores(count: int) -> Singles:
    """The middle of each of `count` equally likely strata of the normal distribution."""
    return special.ndtri((np.arange(count) + 0.5) / count).astype(np.float32)


@lru_cache(maxsize=8)
def _lattice(count: int) -> list[NDArray[np.intp]]:
    """Two more coordinates for each rank, such that the points fill a cube evenly."""
    return [(np.arange(count) * step % 1).argsort().argsort() for step in _LATTICE_STEPS]


@lru_cache(maxsize=64)
def _radii(dimensions: int, count: int) -> Singles:
    """Likewise of the length of a standard normal vector, which has a chi distribution."""
    knots = np.linspace(-_LARGEST_SCORE, _LARGEST_SCORE, _EXACT_POINTS)
    exact = np.sqrt(2 * special.gammaincinv(dimensions / 2, special.ndtr(knots)))
    return np.interp(_normal_scores(count), knots, exact).astype(np.float32)


@lru_cache(maxsize=256)
def _quantile_table(distribution: HasQuantiles) -> Singles:
    """The quantile for the middle of each step in the normal score."""
    knots = np.linspace(-_LARGEST_SCORE, _LARGEST_SCORE, _EXACT_POINTS)
    scores = ((np.arange(_TABLE_SIZE) + 0.5) / _TABLE_SIZE * 2 - 1) * _LARGEST_SCORE
    return np.interp(scores, knots, distribution.quantile(special.ndtr(knots))).astype(np.float32)
