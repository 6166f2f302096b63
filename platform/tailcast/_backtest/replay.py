"""A segment of one job's backtest: about two seconds of work that any process can do.

Segments are short so that progress shows and a lost worker costs little. Where they end changes no
number, since a `JobState` is all that the engine carries from one date to the next.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from tailcast._base.days import Floats, to_date, to_dates, to_day
from tailcast._base.prices import PriceTable
from tailcast._contracts.loader import installed
from tailcast._contracts.scorer import Outcome, Outcomes
from tailcast._engine.engine import Engine
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.job import Job
from tailcast._engine.scoring import Scorers, Scores, outcomes_of
from tailcast._engine.state import JobState
from tailcast._engine.turn import (
    DeferredState,
    Turn,
    TurnResult,
    compute,
    dates_within,
    forecast_from,
)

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

    def __call__(self, seconds: float = _SECONDS) -> SegmentResult:
        engine, deadline = Engine(self.job, self.disable), time.monotonic() + seconds
        scoring = _Scoring(self, engine)
        for turn in self._turns(engine):
            for origin, forecast in turn.forecasts.items():
                scoring.add(origin, forecast)
            if turn.ending == "caught up" or time.monotonic() > deadline:
                break
        return scoring.result(turn.state, finished=turn.ending == "caught up")

    def score_states(self, states: list[DeferredState]) -> SegmentResult:
        """Forecast from `states`, which the job has reached elsewhere, and score that."""
        engine = Engine(self.job, self.disable)
        scoring = _Scoring(self, engine)
        for state in map(DeferredState.restored, states):
            scoring.add(state.origin, forecast_from(engine, state))
        return scoring.result(self.state, finished=False)

    def first_turn(self, engine: Engine) -> Turn:
        return Turn(
            self.job, self.state, self.prices, final=True, disable=self.disable, model=engine.model
        )

    def _turns(self, engine: Engine) -> Iterator[TurnResult]:
        """Turn after turn. Each is kept short, as it holds all its forecasts with their paths."""
        turn = replace(self.first_turn(engine), max_dates=1)
        while True:
            begun = time.monotonic()
            result = compute(turn)
            max_dates = dates_within(_TURN_SECONDS, result.dates_taken, time.monotonic() - begun)
            turn = replace(turn, state=result.state, max_dates=max_dates)
            yield result


class _Scoring:
    """Pairs forecasts with their outcomes as they come, and scores them all together at the end."""

    def __init__(self, segment: Segment, engine: Engine) -> None:
        self._job, self._result = segment.job, SegmentResult(segment.state)
        self._scorers = Scorers.from_registry(installed(segment.disable).registry, segment.scorers)
        self._days, self._actuals = engine.aligner(segment.prices, segment.state.calendar).targets()
        self._outcomes: list[Outcome] = []
        self._joint: dict[int, Scores] = {}

    def add(self, origin: int, forecast: CheckedForecast | str) -> None:
        after, width = int(self._days.searchsorted(origin)) + 1, len(self._job.targets)
        if after == len(self._days):
            return
        self._result.note(to_date(origin), forecast)
        if isinstance(forecast, str):
            return
        later = slice(after, after + self._job.horizon)
        dates, actuals = to_dates(self._days[later]).tolist(), self._actuals[later]
        for step, (when, prices) in enumerate(zip(dates, actuals.tolist(), strict=True)):
            marginals, first = (
                forecast.marginals[step * width : (step + 1) * width],
                len(self._outcomes),
            )
            self._outcomes += outcomes_of(forecast.origin, when, marginals, prices)
            if forecast.paths is not None and width > 1:
                joint = self._scorers.joint_scores(
                    marginals, actuals[step], forecast.paths[:, step]
                )
                self._joint |= dict.fromkeys(range(first, len(self._outcomes)), joint)

    def result(self, state: JobState, finished: bool) -> SegmentResult:
        result = replace(self._result, state=state, finished=finished, faults=self._scorers.faults)
        if not self._outcomes:
            return result
        place = {name: number for number, name in enumerate(self._job.targets)}
        heads = [
            (
                place[o.series],
                to_day(o.origin),
                o.horizon,
                to_day(o.date),
                o.actual,
                o.point,
                o.mean,
            )
            for o in self._outcomes
        ]
        numbers, quantiles = np.array(heads, float), np.array([o.quantiles for o in self._outcomes])
        result.forecasts = np.hstack([numbers, quantiles])
        actual, point, mean = numbers[:, FIELDS.index("actual") :].T
        arrays = Outcomes(
            actual,
            np.array([o.last for o in self._outcomes]),
            mean,
            quantiles,
            point,
            np.array([o.spans_roll for o in self._outcomes]),
            [o.distribution for o in self._outcomes],
        )
        result.scores = self._scorers.columns(self._outcomes, arrays, self._joint)
        return result
