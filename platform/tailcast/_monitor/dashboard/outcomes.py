"""Setting the entries of a forecast beside what happened."""

import datetime
from collections.abc import Collection
from typing import NamedTuple

from tailcast._base.days import AFTER_ALL, Floats, to_date, to_day
from tailcast._contracts.documents import (
    AverageEntry,
    ForecastDocument,
    ForecastEntry,
    ProbabilityEntry,
    decode_score,
)
from tailcast._monitor.dashboard.prices import JobPrices
from tailcast._store.archive import Archive


class DateOutcome(NamedTuple):
    """The forecast of one series for one date."""

    entry: ForecastEntry
    date: datetime.date
    """That of its outcome. It differs from the entry's after a holiday that the calendar lacked."""
    quantiles: Floats
    actual: float | None


class AverageOutcome(NamedTuple):
    entry: AverageEntry
    quantiles: Floats
    actual: float | None


def date_outcomes(
    document: ForecastDocument,
    prices: JobPrices,
    series: Collection[str],
    horizons: Collection[int] | None = None,
) -> list[DateOutcome]:
    """The entries of `series`, less those for dates on which their own market is closed.

    As in the scores, the outcome at horizon h is the price on the job's h-th date after the origin.
    """
    furthest = max(entry.horizon for entry in document.forecasts)
    dates = [*map(to_date, prices.after(to_day(document.origin), furthest))]
    if dates:
        dates += prices.observed.market.after(dates[-1], furthest - len(dates))
    found = []
    for entry in (*document.forecasts, *document.combinations):
        if entry.series in series and (horizons is None or entry.horizon in horizons):
            when = dates[entry.horizon - 1] if dates else entry.date
            actual = prices.values[entry.series].get(to_day(when))
            if actual is not None or prices.is_open(entry.series, to_day(when)):
                found.append(DateOutcome(entry, when, entry.read_quantiles(), actual))
    return found


def average_outcomes(
    document: ForecastDocument, prices: JobPrices, archive: Archive, series: Collection[str]
) -> list[AverageOutcome]:
    """The averages of `series`. Each has the outcome that it was scored on, once there is one.

    A replayed forecast has no scores, and an old one may have lost them. Theirs is from `prices`.
    """
    if not (entries := [entry for entry in document.averages if entry.series in series]):
        return []
    scores = map(decode_score, archive.bodies(document.job, "score", to_day(document.origin)))
    actuals = {(score.series, score.period): score.actual for score in scores}
    found = []
    for entry in entries:
        actual = actuals.get((entry.series, entry.period))
        if actual is None and to_day(entry.first) >= min(prices.days, default=AFTER_ALL):
            actual = prices.observed.average(entry.series, entry.period, to_day(document.origin))
        found.append(AverageOutcome(entry, entry.read_quantiles(), actual))
    return found


#: For each side and level, the probabilities by series and horizon.
Odds = dict[tuple[str, float], dict[tuple[str, int], ProbabilityEntry]]


def odds_of(document: ForecastDocument, series: Collection[str]) -> Odds:
    odds: Odds = {}
    for entry in document.probabilities:
        if entry.series in series:
            odds.setdefault((entry.side, entry.level), {})[entry.series, entry.horizon] = entry
    return odds
