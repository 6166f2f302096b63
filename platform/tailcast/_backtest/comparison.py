"""The forecasts of one series at one horizon, by every job, on the origins that all share."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from tailcast._backtest import statistics
from tailcast._backtest.replay import FIELDS, SegmentResult
from tailcast._base.days import Dates, Floats
from tailcast._engine.job import Job
from tailcast.distributions import pinball_loss

_TAIL_PERCENTS = (1, 5, 95, 99)
_DAYS_APART = 10**6


@dataclass(frozen=True, eq=False)
class JobResults:
    """One job's forecasts and scores in date order, laid out as in `SegmentResult`."""

    job: Job
    forecasts: Floats
    scores: dict[tuple[str, str], Floats]

    @classmethod
    def of(cls, job: Job, segments: Sequence[SegmentResult]) -> "JobResults":
        # Sorted, as the order in which names first appear depends on where segments end.
        names = sorted({name for result in segments for name in result.scores})
        scores = {
            name: np.concatenate([r.scores.get(name, r.forecasts[:, 0] * np.nan) for r in segments])
            for name in names
        }
        return cls(job, np.concatenate([result.forecasts for result in segments]), scores)

    def __getitem__(self, rows: Any) -> "JobResults":
        return JobResults(
            self.job, self.forecasts[rows], {k: v[rows] for k, v in self.scores.items()}
        )

    def field(self, name: str) -> Floats:
        return self.forecasts[:, FIELDS.index(name)]

    def dates(self, name: str = "date") -> Dates:
        return self.field(name).astype(np.int64).view("datetime64[D]")

    @property
    def quantiles(self) -> Floats:
        return self.forecasts[:, len(FIELDS) :]

    @cached_property
    def pinball(self) -> Floats:
        return pinball_loss(self.quantiles, self.field("actual")[:, None])

    @cached_property
    def crps(self) -> Floats:
        return np.asarray(2 * self.pinball.mean(axis=1))

    def loss(self, name: str) -> Floats | None:
        own = (values for (_, score), values in self.scores.items() if score == name)
        return self.crps if name == "crps" else next(own, None)

    def covered(self, percent: int) -> statistics.Flags:
        """For each forecast, whether its central interval of `percent` held the outcome."""
        tail, actual = (100 - percent) // 2, self.field("actual")
        return (self.quantiles[:, tail - 1] <= actual) & (actual <= self.quantiles[:, 99 - tail])


@dataclass(frozen=True, eq=False)
class Comparison:
    """Every job's results for one series and horizon, on the same origins."""

    series: str
    horizon: int
    jobs: list[JobResults]
    """In the order given."""

    @cached_property
    def ranked(self) -> list[JobResults]:
        """The lowest CRPS first."""
        return sorted(self.jobs, key=lambda results: float(results.crps.mean()))

    @cached_property
    def confidence(self) -> dict[str, float]:
        """Each job's p-value in the model confidence set."""
        losses = np.column_stack([results.crps for results in self.jobs])
        found = statistics.confidence_set(losses, self.horizon).tolist()
        return {results.job.name: p for results, p in zip(self.jobs, found, strict=True)}

    def compare(
        self, one: JobResults, other: JobResults, loss: str = "crps"
    ) -> dict[str, Any] | None:
        """The Diebold-Mariano test of two jobs. A negative statistic favours `one`."""
        own, rival = one.loss(loss), other.loss(loss)
        if own is None or rival is None or not (both := np.isfinite(own + rival)).any():
            return None
        differences = (own - rival)[both]
        test = statistics.diebold_mariano(differences, self.horizon)
        head = {"series": self.series, "horizon": self.horizon, "loss": loss}
        head |= {"job": one.job.name, "against": other.job.name, "n": len(differences)}
        return head | {"difference": float(differences.mean()), **test._asdict()}

    def tails(self, results: JobResults) -> Iterator[dict[str, Any]]:
        """How often each tail quantile was breached, with tests of that.

        The tests take every h-th forecast h days ahead, as overlapping ones breach together.
        """
        for percent in _TAIL_PERCENTS:
            quantile, actual = results.quantiles[:, percent - 1], results.field("actual")
            breaches = actual < quantile if percent < 50 else actual > quantile
            apart, level = breaches[:: self.horizon], min(percent, 100 - percent) / 100
            yield {
                "job": results.job.name,
                "series": self.series,
                "horizon": self.horizon,
                "level": percent / 100,
                "n": len(breaches),
                "breaches": int(breaches.sum()),
                "expected": level * len(breaches),
                "kupiec_p": statistics.kupiec(apart, level).p_value,
                "christoffersen_p": statistics.christoffersen(apart, level).p_value,
            }


def comparisons(jobs: Sequence[JobResults], notes: list[str]) -> list[Comparison]:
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
    for (series, horizon), rivals in entries.items():
        keys = [results.field("origin") * _DAYS_APART + results.field("date") for results in rivals]
        common, most = reduce(np.intersect1d, keys), max(map(len, keys))
        if horizon == 1 and len(common) < most:
            notes.append(
                f"{series}: scores are on the {len(common)} of {most} origins that all models share"
            )
        if len(common):
            shared = [t[np.isin(own, common)] for t, own in zip(rivals, keys, strict=True)]
            found.append(Comparison(series, horizon, shared))
    return found


def headline(found: Sequence[Comparison]) -> list[Comparison]:
    """Those that reports show: a day, a week and a month ahead, and the furthest horizon."""
    furthest = max((comparison.horizon for comparison in found), default=math.inf)
    return [comparison for comparison in found if comparison.horizon in (1, 5, 21, furthest)]
