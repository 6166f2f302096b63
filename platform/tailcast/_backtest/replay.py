"""A stretch of one job's backtest, as a piece of work that any process can do.

Stretches are short so that progress shows and a lost worker costs little. Where they end changes
no number, since a position is all that the engine carries from one date to the next.
"""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from tailcast._base.days import Floats, to_date, to_day
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._contracts.loader import installed
from tailcast._contracts.scorer import Outcome
from tailcast._engine.engine import Engine
from tailcast._engine.fitting import fit_now
from tailcast._engine.job import Job
from tailcast._engine.scoring import Scorers, Scores
from tailcast._engine.state import JobState

_SECONDS = 2.0

#: The numbers kept of each forecast, before its quantiles. Dates are day numbers.
FIELDS = ("series", "origin", "horizon", "date", "actual", "point", "mean")


@dataclass
class SegmentResult:
    """What a stretch found."""

    position: JobState
    finished: bool = False
    origins: int = 0
    forecasts: Floats = field(default_factory=lambda: np.empty((0, len(FIELDS) + 99)))
    scores: dict[tuple[str, str], Floats] = field(default_factory=dict)
    """By scorer and score, a value for each of `forecasts`, or NaN."""
    failures: dict[date, str] = field(default_factory=dict)
    warnings: dict[str, date] = field(default_factory=dict)
    """Each with the first origin that had it."""
    details: dict[date, dict[str, float]] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    """By scorer."""


@dataclass(frozen=True)
class Segment:
    job: Job
    table: PriceTable
    position: JobState
    scorers: dict[str, dict[str, Any]]
    disable: tuple[str, ...]

    def __call__(self) -> SegmentResult:
        engine, record = Engine(self.job, self.disable), SegmentResult(self.position)
        panel = Scorers(installed(self.disable).registry, self.scorers)
        days, actuals = engine.aligner(self.table, self.position.calendar).targets()
        scored: list[tuple[Outcome, Scores]] = []
        deadline = time.monotonic() + _SECONDS
        for step in engine.advance(self.position, self.table, fit_now, final=True):
            record.position = step.position
            after = int(days.searchsorted(step.position.origin)) + 1
            if after < len(days):
                record.origins += 1
                later = slice(after, after + self.job.horizon)
                scored += _score(engine, panel, record, days[later].tolist(), actuals[later])
            if time.monotonic() > deadline:
                break
        else:
            record.finished = True
        record.faults = panel.faults
        if scored:
            record.forecasts, record.scores = _as_arrays(self.job, scored)
        return record


def _score(
    engine: Engine, panel: Scorers, record: SegmentResult, days: list[int], actuals: Floats
) -> list[tuple[Outcome, Scores]]:
    origin, width = to_date(record.position.origin), len(engine.job.targets)
    try:
        issue = engine.forecast(record.position)
    except TailcastError as error:
        record.failures[origin] = str(error)
        return []
    for warning in issue.warnings:
        record.warnings.setdefault(warning, origin)
    if issue.details:
        record.details[origin] = issue.details
    scored: list[tuple[Outcome, Scores]] = []
    for step, day in enumerate(days):
        marginals = issue.marginals[step * width : (step + 1) * width]
        samples = None if issue.paths is None else issue.paths[:, step]
        scored += panel.score(origin, to_date(day), marginals, actuals[step], samples)
    return scored


def _as_arrays(
    job: Job, scored: list[tuple[Outcome, Scores]]
) -> tuple[Floats, dict[tuple[str, str], Floats]]:
    place = {name: number for number, name in enumerate(job.targets)}
    heads = [
        (place[o.series], to_day(o.origin), o.horizon, to_day(o.date), o.actual, o.point, o.mean)
        for o, _ in scored
    ]
    # Rows with the same names are converted together: a scorer may give a hundred.
    alike = defaultdict(list)
    for row, (_, scores) in enumerate(scored):
        for scorer, values in scores.items():
            alike[scorer, tuple(values)].append(row)
    columns: dict[tuple[str, str], Floats] = defaultdict(lambda: np.full(len(scored), np.nan))
    for (scorer, names), rows in alike.items():
        block = np.array([list(scored[row][1][scorer].values()) for row in rows], float)
        for name, column in zip(names, block.T, strict=True):
            columns[scorer, name][rows] = column
    return np.hstack([np.array(heads, float), [o.quantiles for o, _ in scored]]), dict(columns)
