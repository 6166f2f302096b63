"""A distribution known only through its quantiles, as a simulation or an ensemble gives it."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tailcast._base.days import Days, Floats
from tailcast.distributions._base import CLIP, LEVELS, Distribution

#: `LEVELS`, and three more in each tail: the levels at which simulated distributions are kept.
LEVELS_WITH_TAILS: Floats = np.concatenate([[0.001, 0.002, 0.005], LEVELS, [0.995, 0.998, 0.999]])
LEVELS_WITH_TAILS.flags.writeable = False
# The trapezoid rule at those levels, with each clipped tail on its outermost point.
_MEAN_WEIGHTS = np.diff([0, *(LEVELS_WITH_TAILS[1:] + LEVELS_WITH_TAILS[:-1]) / 2, 1])


def sample_quantiles(samples: ArrayLike, overwrite: bool = False) -> Floats:
    """The quantiles at `LEVELS_WITH_TAILS` of each row of `samples`, from one sort a row.

    Shape (..., draws) gives (..., 105). Single precision stays so for the sort, which halves it.
    With `overwrite`, an array of `samples` may be sorted in place.

    >>> float(sample_quantiles(np.linspace([0, 10], [1, 20], 1001).T)[1, 52])
    15.0
    """
    ordered = np.asarray(samples, order="C") if overwrite else np.array(samples, order="C")
    ordered.sort()
    below, above, shares = _ranks(ordered.shape[-1])
    lower = ordered.take(below, -1).astype(float)
    return lower + shares * (ordered.take(above, -1) - lower)


@lru_cache(maxsize=16)
def _ranks(count: int) -> tuple[Days, Days, Floats]:
    ranks = (LEVELS_WITH_TAILS * count - 0.5).clip(0, count - 1)
    below = ranks.astype(np.int64)
    return below, np.minimum(below + 1, count - 1), ranks - below


@dataclass(frozen=True, eq=False, init=False)
class Quantiles(Distribution):
    """The distribution whose quantiles at `levels` are `values`.

    Both are ascending, shape (points,), with at least two points. Between them the quantiles are
    interpolated linearly. Each tail is exponential, through the two outermost points on its side.

    >>> float(Quantiles(np.array([0.25, 0.75]), np.array([10.0, 20.0])).cdf(15))
    0.5
    """

    family = "quantiles"
    levels: Floats
    values: Floats

    def __init__(self, levels: Floats, values: Floats) -> None:
        # A forecast makes one for each date, and a frozen dataclass's own method is slower.
        fields = self.__dict__
        fields["levels"], fields["values"] = levels, values

    @classmethod
    def from_samples(cls, samples: ArrayLike) -> Self:
        """From `samples`, shape (draws,): their percentiles, and three more points in each tail.

        The outermost are at 0.1% and 99.9%.
        """
        return cls(LEVELS_WITH_TAILS, sample_quantiles(np.asarray(samples, float)))

    def quantile(self, levels: ArrayLike) -> Floats:
        if self.levels is LEVELS_WITH_TAILS:  # Every forecast is asked for these.
            if levels is LEVELS:
                return self.values[3:-3].copy()
            if levels is LEVELS_WITH_TAILS:
                return self.values.copy()
        levels = np.asarray(levels, float)
        inside = np.asarray(np.interp(levels, self.levels, self.values))
        first, last = self.levels[0], self.levels[-1]
        if levels.size == 0 or (first <= levels.min() and levels.max() <= last):
            return inside
        lower, upper = self._tail_scales()
        below = lower * np.log(np.minimum(levels / first, 1))
        above = upper * np.log(np.minimum((1 - levels) / (1 - last), 1))
        return np.asarray(inside + below - above)

    def cdf(self, values: ArrayLike) -> Floats:
        if isinstance(values, float) and self.values[0] <= values <= self.values[-1]:
            return np.asarray(np.interp(values, self.values, self.levels))
        values = np.asarray(values, float)
        inside = np.interp(values, self.values, self.levels)
        lower, upper = self._tail_scales()
        with np.errstate(all="ignore"):  # A flat tail divides by zero, and rightly gives 0 or 1.
            below = self.levels[0] * np.exp((values - self.values[0]) / lower)
            above = 1 - (1 - self.levels[-1]) * np.exp((self.values[-1] - values) / upper)
        inside = np.where(values > self.values[-1], above, inside)
        return np.where(values < self.values[0], below, inside)

    def mean(self) -> float:
        if self.levels is LEVELS_WITH_TAILS:
            return float(self.values @ _MEAN_WEIGHTS)
        return super().mean()

    def _tail_scales(self) -> tuple[float, float]:
        levels, values = self.levels, self.values
        lower = (values[1] - values[0]) / math.log(levels[1] / levels[0])
        upper = (values[-1] - values[-2]) / math.log((1 - levels[-2]) / (1 - levels[-1]))
        return lower, upper

    def _mean_between(self, low: float, high: float) -> float:
        if self.levels[0] > CLIP or self.levels[-1] < 1 - CLIP:
            return super()._mean_between(low, high)
        knots = np.concatenate([[low], self.levels.clip(low, high), [high]])
        values = np.interp(knots.clip(CLIP, 1 - CLIP), self.levels, self.values)
        return float((values[1:] + values[:-1]) @ (knots[1:] - knots[:-1]) / (2 * (high - low)))
