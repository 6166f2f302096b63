"""Whatever is derived from a model's paths: combinations, averages and odds.

A quantity says which dates it needs and what it is worth on each path. Its realised value is its
value on the one path that came true. A new one is a class here and a line in `Quantities`: it is
then published, stored, scored, compared with outside forecasts and drawn like the others.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tailcast._base.days import Dates, Days, Floats, to_date, to_dates
from tailcast._contracts.documents import ProbabilityEntry
from tailcast._engine.as_published import Formulas
from tailcast._engine.marginal import Marginal
from tailcast._engine.periods import OpenPeriod, horizon_of, period_at
from tailcast._engine.state import JobState
from tailcast._jobs.job import Job
from tailcast.calendars import calendar
from tailcast.distributions import LEVELS, Quantiles


class Paths(NamedTuple):
    """The targets' prices after an origin: on simulated paths, or on the one that came true."""

    dates: Dates
    prices: Floats
    """By path, date and target."""
    last_prices: Sequence[float]
    """At the origin."""
    periods: Mapping[str, OpenPeriod] = {}
    """By name, the origin's periods with their prices from before `dates`."""

    @classmethod
    def realised(cls, days: Days, prices: Floats, last_prices: Sequence[float]) -> "Paths":
        """From prices by day and target."""
        return cls(to_dates(days), prices[None], last_prices)

    @classmethod
    def at_origin(cls, last_prices: Sequence[float]) -> "Paths":
        """Without any date."""
        return cls(to_dates(np.empty(0, np.int64)), np.empty((1, 0, len(last_prices))), last_prices)

    @classmethod
    def ended(cls, period: OpenPeriod, last_prices: Sequence[float]) -> "Paths":
        """For a period that is over, so that no date is left."""
        return cls.at_origin(last_prices)._replace(periods={period.period.name: period})

    def first(self, count: int) -> "Paths":
        """Those of the first so many dates."""
        return self._replace(dates=self.dates[:count], prices=self.prices[:, :count])


class Quantity(ABC):
    job: Job
    subject = "a quantity"
    """For the notice that it is left out."""

    def horizon(self, state: JobState) -> int:
        """How many dates ahead it needs. Raises `TailcastError` if it has no forecast from here."""
        return self.job.horizon

    @abstractmethod
    def values(self, paths: Paths) -> Floats:
        """By path and date, or NaN. One that is about a whole period has a single column."""

    @abstractmethod
    def forecasts(
        self, paths: Paths, made: Sequence[Marginal]
    ) -> Sequence[Marginal | ProbabilityEntry]:
        """From paths up to its horizon and the forecasts `made` so far."""


class DailySeries(Quantity):
    """A series whose value on a date follows from the prices of that date and of the origin."""

    def __init__(self, job: Job, name: str, legs: Iterable[str]) -> None:
        self.job, self.name, self.legs = job, name, list(legs)
        self.columns = [job.targets.index(leg) for leg in self.legs]

    def last(self, paths: Paths) -> float:
        """Its value at the origin."""
        return self.values(paths._replace(prices=np.array([[paths.last_prices]]))).item()

    def forecasts(self, paths: Paths, made: Sequence[Marginal]) -> list[Marginal]:
        last = self.last(paths)
        by_date = zip(paths.dates.tolist(), self.values(paths).T, strict=True)
        return [
            Marginal(self.name, horizon, when, last, *_summary(samples), expiry=made[0].expiry)
            for horizon, (when, samples) in enumerate(by_date, 1)
        ]


class Combination(DailySeries):
    """A weighted sum of targets. A target itself is the sum of one."""

    def __init__(self, job: Job, name: str, weights: Mapping[str, float]) -> None:
        super().__init__(job, name, weights)
        self._terms = list(zip(self.columns, weights.values(), strict=True))

    def values(self, paths: Paths) -> Floats:
        return np.asarray(sum(weight * paths.prices[..., column] for column, weight in self._terms))


