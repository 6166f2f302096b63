"""A segment of one job's backtest: about two seconds of work that any process can do.

Segments are short so that progress shows and a lost worker costs little. Where they end changes no
number, since a `JobState` is all that the engine carries from one date to the next.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from tailcast._base.days import Floats, to_date, to_day
from tailcast._base.prices import PriceTable
from tailcast._contracts.loader import installed
from tailcast._contracts.model import Model
from tailcast._contracts.scorer import Outcome
from tailcast._engine.engine import Engine
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.job import Job
from tailcast._engine.scoring import Scorers, Scores
from tailcast._engine.state import JobState
from tailcast._engine.turn import Turn, TurnResult, compute, dates_within

_SECONDS = 2.0
_TURN_SECONDS = 0.1

#: The numbers kept of each forecast, before its quantiles. Dates are day numbers.
FIELDS = ("series", "origin", "horizon", "date", "actual", "point", "mean")


@dataclass
class SegmentResult:
    """The forecasts and scores of one segment, and the state from which the next goes on."""

    state: JobState
    finished: bool = False
    origins: int = 0
    forecasts: Floats = field(default_factory=lambda: np.empty((0, len(FIELDS) + 99)))
    """A row for each forecast with an outcome: the `FIELDS`, then the 99 quantiles."""
    scores: dict[tuple[str, str], Floats] = field(default_factory=dict)
    """By scorer and score, a value for each of `forecasts`, or NaN."""
    failures: dict[date, str] = field(default_factory=dict)
    warnings: dict[str, date] = field(default_factory=dict)
    """Each with the first origin that had it."""
    details: dict[date, dict[str, float]] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    """By scorer, how it failed."""

    def note(self, origin: date, forecast: CheckedForecast | str) -> None:
        """Count an origin, and keep its warnings and details, or why it has no forecast."""
        self.origins += 1
        if isinstance(forecast, str):
            self.failures[origin] = forecast
            return
        for warning in forecast.warnings:
            self.warnings.setdefault(warning, origin)
        if forecast.roll and forecast.roll.inferred:
            self.warnings.setdefault(forecast.roll.note(), origin)
        if forecast.details:
            self.details[origin] = forecast.details


@dataclass(frozen=True)
class Segment:
    """Call it to run the job on from `state`, and to score its forecasts."""

    job: Job
    prices: PriceTable
    state: JobState
    scorers: dict[str, dict[str, Any]]
    """Options by scorer."""
    disable: tuple[str, ...]

    def __call__(self) -> SegmentResult:
        result = SegmentResult(self.state)
        scorers = Scorers.from_registry(installed(self.disable).registry, self.scorers)
        engine = Engine(self.job, self.disable)
        days, actuals = engine.aligner(self.prices, self.state.calendar).targets()
        scored: list[tuple[Outcome, Scores]] = []
        deadline = time.monotonic() + _SECONDS
        for turn in self._turns(engine.model):
            result.state, result.finished = turn.state, turn.ending == "caught up"
            for origin, forecast in turn.forecasts.items():
                after = int(days.searchsorted(origin)) + 1
                if after < len(days):
                    result.note(to_date(origin), forecast)
                    if not isinstance(forecast, str):
                        later = slice(after, after + self.job.horizon)
                        scored += _score(scorers, forecast, days[later].tolist(), actuals[later])
            if result.finished or time.monotonic() > deadline:
                break
        result.faults = scorers.faults
        if scored:
            result.forecasts, result.scores = _as_arrays(self.job, scored)
        return result

    def _turns(self, model: Model) -> Iterator[TurnResult]:
        """Turn after turn. Each is kept short, as it holds all its forecasts with their paths."""
        turn = Turn(
            self.job,
            self.state,
            self.prices,
            final=True,
            max_dates=1,
            disable=self.disable,
            model=model,
        )
        while True:
            begun = time.monotonic()
            result = compute(turn)
            max_dates = dates_within(_TURN_SECONDS, result.dates_taken, time.monotonic() - begun)
            turn = replace(turn, state=result.state, max_dates=max_dates)
            yield result


def _score(
    scorers: Scorers, forecast: CheckedForecast, days: list[int], actuals: Floats
) -> Iterator[tuple[Outcome, Scores]]:
    """The scores of one forecast. `actuals` is by the `days` after its origin, and by series."""
    width = actuals.shape[1]
    for step, day in enumerate(days):
        marginals = forecast.marginals[step * width : (step + 1) * width]
        samples = None if forecast.paths is None else forecast.paths[:, step]
        yield from scorers.score(forecast.origin, to_date(day), marginals, actuals[step], samples)


def _as_arrays(
    job: Job, scored: list[tuple[Outcome, Scores]]
) -> tuple[Floats, dict[tuple[str, str], Floats]]:
    """The `forecasts` and `scores` of a `SegmentResult`."""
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
