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
from tailcast._engine.as_published import Terms
from tailcast._monitor.dashboard.prices import JobPrices
from tailcast._store.archive import Archive


class DateOutcome(NamedTuple):
    """The forecast of one series for one date."""

    entry: ForecastEntry
    date: datetime.date
    quantiles: Floats
    actual: float | None
    priced_on: datetime.date
    """The outcome's date, which a holiday can move if the prices are weekly or monthly."""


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
    """The entries of `series`, less those for dates on which their own market is closed."""
    values, found = prices.as_published(document, series), []
    for entry in (*document.forecasts, *document.combinations):
        if entry.series in values and (horizons is None or entry.horizon in horizons):
            own, quantiles = values[entry.series], entry.read_quantiles()
            if (day := prices.day_of_outcome(own, to_day(entry.date))) is not None:
                found.append(DateOutcome(entry, entry.date, quantiles, own[day], to_date(day)))
            elif prices.is_open(entry.series, to_day(entry.date)):
                found.append(DateOutcome(entry, entry.date, quantiles, None, entry.date))
    return found


def average_outcomes(
    document: ForecastDocument, prices: JobPrices, archive: Archive, series: Collection[str]
) -> list[AverageOutcome]:
    """The averages of `series`. Each has the outcome that it was scored on, once there is one.

    A replayed forecast has no scores, and an old one may have lost them. Theirs is from `prices`,
    unless the job has changed since.
    """
    if not (entries := [entry for entry in document.averages if entry.series in series]):
        return []
    scores = map(decode_score, archive.bodies(document.job, "score", to_day(document.origin)))
    actuals = {(one.series, one.period): None if one.withdrawn else one.actual for one in scores}
    job, found = prices.observed.quantities.job, []
    has_same_targets = Terms.of(document).targets == job.targets
    for entry in entries:
        actual = actuals.get((entry.series, entry.period))
        formula = prices.formula_in(document, entry.series)
        is_current = has_same_targets and formula == job.combinations.get(entry.series, {})
        is_in_range = to_day(entry.first) >= min(prices.days, default=AFTER_ALL)
        if actual is None and is_current and is_in_range:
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