class Average(Quantity):
    """The mean of a series over a period. Each leg is averaged over its own open days."""

    def __init__(self, series: DailySeries, period: str) -> None:
        self.job, self.series, self.period = series.job, series, period
        self.subject = f"the period {period}"

    def horizon(self, state: JobState) -> int:
        market = calendar(state.calendar)
        return horizon_of(period_at(self.period, state.origin, market), state.origin, market)

    def values(self, paths: Paths) -> Floats:
        so_far, means = paths.periods[self.period], np.empty(paths.prices.shape[::2])
        for leg, column in zip(self.series.legs, self.series.columns, strict=True):
            counted = paths.dates.view(np.int64) >= so_far.period.first
            if leg in self.job.calendars:
                counted &= calendar(self.job.calendars[leg]).is_open(paths.dates)
            total = so_far.totals[column] + paths.prices[:, :, column] @ counted.astype(float)
            means[:, column] = total / (so_far.counts[column] + counted.sum() or np.nan)
        return self.series.values(paths._replace(prices=means[:, None]))

    def forecasts(self, paths: Paths, made: Sequence[Marginal]) -> list[Marginal]:
        if np.isnan((samples := self.values(paths)[:, 0])[0]):  # It may be closed throughout.
            return []
        period, last = paths.periods[self.period].period, self.series.last(paths)
        head = (self.series.name, len(paths.dates), to_date(period.last), last)
        return [Marginal(*head, *_summary(samples), None, None, period.name, to_date(period.first))]


class Odds(Quantity):
    """Whether a series is beyond a level. The level itself is not beyond."""

    def __init__(self, series: DailySeries, side: str, level: float) -> None:
        self.job, self.series, self.side, self.level = series.job, series, side, level

    def values(self, paths: Paths) -> Floats:
        beyond = self.series.values(paths) - self.level
        return np.heaviside(beyond if self.side == "above" else -beyond, 0)

    def forecasts(self, paths: Paths, made: Sequence[Marginal]) -> list[ProbabilityEntry]:
        """The odds on a date are from the published distribution, so that the two agree.

        Those by a date add the paths that have been beyond the level and have come back, as
        counting paths alone could give less.
        """
        own = [one for one in made if one.series == self.series.name and not one.period]
        if self.side == "above":
            on_date = [1 - float(one.distribution.cdf(self.level)) for one in own]
        else:
            on_date = [
                float(one.distribution.cdf(np.nextafter(self.level, -np.inf))) for one in own
            ]
        is_beyond = self.values(paths) > 0
        have_come_back = np.logical_or.accumulate(is_beyond, axis=1) & ~is_beyond
        by_date = np.maximum.accumulate(on_date + have_come_back.mean(axis=0)).clip(0, 1)
        return [
            ProbabilityEntry(one.series, one.horizon, one.date, self.side, self.level, on, by)
            for one, on, by in zip(own, on_date, by_date.tolist(), strict=True)
        ]


class Quantities:
    """All that a job forecasts."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.derived = self.derived_series()
        targets = (Combination(job, name, {name: 1.0}) for name in job.targets)
        self.series = {one.name: one for one in (*targets, *self.derived)}
        """By name, the targets and then the `derived` series."""
        self.averages = {
            (one.name, period): Average(one, period)
            for period in job.averages
            for one in self.series.values()
        }
        self.odds = [
            Odds(one, side, level)
            for one in self.series.values()
            for side, levels in (("above", job.above), ("below", job.below))
            for level in levels
        ]
        self.from_paths: list[Quantity] = [*self.derived, *self.averages.values(), *self.odds]

    def derived_series(self) -> list[DailySeries]:
        return [Combination(self.job, *one) for one in self.job.combinations.items()]

    def as_published(
        self, name: str, last: float, last_prices: Sequence[float], formulas: Formulas
    ) -> DailySeries | None:
        """The series that a past forecast called `name`, if the job's targets still give it.

        The other arguments are that forecast's. If it does not state its formula, today's is taken,
        provided that it gives the same `last` value.
        """
        if weights := formulas.get(name):
            has_legs = weights.keys() <= {*self.job.targets}
            return Combination(self.job, name, weights) if has_legs else None
        series, origin = self.series.get(name), Paths.at_origin(last_prices)
        return series if series and math.isclose(series.last(origin), last, abs_tol=1e-9) else None

    def with_outcomes(
        self, forecasts: Iterable[Marginal], came_true: Paths, formulas: Formulas | None = None
    ) -> Iterator[tuple[Marginal, float]]:
        """Each of `forecasts` with its value on the last date of `came_true`, if it has one.

        `formulas` are those that the forecasts were published with.
        """
        for one in forecasts:
            series = self.as_published(one.series, one.last, came_true.last_prices, formulas or {})
            if series:
                quantity = Average(series, one.period) if one.period else series
                actual = quantity.values(came_true).item(0, -1)
                yield from [(one, actual)] if math.isfinite(actual) else ()


def _summary(samples: Floats) -> tuple[float, Floats, Quantiles]:
    found = Quantiles.from_samples(samples)
    return found.mean(), found.quantile(LEVELS), found
