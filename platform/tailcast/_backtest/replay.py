"""A segment of one job's backtest: about two seconds of work that any process can do.

Segments are short so that progress shows and a lost worker costs little. Where they end changes no
number, since a `JobState` is all that the engine carries from one date to the next.
"""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from itertools import compress, islice
from typing import Any

import numpy as np
from msgspec.structs import astuple, replace

from tailcast._backtest.job_results import JobResults
from tailcast._backtest.pairs import Pairs
from tailcast._base.days import Floats, to_date
from tailcast._base.errors import TailcastError
from tailcast._base.notices import Notice
from tailcast._base.prices import PriceTable
from tailcast._contracts.loader import installed
from tailcast._engine.engine import Engine
from tailcast._engine.forecast import CheckedForecast, forecast_at
from tailcast._engine.observed import Observed
from tailcast._engine.quantities import Paths
from tailcast._engine.scoring import Scorers
from tailcast._engine.state import JobState
from tailcast._engine.turn import SavedState, Turn
from tailcast._jobs.job import Job

_SECONDS = 2.0


@dataclass
class SegmentResult:
    """The forecasts and scores of one segment, and the state from which the next goes on."""

    state: JobState
    finished: bool = False
    origins: int = 0
    scored: dict[str, JobResults] = field(default_factory=dict)
    """By the period that they average over. Those of single dates are under ""."""
    odds: list[tuple[Any, ...]] = field(default_factory=list)
    """The origin, the fields of a `ProbabilityEntry`, and whether each of its events came true."""
    failures: dict[date, str] = field(default_factory=dict)
    notices: dict[Notice, None] = field(default_factory=dict)
    details: dict[date, dict[str, float]] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    """By scorer, how it failed."""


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
        turn, deadline = self.turn(), time.monotonic() + seconds
        scoring = _Scoring(self, turn.engine)
        for step in turn.steps():
            scoring.forecast_from(step.state)
            if time.monotonic() > deadline and not step.is_newest:
                return scoring.result(turn.state, finished=False)
        return scoring.result(turn.state, finished=True)

    def score_states(self, states: list[SavedState]) -> SegmentResult:
        """Forecast from `states`, which the job has reached elsewhere, and score that."""
        scoring = _Scoring(self, Engine(self.job, self.disable))
        for state in states:
            scoring.forecast_from(state.restored())
        return scoring.result(self.state, finished=False)

    def turn(self) -> Turn:
        return Turn(Engine(self.job, self.disable), self.state, self.prices, checks_history=False)


class _Scoring:
    """Pairs forecasts with their outcomes as they come, and scores them all together at the end."""

    def __init__(self, segment: Segment, engine: Engine) -> None:
        self._engine, self._job, self._result = engine, segment.job, SegmentResult(segment.state)
        self._scorers = Scorers.from_registry(installed(segment.disable).registry, segment.scorers)
        self._observed = Observed.of(engine.aligner(segment.prices, segment.state.calendar))
        self._pairs: dict[str, Pairs] = defaultdict(Pairs)

    def forecast_from(self, state: JobState) -> None:
        result, origin = self._result, state.origin
        after = int(self._observed.days.searchsorted(origin)) + 1
        if after == len(self._observed.days):
            return
        result.origins += 1
        try:
            forecast = forecast_at(self._engine, state)
        except TailcastError as error:
            result.failures[to_date(origin)] = str(error)
            return
        result.notices |= dict.fromkeys(forecast.notices)
        if forecast.roll and forecast.roll.inferred:
            result.notices[forecast.roll.notice()] = None
        if forecast.details:
            result.details[forecast.origin] = forecast.details
        later = slice(after, after + self._job.horizon)
        days, actuals = self._observed.days[later], self._observed.prices[later]
        self._add_targets(state, forecast, days.tolist(), actuals)
        if self._engine.quantities.from_paths:
            self._add_quantities(origin, forecast, Paths.realised(days, actuals, state.last_prices))

    def result(self, state: JobState, finished: bool) -> SegmentResult:
        result = self._result
        result.scored = {
            k: own.scored(self._job, k, self._scorers) for k, own in self._pairs.items()
        }
        result.state, result.finished, result.faults = state, finished, self._scorers.faults
        return result

    def _add_targets(
        self, state: JobState, forecast: CheckedForecast, days: list[int], actuals: Floats
    ) -> None:
        origin, pairs = state.origin, self._pairs[""]
        if (width := len(self._job.targets)) == 1:
            pairs.add(origin, forecast.marginals[: len(days)], days, actuals[:, 0].tolist())
            return
        assert forecast.paths is not None
        for step, (day, prices) in enumerate(zip(days, actuals, strict=True)):
            joint = self._scorers.joint_scores(state.last_prices, prices, forecast.paths[:, step])
            has_price = ~np.isnan(prices)
            priced = list(compress(forecast.marginals[step * width :], has_price))
            pairs.add(origin, priced, [day] * len(priced), prices[has_price].tolist(), joint)

    def _add_quantities(self, origin: int, forecast: CheckedForecast, came_true: Paths) -> None:
        quantities, days = self._engine.quantities, came_true.dates.view(np.int64).tolist()
        for horizon, day in enumerate(days if forecast.derived else (), 1):
            due = (one for one in forecast.derived if one.horizon == horizon)
            for one, actual in quantities.with_outcomes(due, came_true.first(horizon)):
                self._pairs[""].add(origin, [one], [day], [actual])
        for name in self._job.averages:
            if ended := self._observed.ended(name, origin):
                due = (one for one in forecast.averages if ended.is_forecast_by(one))
                over = Paths.ended(ended, came_true.last_prices)
                for one, actual in quantities.with_outcomes(due, over):
                    self._pairs[name].add(origin, [one], [ended.period.last], [actual])
        entries = iter(forecast.probabilities)
        for odds in quantities.odds:
            own, (on_date,) = [*islice(entries, self._job.horizon)], odds.values(came_true)
            by_date = np.fmax.accumulate(on_date)
            for step in np.flatnonzero(~np.isnan(on_date)):
                entry = astuple(replace(own[step], date=to_date(days[step])))
                self._result.odds += [
                    (forecast.origin, *entry, on_date[step] > 0, by_date[step] > 0)
                ]
