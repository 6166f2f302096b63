"""What came true, for whoever has all of a job's prices at hand."""

import math
from typing import NamedTuple

import numpy as np

from tailcast._base.days import Days, Floats
from tailcast._engine.align import Aligner
from tailcast._engine.periods import OpenPeriod, period_at
from tailcast._engine.quantities import Average, Paths, Quantities
from tailcast.calendars import Calendar


class Observed(NamedTuple):
    quantities: Quantities
    days: Days
    prices: Floats
    """By day and target, or NaN."""
    market: Calendar

    @classmethod
    def of(cls, aligner: Aligner) -> "Observed":
        return cls(Quantities(aligner.job), *aligner.targets(), aligner.market)

    def history(self, series: str) -> tuple[Days, Floats]:
        """A target's or a derived series' values, on the days that have one."""
        came_true = Paths.realised(self.days, self.prices, [0.0] * self.prices.shape[1])
        (values,) = self.quantities.series[series].values(came_true)
        return self.days[~np.isnan(values)], values[~np.isnan(values)]

    def ended(self, name: str, origin: int) -> OpenPeriod | None:
        """The period that `name` stands for at `origin`, with its prices, if it is over.

        As in the service, that is so with the first price from its last open day on.
        """
        period = period_at(name, origin, self.market)
        if (end := self.days.searchsorted(period.last_open) + 1) > len(self.days):
            return None
        return OpenPeriod.of(period, self.days[:end], self.prices[:end])

    def average(self, series: str, name: str, origin: int) -> float | None:
        """The outcome of a forecast from `origin` of a series' average, if it has one."""
        if (ended := self.ended(name, origin)) is None:
            return None
        came_true = Paths.ended(ended, [0.0] * self.prices.shape[1])
        actual = Average(self.quantities.series[series], name).values(came_true).item()
        return None if math.isnan(actual) else actual
