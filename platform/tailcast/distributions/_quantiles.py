"""A distribution known only through its quantiles, as a simulation or an ensemble gives it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tailcast._base.days import Floats
from tailcast.distributions._base import CLIP, LEVELS, Distribution

_GRID = np.concatenate([[0.001, 0.002, 0.005], LEVELS, [0.995, 0.998, 0.999]])


@dataclass(frozen=True, eq=False)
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

    @classmethod
    def from_samples(cls, samples: ArrayLike) -> Self:
        """From `samples`, shape (draws,): their percentiles, and three more points in each tail.

        The outermost are at 0.1% and 99.9%.
        """
        ordered = np.sort(np.asarray(samples, float))
        ranks = _GRID * len(ordered) - 0.5
        return cls(_GRID, np.interp(ranks, np.arange(len(ordered), dtype=float), ordered))

    def quantile(self, levels: ArrayLike) -> Floats:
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
        values = np.asarray(values, float)
        inside = np.interp(values, self.values, self.levels)
        lower, upper = self._tail_scales()
        with np.errstate(all="ignore"):  # A flat tail divides by zero, and rightly gives 0 or 1.
            below = self.levels[0] * np.exp((values - self.values[0]) / lower)
            above = 1 - (1 - self.levels[-1]) * np.exp((self.values[-1] - values) / upper)
        inside = np.where(values > self.values[-1], above, inside)
        return np.where(values < self.values[0], below, inside)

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
