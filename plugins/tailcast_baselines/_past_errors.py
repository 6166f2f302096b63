"""Intervals and paths from an estimator's errors on dates that it had not seen."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from tailcast.distributions import Distribution
from tailcast.plugin import Floats, TailcastError
from tailcast_baselines._libraries import Library

USUAL_MOVE_DAYS = 100
_HALF_LIFE = 20
_WEIGHTS = 0.5 ** (np.arange(USUAL_MOVE_DAYS)[::-1] / _HALF_LIFE)
_FEWEST_ORIGINS = 20


def usual_move(prices: Floats) -> float:
    """A weighted mean of the sizes of the newest changes."""
    sizes = np.abs(np.diff(prices[-USUAL_MOVE_DAYS - 1 :]))
    return float(np.average(sizes, weights=_WEIGHTS[-len(sizes) :]))


def scaled_errors(library: Library, prices: Floats, days: int, origins: int) -> Floats:
    """Paths of errors, shape (2 × origins, days), each over the usual move at its origin.

    The estimator is fitted to the prices up to the first of the origins, which take at most half of
    the history. Each path counts with either sign, so that last year's trend is not carried on.
    """
    return _scaled_errors(library, prices.tobytes(), prices.shape[1], days, origins)


@lru_cache(maxsize=64)
def _scaled_errors(library: Library, packed: bytes, series: int, days: int, origins: int) -> Floats:
    prices = np.frombuffer(packed).reshape(-1, series)
    target, last = prices[:, 0], len(prices) - days
    # Each origin is given by the number of prices known at it.
    known = [
        n for n in range(max(last - origins, last // 2) + 1, last + 1) if usual_move(target[:n])
    ]
    if len(known) < _FEWEST_ORIGINS:
        raise TailcastError(
            f"{len(prices)} prices give too few past errors of {library.title} {days} dates ahead"
        )
    points = library.points(library.fit(prices[: known[0]]), [prices[:n] for n in known], days)
    outcomes = np.array([target[n : n + days] for n in known])
    errors = (outcomes - points) / np.array([[usual_move(target[:n])] for n in known])
    return np.stack([errors, -errors], axis=1).reshape(-1, days)


def with_ranks_of(errors: Floats, distributions: Sequence[Distribution]) -> Floats:
    """Paths that rise and fall with `errors`, and have the given distribution on each day."""
    levels = (errors.argsort(axis=0, kind="stable").argsort(axis=0) + 0.5) / len(errors)
    return np.column_stack(
        [one.quantile(own) for one, own in zip(distributions, levels.T, strict=True)]
    )
