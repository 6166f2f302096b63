"""The distribution of the mean price over a period, from paths and the prices known so far."""

import datetime
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tailcast._base.days import Floats, to_date, to_day
from tailcast._engine.job import LONGEST_HORIZON, Job
from tailcast._engine.marginal import Marginal
from tailcast._engine.periods import OpenPeriod, Period, dates_to_end, first_open_day, period_at
from tailcast._engine.state import JobState
from tailcast.calendars import calendar
from tailcast.distributions import LEVELS, Distribution, Quantiles

# A week without a price is more than any holiday.
_LONGEST_CLOSURE = 7


class Average(NamedTuple):
    """The forecast of the mean of one series, or of one combination, over one period."""

    series: str
    period: str
    first: datetime.date
    last: datetime.date
    horizon: int
    """That of the period's last open day."""
    last_price: float
    """The newest price known at the origin."""
    mean: float
    quantiles: Floats
    distribution: Distribution

    def is_of(self, period: Period) -> bool:
        return (self.period, to_day(self.first), to_day(self.last)) == period[:3]

    def as_marginal(self) -> Marginal:
        """For the scorers, to which it is a forecast for the period's last date."""
        numbers = (self.last_price, self.mean, self.quantiles)
        return Marginal(self.series, self.horizon, self.last, *numbers, self.distribution)


class WantedPeriods(NamedTuple):
    """A job's periods at one origin."""

    horizons: list[tuple[OpenPeriod, int]]
    """Those that can be forecast, each with the horizon of its last open day."""
    left_out: list[str]
    """For each of the others, why it cannot."""
    warnings: list[str]


def wanted_periods(job: Job, state: JobState) -> WantedPeriods:
    market, origin = calendar(state.calendar), state.origin
    open_periods = {one.period: one for one in state.open_periods}
    wanted = WantedPeriods([], [], [])
    for name in job.averages:
        period = period_at(name, origin, market)
        if period.last_open < period.first:
            wanted.left_out.append(f"the period {name} has no open day in {market.name!r}")
        elif not (horizon := dates_to_end(period, origin, market)):
            wanted.left_out.append(f"the period {name} is over: the prices have reached its end")
        elif horizon > LONGEST_HORIZON:
            wanted.left_out.append(
                f"the period {name} is out of reach: "
                f"it ends more than {LONGEST_HORIZON:,} dates after the newest price"
            )
        else:
            wanted.horizons.append((one := open_periods[period], horizon))
            if (
                one.first_priced is not None
                and one.first_priced > first_open_day(period, market) + _LONGEST_CLOSURE
            ):
                wanted.warnings.append(
                    f"the period {name} has no prices before {to_date(one.first_priced)}, "
                    "so its average is of the dates from then on"
                )
    return wanted


def averages_over(
    one: OpenPeriod, horizon: int, job: Job, state: JobState, paths: Floats
) -> Iterator[Average]:
    """For each target and then each combination. `paths` reach at least to the `horizon`.

    Each target is averaged over its own open days, and a combination combines those averages.
    """
    period = one.period
    dates = np.array(calendar(state.calendar).after(to_date(state.origin), horizon), "M8[D]")
    means = np.empty((len(paths), len(job.targets)))
    for column, series in enumerate(job.targets):
        counted = dates.view(np.int64) >= period.first
        if series in job.calendars:
            counted &= calendar(job.calendars[series]).is_open(dates)
        total = one.totals[column] + paths[:, :horizon, column] @ counted.astype(float)
        means[:, column] = total / (one.counts[column] + counted.sum() or np.nan)
    span = (period.name, to_date(period.first), to_date(period.last), horizon)
    last_prices = with_combinations(job, np.array(state.last_prices)).tolist()
    for series, last_price, samples in zip(
        job.series_and_combinations(), last_prices, with_combinations(job, means).T, strict=True
    ):
        if not np.isnan(samples[0]):  # A series may be closed throughout.
            found = Quantiles.from_samples(samples)
            yield Average(series, *span, last_price, found.mean(), found.quantile(LEVELS), found)


def with_actuals(
    job: Job, averages: Sequence[Average], ended: OpenPeriod
) -> Iterator[tuple[Marginal, float]]:
    """Each of `averages` that is of the `ended` period with its outcome, if it had prices in it."""
    means = with_combinations(job, ended.means()).tolist()
    actuals = dict(zip(job.series_and_combinations(), means, strict=True))
    for average in averages:
        if average.is_of(ended.period) and np.isfinite(actuals.get(average.series, np.nan)):
            yield average.as_marginal(), actuals[average.series]


def with_combinations(job: Job, by_target: Floats) -> Floats:
    """From shape (..., targets) to (..., targets and combinations)."""
    combined = [
        sum(weight * by_target[..., job.targets.index(name)] for name, weight in weights.items())
        for weights in job.combinations.values()
    ]
    return np.concatenate([by_target, np.stack(combined, -1)], -1) if combined else by_target
