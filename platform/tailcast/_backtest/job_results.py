"""One forecaster's forecasts beside their outcomes, and the losses that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tailcast._base.days import Dates, Floats
from tailcast._engine.quantities import Quantities
from tailcast._jobs.job import Job
from tailcast.distributions import pinball_loss

Percents = tuple[int, ...]

#: The numbers kept of each forecast, before its quantiles. The series is a place among the job's,
#: and dates are day numbers. An average has the `first` and last `date` of its period.
FIELDS = ("series", "origin", "horizon", "date", "actual", "point", "mean", "first")
ALL_PERCENTS = tuple(range(1, 100))
#: Stands for the model's name where forecasts were made elsewhere.
OUTSIDE = "outside"


@dataclass(frozen=True, eq=False)
class JobResults:
    """One job's forecasts and scores in date order.

    Outside forecasts have NaN for what they do not give, in the same columns of every row.
    """

    job: Job
    forecasts: Floats
    """A row for each forecast with an outcome: the `FIELDS`, then the 99 quantiles."""
    scores: dict[tuple[str, str], Floats]
    """By scorer and score, a value for each of `forecasts`, or NaN."""
    period: str = ""
    """If given, the forecasts are of this period's average."""

    @classmethod
    def of(cls, job: Job, segments: Sequence["JobResults"]) -> "JobResults":
        # Sorted, as the order in which names first appear depends on where segments end.
        names = sorted({name for result in segments for name in result.scores})
        with_blanks = [(one, np.full(len(one.forecasts), np.nan)) for one in segments]
        scores = {
            name: np.concatenate([one.scores.get(name, blank) for one, blank in with_blanks])
            for name in names
        }
        return cls(
            job,
            np.concatenate([result.forecasts for result in segments]),
            scores,
            segments[0].period,
        )

    def __getitem__(self, rows: Any) -> "JobResults":
        scores = {name: values[rows] for name, values in self.scores.items()}
        return JobResults(self.job, self.forecasts[rows], scores, self.period)

    def series(self) -> np.typing.NDArray[np.str_]:
        """The name of each forecast's series."""
        return np.array([*Quantities(self.job).series])[self.field("series").astype(int)]

    def field(self, name: str) -> Floats:
        return self.forecasts[:, FIELDS.index(name)]

    def dates(self, name: str = "date") -> Dates:
        return self.field(name).astype(np.int64).view("datetime64[D]")

    @property
    def quantiles(self) -> Floats:
        return self.forecasts[:, len(FIELDS) :]

    @cached_property
    def percents(self) -> Percents:
        """Those of the quantiles that it gives."""
        return tuple((np.flatnonzero(~np.isnan(self.quantiles[0])) + 1).tolist())

    @property
    def median(self) -> Floats:
        """What absolute errors are of. A point forecast or a mean stands in for a missing one."""
        return _first_given(self.quantiles[:, 49], self.field("point"), self.field("mean"))

    @property
    def mean(self) -> Floats:
        """What squared errors are of. A point forecast stands in for a missing one."""
        return _first_given(self.field("mean"), self.field("point"))

    @cached_property
    def pinball(self) -> Floats:
        return pinball_loss(self.quantiles, self.field("actual")[:, None])

    @cached_property
    def crps(self) -> Floats:
        return np.asarray(2 * self.pinball.mean(axis=1))

    def loss(self, name: str, percents: Percents = ()) -> Floats:
        """Each forecast's loss, or NaN. The `quantile_score` is the CRPS on `percents` alone."""
        actual = self.field("actual")
        if name == "crps":
            return self.crps
        if name == "quantile_score" and percents:
            return np.asarray(2 * self.pinball[:, np.array(percents) - 1].mean(axis=1))
        if name == "absolute_error":
            return np.abs(actual - self.median)
        if name == "squared_error":
            return (actual - self.mean) ** 2
        own = (values for (_, score), values in self.scores.items() if score == name)
        return next(own, actual * np.nan)

    def intervals(self) -> list[int]:
        """The percents of the central intervals that it gives, from the narrowest."""
        given = set(self.percents)
        return [100 - 2 * tail for tail in range(49, 0, -1) if {tail, 100 - tail} <= given]

    def beyond_quantile(self, percent: int) -> Floats:
        """How far each outcome lay on the tail's side of a quantile, in widths of its forecast."""
        above = self.field("actual") - self.quantiles[:, percent - 1]
        width = self.quantiles[:, self.percents[-1] - 1] - self.quantiles[:, self.percents[0] - 1]
        return np.asarray((above if percent > 50 else -above) / np.where(width > 0, width, 1))

    def beyond_interval(self, percent: int) -> Floats:
        """Likewise for a central interval: it is positive where the interval missed."""
        tail = (100 - percent) // 2
        return np.maximum(self.beyond_quantile(tail), self.beyond_quantile(100 - tail))

    def coverage(self, percent: int) -> float:
        """The share of outcomes that a central interval held, or NaN if it is not given."""
        given = percent in self.intervals()
        return float(np.mean(self.beyond_interval(percent) <= 0)) if given else np.nan


def _first_given(*columns: Floats) -> Floats:
    return next((column for column in columns if not np.isnan(column[0])), columns[0])
