"""Brown, Durbin and Evans's tests of constant coefficients, from recursive residuals."""

import math
from bisect import bisect_left
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from statsmodels.stats.diagnostic import recursive_olsresiduals

from tailcast.plugin import Dates, Floats, HypothesisTest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_RESIDUALS = 30


class Cusum(NamedTuple):
    """A cumulative sum, and the band that it leaves with probability 5% if nothing changes."""

    name: str
    dates: Dates
    path: Floats
    centre: Floats
    half_width: Floats

    def test(self) -> HypothesisTest:
        furthest = float(np.max(np.abs(self.path - self.centre) / self.half_width))
        return HypothesisTest(self.name, furthest, None, "null: stability; over 1 rejects at 5%")

    def plot(self, axes: "Axes") -> None:
        low, high = self.centre - self.half_width, self.centre + self.half_width
        axes.fill_between(self.dates, low, high, alpha=0.15, linewidth=0, label="5% bounds")
        axes.plot(self.dates, self.path)
        axes.legend(loc="upper left")


def cusums(ols: Any, dates: Dates) -> list[Cusum]:
    """CUSUM and CUSUM of squares, from the first day by which every term has varied.

    There are none if too few days follow that one.
    """
    x = ols.model.exog
    identified = bisect_left(
        range(len(x)), True, 2 * x.shape[1], key=lambda n: np.linalg.matrix_rank(x[:n]) == len(x.T)
    )
    count = len(x) - identified
    if count < _FEWEST_RESIDUALS:
        return []
    residuals = recursive_olsresiduals(ols, skip=identified)[4][identified:]
    shares, dates = np.arange(1, count + 1) / count, dates[-count:]
    sums, squares = residuals.cumsum() / residuals.std(ddof=1), (residuals**2).cumsum()
    # Edgerton and Wells's approximation to Durbin's table.
    n = count / 2 - 1
    bound = np.full(count, 1.3581015 / n**0.5 - 0.6701218 / n - 0.8858694 / n**1.5)
    return [
        Cusum("CUSUM", dates, sums, np.zeros(count), 0.948 * math.sqrt(count) * (1 + 2 * shares)),
        Cusum("CUSUM of squares", dates, squares / squares[-1], shares, bound),
    ]
