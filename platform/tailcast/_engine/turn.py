"""A job's turn: taking in the closed dates that follow its state.

Every driver runs a job through `Turn.steps`, and collects from each step what it needs: the service
its documents, a backtest its forecasts, and a `Forecaster` its checkpoints. Where a driver ends a
turn changes no forecast.
"""

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from msgspec.structs import replace

from tailcast._base.activity import this_process
from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._engine import alarm
from tailcast._engine.engine import Engine
from tailcast._engine.findings import job_findings
from tailcast._engine.fitting import FitReport, FitRequest, FitTask
from tailcast._engine.state import JobState


class Step(NamedTuple):
    """One date that a job has taken in."""

    before: JobState
    state: JobState
    actuals: Floats
    """The date's price of each target, or NaN."""
    fit: FitReport | None
    """The fit that was applied or refused on this date."""
    is_newest: bool
    """Whether it is the last of the closed dates."""


@dataclass(slots=True)
class Turn:
    engine: Engine
    state: JobState
    """It moves on with each step."""
    prices: PriceTable
    has_history: bool = True
    """Whether `prices` has all past prices too. If not, only those that new dates need."""
    final: bool = True
    """Whether no more prices will come, so that a date need not wait for a missing target."""
    get_fit: Callable[[FitTask], FitReport | None] = FitTask.run
    """It may give None for a fit that is not ready."""
    checks_history: bool = True
    """Whether to look for suspect prices at each fit. A backtest does that once, for its notes."""
    needs: FitRequest | Literal["history"] | None = field(default=None, init=False)
    """What the next date cannot be taken in without, if the steps have stopped short."""

    def steps(self) -> Iterator[Step]:
        engine = self.engine
        aligner = engine.aligner(self.prices, self.state.calendar)
        closed = aligner.closed_dates(self.state.origin + 1, self.final)
        for row, day in enumerate(closed.days.tolist()):
            before = self.state
            # A state of the first release watches only the targets.
            if before.parameters is None or len(before.usual_moves) < len(engine.watched):
                if not self.has_history:
                    self.needs = "history"
                    return
                if before.parameters is None:
                    before = engine.before_first_fit(before, day, self.prices)
                if before.calendar != self.state.calendar:  # It closes other dates.
                    self.state = before
                    yield from self.steps()
                    return
                before = alarm.watching_from_history(before, engine.watched, aligner)
            state, fit = engine.take_date(before, day, closed, row, aligner), None
            if not self.has_history and (state.fit_due() is not None or state.model_state is None):
                self.needs = "history"
                return
            if (through := state.fit_due()) is not None:
                if (fit := self._fit(request := FitRequest.of(state, through))) is None:
                    self.needs = request
                    return
                engine.apply_fit(state, fit, aligner)
                state.findings = job_findings(aligner, day) if self.checks_history else []
            if state.parameters is not None and state.model_state is None:
                engine.start_model(state, state.parameters, state.roll, aligner)
            self.state = state
            yield Step(before, state, closed.targets[row], fit, row + 1 == len(closed.days))
            this_process.made_progress()

    def _fit(self, request: FitRequest) -> FitReport | None:
        try:
            return self.get_fit(self.engine.fit_task(request, self.prices))
        except TailcastError as error:  # The history is too short.
            return FitReport(request.through, None, str(error))


class SavedState(NamedTuple):
    """A state to come back to, perhaps in another process."""

    rest: JobState
    model_state: bytes
    """Written out at once, in case the model's next update changes it in place."""
    load: Callable[[bytes], Any]

    @classmethod
    def of(
        cls,
        state: JobState,
        dump: Callable[[Any], bytes] = pickle.dumps,
        load: Callable[[bytes], Any] = pickle.loads,
    ) -> "SavedState":
        return cls(replace(state, model_state=None), dump(state.model_state), load)

    def restored(self) -> JobState:
        return replace(self.rest, model_state=self.load(self.model_state))
