"""How simulated volatility and drift settle over weeks, where a daily fit says little."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tailcast._base.days import Floats

# Half-lives of 34, 14 and 7 days. A likelihood of daily moves can hardly tell 0.98 from 1.02.
_HIGHEST_PERSISTENCE, _CEILING_DECAY, _DRIFT_DECAY = 0.98, 0.95, 0.9
_YEAR, _QUARTER, _WEEK = 250, 63, 5
_HEADROOM = 2


class LongRun(NamedTuple):
    """The levels that keep a simulated volatility σ in bounds, in the unit of the model's σ.

    >>> long_run = LongRun.of(np.full(300, 0.02))
    >>> long_run.ceilings(0.1, 250)[[0, 20, -1]].round(2)
    array([0.2 , 0.1 , 0.04])
    """

    usual: float
    """The mean σ of the last year, to which σ reverts."""
    sustained: float
    """The highest median σ of any quarter in that year."""

    @classmethod
    def of(cls, sigmas: Floats) -> "LongRun":
        """From the fitted σ of each day, oldest first."""
        year = sigmas[::-1][:_YEAR]
        quarters = sliding_window_view(year, min(_QUARTER, len(year)))[::_WEEK]
        return cls(float(year.mean()), float(np.median(quarters, axis=1).max()))

    def ceilings(self, sigma: float, days: int) -> Floats:
        """The highest σ on each day ahead: from twice today's `sigma`, to twice the sustained."""
        excess = max(sigma - self.sustained, 0) * _CEILING_DECAY ** np.arange(days)
        return np.asarray(_HEADROOM * (self.sustained + excess), float)

    @staticmethod
    def fading(days: int) -> Floats:
        """The share of a drift that is left on each day ahead. All days together have under 10."""
        return np.asarray(_DRIFT_DECAY ** np.arange(days), float)

    @staticmethod
    def reversion(persistence: float) -> tuple[float, float]:
        """The weights of a recursion's next value and of the usual one, for a mix that reverts.

        A recursion whose `persistence` is at most 0.98 is left as it is.

        >>> np.round([LongRun.reversion(0.9), LongRun.reversion(1.0)], 2).tolist()
        [[1.0, 0.0], [0.98, 0.02]]
        """
        if persistence <= _HIGHEST_PERSISTENCE:
            return 1.0, 0.0
        return _HIGHEST_PERSISTENCE / persistence, min(persistence, 1) - _HIGHEST_PERSISTENCE
