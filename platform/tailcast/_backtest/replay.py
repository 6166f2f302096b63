"""A segment of one job's backtest: about two seconds of work that any process can do.

Segments are short so that progress shows and a lost worker costs little. Where they end changes no
number, since a `JobState` is all that the engine carries from one date to the next.
"""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from tailcast._base.days import Floats, to_date, to_dates, to_day
from tailcast._base.prices import PriceTable
from tailcast._contracts.loader import installed
from tailcast._contracts.scorer import Outcome, Outcomes
from tailcast._engine.averages import outcomes_of_averages
from tailcast._engine.engine import Engine
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.job import Job
from tailcast._engine.periods import OpenPeriod, period_at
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
from tailcast.calendars import calendar

_SECONDS = 2.0
_TURN_SECONDS = 0.1

#: The numbers kept of each forecast, before its quantiles. Dates are day numbers.
FIELDS = ("series", "origin", "horizon", "date", "actual", "point", "mean")


@dataclass(kw_only=True)
class ScoredForecasts:
    forecasts: Floats = field(default_factory=lambda: np.empty((0, len(FIELDS) + 99)))
    """A row for each forecast with an outcome: the `FIELDS`, then the 99 quantiles."""
    scores: dict[tuple[str, str], Floats] = field(default_factory=dict)
    """By scorer and score, a value for each of `forecasts`, or NaN."""


@dataclass
class SegmentResult(ScoredForecasts):
    """The forecasts and scores of one segment, and the state from which the next goes on."""

    state: JobState
    finished: bool = False
    origins: int = 0
    averages: dict[str, ScoredForecasts] = field(default_factory=dict)
    """By period. A row's `date` is the period's last, and its `series` may be a combination."""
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
        self._market = calendar(segment.state.calendar)
        self._outcomes: list[Outcome] = []
        self._joint: dict[int, Scores] = {}
        self._of_averages: dict[str, list[Outcome]] = defaultdict(list)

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
        for name in self._job.averages:
            period = period_at(name, origin, self._market)
            # As in the service, a period is over with the first price from its last open day on.
            if (end := self._days.searchsorted(period.last_open) + 1) <= len(self._days):
                ended = OpenPeriod.of(period, self._days[:end], self._actuals[:end])
                self._of_averages[name] += outcomes_of_averages(
                    self._job, forecast.origin, forecast.averages, ended
                )

    def result(self, state: JobState, finished: bool) -> SegmentResult:
        daily = self._scored(self._outcomes, self._joint)
        return replace(
            self._result,
            state=state,
            finished=finished,
            forecasts=daily.forecasts,
            scores=daily.scores,
            averages={name: self._scored(own, {}) for name, own in self._of_averages.items()},
            faults=self._scorers.faults,
        )

    def _scored(self, outcomes: Sequence[Outcome], joint: Mapping[int, Scores]) -> ScoredForecasts:
        if not outcomes:
            return ScoredForecasts()
        place = {name: number for number, name in enumerate(self._job.series_and_combinations())}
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
            for o in outcomes
        ]
        numbers, quantiles = np.array(heads, float), np.array([o.quantiles for o in outcomes])
        actual, point, mean = numbers[:, FIELDS.index("actual") :].T
        arrays = Outcomes(
            actual,
            np.array([o.last for o in outcomes]),
            mean,
            quantiles,
            point,
            np.array([o.spans_roll for o in outcomes]),
            [o.distribution for o in outcomes],
        )
        return ScoredForecasts(
            forecasts=np.hstack([numbers, quantiles]),
            scores=self._scorers.columns(outcomes, arrays, joint),
        )
