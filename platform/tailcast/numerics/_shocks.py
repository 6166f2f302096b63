"""Stratified shocks for simulating paths.

Where a path ends up depends mostly on three things: the sum of its shocks, how much of that comes
in the first week, and their overall size. For normal shocks these are independent of each other and
of the rest, so they can be spread evenly over the paths instead of being left to chance. Each path
is still a fair draw. On GARCH-like paths, the 1% and 99% quantiles 5 and 21 days ahead come out as
precise as from three times as many independent paths.
"""

import math
from functools import cache, lru_cache
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from tailcast._base.days import Floats

#: An array in single precision, of which a vector instruction takes twice as many.
Singles: TypeAlias = NDArray[np.float32]
#: Where shocks come from: `Context.rng`, or a seed such as `Context.monthly_seed`.
Source: TypeAlias = np.random.Generator | tuple[int, ...]

_BLOCK_DAYS, _WEEK = 21, 5
# Steps of 1/g and 1/g², where g³ = g + 1, fill a square more evenly than any others.
_LATTICE_STEPS = (0.7548776662466927, 0.5698402909980532)
# A table gives a distribution's quantile for each normal score up to this size, in so many steps.
_LARGEST_SCORE, _TABLE_SIZE, _EXACT_POINTS = 5.5, 2**14, 177
_KNOTS = np.linspace(-_LARGEST_SCORE, _LARGEST_SCORE, _EXACT_POINTS)
_STEPS_PER_SCORE = np.float32(_TABLE_SIZE / (2 * _LARGEST_SCORE))
_MIDDLE_STEP = np.float32(_TABLE_SIZE / 2)
# With so few paths the strata would be too coarse to be fair.
_FEWEST_STRATIFIED = 100
# In all but so many strata at each end, the normal quantile function is as good as straight.
_CURVED_STRATA = 20
_STOCK_SIZE = 2**15
# So many numbers at a time stay in the processor's cache.
_CACHED_NUMBERS = 8192
# Only sets of up to 1 MB are kept.
_MOST_KEPT = 2**18


class HasQuantiles(Protocol):
    def quantile(self, levels: ArrayLike) -> Floats: ...

    def __hash__(self) -> int: ...


def shocks(distribution: HasQuantiles, days: int, paths: int, source: Source) -> Singles:
    """Draws of `distribution` that are independent from day to day, shape (days, paths).

    They are `normal_shocks`, looked up in a table that is kept for each distribution. So give it a
    standardised one, which stays the same until the next fit.

    >>> from tailcast.distributions import SkewT
    >>> drawn = shocks(SkewT(0, 1, skew=0.7, dof=3.5), 21, 10_000, np.random.default_rng(0))
    >>> drawn.shape, round(float(np.quantile(drawn, 0.05)), 1)
    ((21, 10000), -1.6)
    """
    if kept_days := _kept_days(days, paths, source):
        return _kept_shocks(distribution, kept_days, paths, source)[:days].copy()
    return _looked_up(distribution, days, paths, source)


def normal_shocks(days: int, paths: int, source: Source) -> Singles:
    """Standard normal draws that are independent from day to day, shape (days, paths).

    The paths are in random order, so the first few are a fair sample too. `source` is a generator
    or a seed. Two calls with one generator give independent shocks, as for two series. A seed gives
    the same shocks every time, and the newest are kept, so that they need not be drawn again.

    >>> totals = normal_shocks(21, 10_000, (7,)).sum(axis=0)
    >>> round(float(np.quantile(totals / 21**0.5, 0.99)), 1)
    2.3
    """
    if kept_days := _kept_days(days, paths, source):
        return _kept_normal_shocks(kept_days, paths, source)[:days].copy()
    return _drawn(days, paths, source)


def _kept_days(days: int, paths: int, source: Source) -> int:
    """The days of the set to keep, or 0 for none. Whole blocks serve every shorter horizon too."""
    whole = math.ceil(days / _BLOCK_DAYS) * _BLOCK_DAYS
    return whole if isinstance(source, tuple) and whole * paths <= _MOST_KEPT else 0


def _looked_up(distribution: HasQuantiles, days: int, paths: int, source: Source) -> Singles:
    places = normal_shocks(days, paths, source)
    table, flat = _quantile_table(distribution), places.reshape(-1)
    for first in range(0, len(flat), _CACHED_NUMBERS):
        part = flat[first : first + _CACHED_NUMBERS]
        part *= _STEPS_PER_SCORE
        part += _MIDDLE_STEP
        table.take(part.astype(np.intp), mode="clip", out=part)
    return places


