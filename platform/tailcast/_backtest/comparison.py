"""The forecasts of one series at one horizon, by every job, on the origins that all share."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from tailcast._backtest import coverage, statistics
from tailcast._backtest.job_results import ALL_PERCENTS, OUTSIDE, JobResults, Percents
from tailcast._backtest.ranking import SCALED, Ranking, recent_volatility, scale
from tailcast._base.days import Days, Floats
from tailcast._base.prices import PriceTable
from tailcast.calendars._frequencies import SPACINGS, frequency_of, horizon_in_words

_TAIL_PERCENTS = (1, 5, 95, 99)
_DAYS_APART = 10**6

_Rows = np.typing.NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Every job's results for one series and horizon, on the same origins."""

    series: str
    horizon: int
    jobs: list[JobResults]
    """In the order given."""
    prices: tuple[Days, Floats]
    period: str = ""
    """If given, the forecasts are of this period's average, and `horizon` is their longest."""
    minutes: tuple[int, ...] = ()
    """If given, `series` is a bare name, and each origin has a row for each of these periods of the
    day. Losses are then compared as means over a day."""

    @property
    def rows_a_day(self) -> int:
        return len(self.minutes) or 1

    @property
    def own_place(self) -> str:
        """A derived series is what the user came for, so no summary over series may hide it."""
        return self.series * any(self.series not in one.job.targets for one in self.jobs)

    @cached_property
    def ahead(self) -> str:
        """What was forecast of the series, in words."""
        frequency = frequency_of(self.prices[0])
        # In a joint job with a daily series, the horizon of a weekly one counts days too.
        spans = self.jobs[0].field("date") - self.jobs[0].field("origin")
        if frequency and np.median(spans) < self.horizon * SPACINGS[frequency] / 2:
            frequency = None
        steps = horizon_in_words(self.horizon, frequency)
        ahead = f"averaged over {self.period}" if self.period else steps
        return f"in all {len(self.minutes)} periods, {ahead}" if self.minutes else ahead

    @cached_property
    def overlap(self) -> int:
        """The most forecasts that await their outcomes at once.

        It is the horizon if they are made daily, and less if they are made weekly or monthly.
        """
        origins, dates = (
            self.jobs[0].field(name)[:: self.rows_a_day] for name in ("origin", "date")
        )
        waiting = origins.searchsorted(dates) - np.arange(len(origins))
        return min(int(waiting.max()), self.horizon)

    @property
    def rows_overlapping(self) -> int:
        """As `overlap`, but counting each period of a day."""
        return self.overlap * self.rows_a_day

    @cached_property
    def volatility(self) -> Floats:
        return recent_volatility(*self.prices, self.jobs[0].field("origin")[:: self.rows_a_day])

    @cached_property
    def shared_percents(self) -> Percents:
        """Those of the quantiles that every job gives, point forecasts aside."""
        return _shared([results.percents for results in self.jobs if results.percents])

    @cached_property
    def intervals(self) -> set[int]:
        """The central intervals on which any job's calibration is judged."""
        return {percent for results in self.jobs for percent in _judged_intervals(results)}

    @cached_property
    def rankings(self) -> list[Ranking]:
        """Each way to rank the jobs on equal terms.

        Every set of quantiles that a job gives, and the set that all give, ranks the jobs that have
        it. All 99 make the CRPS. If that leaves some jobs apart, point losses rank them too.
        """
        given = {self.shared_percents, *(results.percents for results in self.jobs)}
        sets = sorted(given - {()}, key=lambda own: (-len(own), own))
        found = [
            self._ranking("crps") if own == ALL_PERCENTS else self._ranking("quantile_score", own)
            for own in sets
        ]
        if all(len(ranking.losses) < len(self.jobs) for ranking in found):
            found += [self._ranking("absolute_error"), self._ranking("squared_error")]
        return [ranking for ranking in found if ranking.losses]

    @property
    def main(self) -> Ranking:
        """The first of the rankings that hold the most jobs."""
        return max(self.rankings, key=lambda ranking: len(ranking.losses))

    @property
    def contested(self) -> list[Ranking]:
        """The rankings of at least two jobs or, if there are none, all."""
        return [ranking for ranking in self.rankings if len(ranking.losses) > 1] or self.rankings

    @cached_property
    def ranked(self) -> list[JobResults]:
        """Every job, in the order of the main ranking as far as that goes."""
        return list(dict.fromkeys([*self.main.ranked, *self.jobs]))

    def _ranking(self, loss: str, percents: Percents = ()) -> Ranking:
        losses = {results: results.loss(loss, percents) for results in self.jobs}
        given = {
            results: own.reshape(-1, self.rows_a_day).mean(axis=1)
            for results, own in losses.items()
            if not np.isnan(own[0])
        }
        return Ranking(loss, percents, self.overlap, given)

    def compare(self, one: JobResults, other: JobResults, loss: str) -> dict[str, Any] | None:
        """The Diebold-Mariano test of two jobs. A negative statistic favours `one`."""
        plain = loss.removeprefix(SCALED)
        percents = _shared([one.percents, other.percents]) if plain == "quantile_score" else ()
        own, rival = one.loss(plain, percents), other.loss(plain, percents)
        if plain != loss:
            own, rival = scale(plain, own, self.volatility), scale(plain, rival, self.volatility)
        if not (both := np.isfinite(own + rival)).any():
            return None
        own, rival = own[both], rival[both]
        row = {"series": self.series, "horizon": self.horizon, "loss": loss}
        row |= {"job": one.job.name, "against": other.job.name, "n": len(own)}
        row |= {"difference": float((own - rival).mean())}
        row |= statistics.diebold_mariano(own - rival, self.overlap)._asdict()
        # A log score's zero depends on the price's unit, so a ratio of two means nothing.
        if loss != "log_score" and min(own.min(), rival.min()) >= 0:
            row |= statistics.loss_ratio(own, rival, self.overlap)._asdict()
        return row

    def tails(self, results: JobResults) -> Iterator[dict[str, Any]]:
        """How often each tail quantile was breached, with tests of that.

        A job that gives none of the usual quantiles has its outermost ones tested.
        """
        usual = [percent for percent in _TAIL_PERCENTS if percent in results.percents]
        for percent in usual or sorted({*results.percents[:1], *results.percents[-1:]} - {50}):
            excess, rate = results.beyond_quantile(percent), min(percent, 100 - percent) / 100
            yield {
                "job": results.job.name,
                "series": self.series,
                "horizon": self.horizon,
                "level": percent / 100,
                "n": len(excess),
                "breaches": np.count_nonzero(excess > 0),
                "expected": rate * len(excess),
                "kupiec_p": coverage.kupiec(excess, rate, self.rows_overlapping),
                "christoffersen_p": coverage.christoffersen(excess, rate, self.rows_overlapping),
            }

    def calibration(self, results: JobResults) -> dict[int, coverage.Finding]:
        excesses = {one: results.beyond_interval(one) for one in _judged_intervals(results)}
        return coverage.calibration(excesses, self.rows_overlapping)


