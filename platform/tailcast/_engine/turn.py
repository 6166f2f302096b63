"""A job's turn: taking in the closed dates that follow its state.

Every driver runs a job through `Turn.steps`, and collects from each step what it needs: the service
its documents, a backtest its forecasts, and a `Forecaster` its checkpoints. Where a driver ends a
turn changes no forecast.
"""

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from msgspec.structs import replace

from tailcast._base.activity import this_process
from tailcast._base.prices import PriceTable
from tailcast._engine.engine import Blocked, Engine, Step
from tailcast._engine.findings import job_findings
from tailcast._engine.fitting import FitReport, FitTask
from tailcast._engine.state import JobState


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
    blocked: Blocked | None = field(default=None, init=False)
    """What the steps have stopped short for."""

    def steps(self) -> Iterator[Step]:
        engine, prices = self.engine, self.prices
        for step in engine.advance(self.state, prices, self.has_history, self.get_fit, self.final):
            if isinstance(step, Blocked):
                self.blocked = step
                return
            self.state = state = step.state
            if step.fit and self.checks_history:
                state.findings = job_findings(engine.aligner(prices, state.calendar), state.origin)
            yield step
            this_process.made_progress()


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