def _drawn(days: int, paths: int, source: Source) -> Singles:
    if isinstance(source, tuple) and len(source) > 1 and source[-1] == 0:
        raise ValueError("numpy ignores a 0 at the end of a seed: number sets of shocks from 1")
    rng = np.random.default_rng(source)
    if paths < _FEWEST_STRATIFIED:
        return rng.standard_normal((days, paths), np.float32)
    drawn = np.empty((days, paths), np.float32)
    for first in range(0, days, _BLOCK_DAYS):
        _fill_block(drawn[first : first + _BLOCK_DAYS], rng)
    return drawn


_kept_shocks, _kept_normal_shocks = lru_cache(8)(_looked_up), lru_cache(8)(_drawn)


def _fill_block(block: Singles, rng: np.random.Generator) -> None:
    days, paths = block.shape
    scores, ranks = _normal_scores(paths, rng), rng.permutation(paths)
    if days == 1:
        block[0] = scores[ranks]
        return
    # A negative rank counts from the end, so the random shift wraps around.
    shifts = zip(_lattice(paths), rng.integers(paths, size=2).tolist(), strict=True)
    contrast_ranks, size_ranks = (points[ranks] - shift for points, shift in shifts)
    early = _early_days(days)
    if days == 2:
        block[:] = 0
    else:
        sizes = np.interp(scores, _KNOTS, _radii(days - 2)).astype(np.float32)
        _fill_remainders(block, sizes[size_ranks], rng)
    mean, contrast = scores[ranks] / np.float32(days**0.5), scores[contrast_ranks]
    block[:early] += mean + contrast * np.float32(((days - early) / early / days) ** 0.5)
    block[early:] += mean - contrast * np.float32((early / (days - early) / days) ** 0.5)


def _early_days(days: int) -> int:
    return _WEEK if days > _WEEK else days // 2


def _fill_remainders(block: Singles, sizes: Singles, rng: np.random.Generator) -> None:
    """What is left of the shocks without the sums of their early and their late days.

    Drawing directions would be most of the work, so they come from a stock: a random stretch of it,
    with a random sign and the days in random order. That cancels the stock's own sampling error.
    """
    days, paths = block.shape
    if paths > _STOCK_SIZE // 2:
        np.multiply(_directions(days, paths, rng), sizes, out=block)
        return
    draws = rng.random(days + 2)
    first, is_negated = int(draws.item(-2) * (_STOCK_SIZE - paths)), draws.item(-1) < 0.5
    draws[_early_days(days) :] += 1  # Early days stay early.
    stretch = _stock_of_directions(days)[draws[:days].argsort(), first : first + paths]
    np.multiply(stretch, -sizes if is_negated else sizes, out=block)


def _directions(days: int, paths: int, rng: np.random.Generator) -> Singles:
    """Random vectors of length one, whose early days and late days each sum to zero."""
    drawn = rng.standard_normal((days, paths), np.float32)
    for part in np.split(drawn, [_early_days(days)]):
        part -= part.mean(axis=0)
    drawn /= np.sqrt(np.maximum(np.einsum("dp,dp->p", drawn, drawn), np.float32(1e-20)))
    return drawn


@cache
def _stock_of_directions(days: int) -> Singles:
    return _directions(days, _STOCK_SIZE, np.random.default_rng(days))


def _normal_scores(count: int, rng: np.random.Generator) -> Singles:
    """A draw from each of `count` equally likely strata of the normal distribution, in order."""
    starts, widths, curved = _strata(count)
    shares = rng.random(count)
    scores = starts + shares * widths
    scores[curved] = special.ndtri((curved + shares[curved]) / count)
    return scores.astype(np.float32)


@lru_cache(maxsize=8)
def _strata(count: int) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """Where each stratum starts, its width, and the numbers of the curved ones."""
    edges = special.ndtri(np.arange(count + 1) / count).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
    lowest = np.arange(_CURVED_STRATA)
    return edges[:-1], np.diff(edges), np.concatenate([lowest, count - 1 - lowest])


@lru_cache(maxsize=8)
def _lattice(count: int) -> list[NDArray[np.intp]]:
    """Two more coordinates for each rank, such that the points fill a cube evenly."""
    return [(np.arange(count) * step % 1).argsort().argsort() for step in _LATTICE_STEPS]


@cache
def _radii(dimensions: int) -> Floats:
    """For each normal score in `_KNOTS`, that quantile of a standard normal vector's length."""
    return np.asarray(np.sqrt(2 * special.gammaincinv(dimensions / 2, special.ndtr(_KNOTS))))


@lru_cache(maxsize=256)
def _quantile_table(distribution: HasQuantiles) -> Singles:
    """The quantile for the middle of each step in the normal score."""
    scores = ((np.arange(_TABLE_SIZE) + 0.5) / _TABLE_SIZE * 2 - 1) * _LARGEST_SCORE
    return np.interp(scores, _KNOTS, distribution.quantile(special.ndtr(_KNOTS))).astype(np.float32)