def _judged_intervals(results: JobResults) -> list[int]:
    """Its 90% and 98% intervals or, without them, its widest two."""
    given = results.intervals()
    return [90, 98] if {90, 98} <= {*given} else given[-2:]


def _shared(sets: Sequence[Percents]) -> Percents:
    return tuple(sorted(set(ALL_PERCENTS).intersection(*sets))) if sets else ()


def comparisons(
    jobs: Sequence[JobResults], table: PriceTable, notes: list[str]
) -> list[Comparison]:
    """One for each series and horizon or period. If a job lacks some origins, `notes` gains one."""
    entries: dict[tuple[str, str, int], dict[JobResults, _Rows]] = defaultdict(dict)
    for results in jobs:
        for series, horizon, rows in _by_series_and_horizon(results):
            entries[series, results.period, horizon][results] = rows
    found = []
    remarks: dict[tuple[str, str, bool], str] = {}
    for (series, period, horizon), rivals in entries.items():
        shared = _on_the_same_dates(rivals)
        count = len(shared[0].forecasts)
        if count < max(map(len, rivals.values())):
            where = f" over {period}" if period else f" at horizon {horizon}" * (horizon > 1)
            remark = _on_shared_origins(series + where, rivals, count)
            remarks.setdefault((series, period, count > 0), remark)
        if count:
            longest = int(shared[0].field("horizon").max())
            found.append(Comparison(series, longest, shared, table[series], period))
    notes += [*remarks.values(), *_on_unmet_forecasts([one for one in found if not one.period])]
    return found


def _by_series_and_horizon(results: JobResults) -> Iterator[tuple[str, int, _Rows]]:
    """A period's forecasts belong together, whatever their horizons."""
    numbers, horizons = (results.field(name).astype(int) for name in ("series", "horizon"))
    names, horizons = results.series(), horizons * (not results.period)
    order = np.lexsort((horizons, numbers))  # It is stable, so each group stays in date order.
    ends = np.flatnonzero(np.diff(numbers[order]) | np.diff(horizons[order])) + 1
    for rows in np.split(order, ends) if len(order) else ():
        yield str(names[rows[0]]), int(horizons[rows[0]]), rows


def _on_the_same_dates(rivals: Mapping[JobResults, _Rows]) -> list[JobResults]:
    """Each job's results in those of its rows whose origin and date all the others have too."""
    keys = {
        results: results.field("origin")[rows] * _DAYS_APART + results.field("date")[rows]
        for results, rows in rivals.items()
    }
    common = reduce(np.intersect1d, keys.values())
    return [results[rows[np.isin(keys[results], common)]] for results, rows in rivals.items()]


def _on_shared_origins(subject: str, rivals: Mapping[JobResults, _Rows], count: int) -> str:
    if count:
        most = max(map(len, rivals.values()))
        return f"{subject}: scores are on the {count} of {most} origins that all models share"
    origins = {results.job.name: results.dates("origin")[rows] for results, rows in rivals.items()}
    spans = (f"{name} from {own[0]} to {own[-1]}" for name, own in origins.items())
    return f"{subject}: no origin is shared by {' and '.join(spans)}"


def _on_unmet_forecasts(found: Sequence[Comparison]) -> Iterator[str]:
    """A note if outside forecasts look further ahead than the models, as they do by default."""
    ours = [one.job.horizon for each in found for one in each.jobs if one.job.model != OUTSIDE]
    if ours and (furthest := max(comparison.horizon for comparison in found)) > max(ours):
        yield (
            f"outside forecasts reach horizon {furthest}, and the models only {max(ours)}: "
            "give a longer horizon to compare them there"
        )


def headline(found: Sequence[Comparison]) -> list[Comparison]:
    """Those that reports show: a day, a week and a month ahead, the furthest horizon, and the
    furthest of those at which most jobs meet."""
    if not found:
        return []
    fullest = max(found, key=lambda comparison: (len(comparison.jobs), comparison.horizon))
    shown = {1, 5, 21, fullest.horizon, max(comparison.horizon for comparison in found)}
    return [comparison for comparison in found if comparison.horizon in shown]
