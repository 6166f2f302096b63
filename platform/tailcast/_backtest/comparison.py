"""The forecasts of one series at one horizon, by every job, on the origins that all share."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from tailcast._backtest import coverage, statistics
from tailcast._backtest.job_results import ALL_PERCENTS, JobResults, Percents
from tailcast._backtest.ranking import SCALED, Ranking, recent_volatility, scale
from tailcast._base.days import Days, Floats
from tailcast._base.prices import PriceTable

_TAIL_PERCENTS = (1, 5, 95, 99)
_DAYS_APART = 10**6


@dataclass(frozen=True, eq=False)
class Comparison:
    """Every job's results for one series and horizon, on the same origins."""

    series: str
    horizon: int
    jobs: list[JobResults]
    """In the order given."""
    prices: tuple[Days, Floats]

    @cached_property
    def volatility(self) -> Floats:
        return recent_volatility(*self.prices, self.jobs[0].field("origin"))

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
        given = {results: own for results, own in losses.items() if not np.isnan(own[0])}
        return Ranking(loss, percents, self.horizon, given)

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
        row |= statistics.diebold_mariano(own - rival, self.horizon)._asdict()
        # A log score's zero depends on the price's unit, so a ratio of two means nothing.
        if loss != "log_score" and min(own.min(), rival.min()) >= 0:
            row |= statistics.loss_ratio(own, rival, self.horizon)._asdict()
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
                "kupiec_p": coverage.kupiec(excess, rate, self.horizon),
                "christoffersen_p": coverage.christoffersen(excess, rate, self.horizon),
            }

    def calibration(self, results: JobResults) -> dict[int, coverage.Finding]:
        excesses = {one: results.beyond_interval(one) for one in _judged_intervals(results)}
        return coverage.calibration(excesses, self.horizon)


def _judged_intervals(results: JobResults) -> list[int]:
    """Its 90% and 98% intervals or, without them, its widest two."""
    given = results.intervals()
    return [90, 98] if {90, 98} <= {*given} else given[-2:]


def _shared(sets: Sequence[Percents]) -> Percents:
    return tuple(sorted(set(ALL_PERCENTS).intersection(*sets))) if sets else ()


def comparisons(
    jobs: Sequence[JobResults], table: PriceTable, notes: list[str]
) -> list[Comparison]:
    """One for each series and horizon. If a job lacks some origins, `notes` gains a note."""
    entries: dict[tuple[str, int], list[JobResults]] = defaultdict(list)
    for results in jobs:
        for number, series in enumerate(results.job.targets):
            own = results.field("series") == number
            for horizon in np.unique(results.field("horizon")[own]).tolist():
                entries[series, int(horizon)].append(
                    results[own & (results.field("horizon") == horizon)]
                )
    found = []
    remarks: dict[tuple[str, bool], str] = {}
    for (series, horizon), rivals in entries.items():
        keys = [results.field("origin") * _DAYS_APART + results.field("date") for results in rivals]
        common, most = reduce(np.intersect1d, keys), max(map(len, keys))
        if len(common) < most:
            remark = _on_shared_origins(series, horizon, rivals, len(common))
            remarks.setdefault((series, len(common) > 0), remark)
        if len(common):
            shared = [t[np.isin(own, common)] for t, own in zip(rivals, keys, strict=True)]
            found.append(Comparison(series, horizon, shared, table[series]))
    notes += remarks.values()
    return found


def _on_shared_origins(series: str, horizon: int, rivals: Sequence[JobResults], count: int) -> str:
    subject = series if horizon == 1 else f"{series} at horizon {horizon}"
    if count:
        most = max(len(results.forecasts) for results in rivals)
        return f"{subject}: scores are on the {count} of {most} origins that all models share"
    spans = (
        f"{results.job.name} from {results.dates('origin')[0]} to {results.dates('origin')[-1]}"
        for results in rivals
    )
    return f"{subject}: no origin is shared by {' and '.join(spans)}"


def headline(found: Sequence[Comparison]) -> list[Comparison]:
    """Those that reports show: a day, a week and a month ahead, and the furthest horizon."""
    furthest = max((comparison.horizon for comparison in found), default=math.inf)
    return [comparison for comparison in found if comparison.horizon in (1, 5, 21, furthest)]
