"""A segment of one job's backtest: about two seconds of work that any process can do.

Segments are short so that progress shows and a lost worker costs little. Where they end changes no
number, since a `JobState` is all that the engine carries from one date to the next.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import compress
from typing import Any

import numpy as np

from tailcast._backtest.pairs import Pairs, ScoredForecasts
from tailcast._base.days import to_date
from tailcast._base.prices import PriceTable
from tailcast._contracts.loader import installed
from tailcast._engine.averages import with_actuals
from tailcast._engine.engine import Engine
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.job import Job
from tailcast._engine.periods import OpenPeriod, period_at
from tailcast._engine.scoring import Scorers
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
            self.job,
            self.state,
            self.prices,
            final=True,
            disable=self.disable,
            model=engine.model,
            checks_health=False,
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
        self._daily = Pairs()
        self._averages = {name: Pairs() for name in self._job.averages}

    def add(self, origin: int, forecast: CheckedForecast | str) -> None:
        after = int(self._days.searchsorted(origin)) + 1
        if after == len(self._days):
            return
        self._result.note(to_date(origin), forecast)
        if not isinstance(forecast, str):
            self._add_daily(origin, forecast, slice(after, after + self._job.horizon))
            self._add_averages(origin, forecast)

    def result(self, state: JobState, finished: bool) -> SegmentResult:
        series, scorers = self._job.series_and_combinations(), self._scorers
        daily = self._daily.scored(series, scorers)
        return replace(
            self._result,
            state=state,
            finished=finished,
            forecasts=daily.forecasts,
            scores=daily.scores,
            averages={name: own.scored(series, scorers) for name, own in self._averages.items()},
            faults=scorers.faults,
        )

    def _add_daily(self, origin: int, forecast: CheckedForecast, later: slice) -> None:
        days, actuals = self._days[later].tolist(), self._actuals[later]
        if (width := len(self._job.targets)) == 1:
            self._daily.add(origin, forecast.marginals[: len(days)], days, actuals[:, 0].tolist())
            return
        assert forecast.paths is not None
        for step, (day, prices) in enumerate(zip(days, actuals, strict=True)):
            marginals = forecast.marginals[step * width : (step + 1) * width]
            joint = self._scorers.joint_scores(marginals, prices, forecast.paths[:, step])
            has_price = ~np.isnan(prices)
            priced = list(compress(marginals, has_price))
            self._daily.add(origin, priced, [day] * len(priced), prices[has_price].tolist(), joint)

    def _add_averages(self, origin: int, forecast: CheckedForecast) -> None:
        for name, pairs in self._averages.items():
            period = period_at(name, origin, self._market)
            # As in the service, a period is over with the first price from its last open day on.
            if (end := self._days.searchsorted(period.last_open) + 1) <= len(self._days):
                ended = OpenPeriod.of(period, self._days[:end], self._actuals[:end])
                for marginal, actual in with_actuals(self._job, forecast.averages, ended):
                    pairs.add(origin, [marginal], [period.last], [actual])
