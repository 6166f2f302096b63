"""What the service has its workers do. All model and scorer code runs from here."""

import pickle
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import msgspec

from tailcast._base.errors import describe
from tailcast._contracts.loader import installed
from tailcast._contracts.results import Values
from tailcast._contracts.scorer import Scorer
from tailcast._engine.engine import Engine
from tailcast._engine.fitting import FitReport, FitTask
from tailcast._engine.job import Job
from tailcast._engine.scoring import Scorers
from tailcast._engine.turn import Turn, TurnResult, compute
from tailcast._service.guests import Drop, begin_step
from tailcast._service.health import log

#: The time limit for reading a batch, and again for computing it.
BATCH_SECONDS = 0.2


class _Sealed(dict[str, Any]):
    """A model's parameters or state, pickled. The service passes them on, and loads no class."""


def _sealed(values: Values | None) -> Values | None:
    if values is None:
        return None
    return _Sealed(pickled=pickle.dumps(values, pickle.HIGHEST_PROTOCOL))


def _unsealed(values: Values | None) -> Values | None:
    return pickle.loads(values["pickled"]) if isinstance(values, _Sealed) else values


class Computed(NamedTuple):
    result: TurnResult
    awaited: list[str]
    """The series that keep the job's next date from closing."""
    seconds: float


@dataclass(frozen=True)
class WarmUp:
    """Load the models of these jobs, so that the first price need not wait for that."""

    jobs: Sequence[Job]
    disable: tuple[str, ...]

    def __call__(self) -> None:
        for step, job in enumerate(self.jobs):
            begin_step(step, job.model, {}, self.disable)
            try:
                Engine(job, self.disable).model.warm_up()
            except (Exception, SystemExit) as error:
                log.error("model %s failed to warm up: %s", job.model, describe(error))


@dataclass(frozen=True)
class Turns:
    """Compute as many of the turns as there is time for. One that raises gives the cause."""

    turns: Sequence[Turn]
    scorer_options: Mapping[str, Mapping[str, Any]]
    dropped: Mapping[str, Drop]

    def __call__(self) -> list[Computed | str]:
        outcomes: list[Computed | str] = []
        scorers = _scorers(self.turns[0].disable, pickle.dumps(self.scorer_options))
        deadline = time.monotonic() + BATCH_SECONDS
        for step, turn in enumerate(self.turns):
            begin_step(step, turn.job.model, self.dropped, turn.disable)
            try:
                outcomes.append(_computed(turn, scorers))
            except Exception as error:
                outcomes.append(describe(error))
            if time.monotonic() > deadline:
                break
        return outcomes


@dataclass(frozen=True)
class Refit:
    task: FitTask
    dropped: Mapping[str, Drop]

    def __call__(self) -> FitReport:
        task = self.task
        begin_step(0, task.model.name, self.dropped, task.contexts.disable)
        request = task.request._replace(previous=_unsealed(task.request.previous))
        return replace(task, request=request).run()


@cache
def _scorers(disable: tuple[str, ...], options: bytes) -> Sequence[Scorer]:
    return Scorers.from_registry(installed(disable).registry, pickle.loads(options)).instances


def _computed(turn: Turn, scorers: Sequence[Scorer]) -> Computed:
    assert turn.publishing
    begun, state, given = time.monotonic(), turn.state, turn.state.parameters
    state.parameters, state.model_state = _unsealed(given), _unsealed(state.model_state)
    turn.publishing = turn.publishing._replace(scorers=scorers)
    result = compute(turn)
    is_unchanged = isinstance(given, _Sealed) and not result.fits
    parameters = given if is_unchanged else _sealed(result.state.parameters)
    result.state = msgspec.structs.replace(
        result.state, parameters=parameters, model_state=_sealed(result.state.model_state)
    )
    if result.wanted_fit:
        result.wanted_fit = result.wanted_fit._replace(previous=parameters)
    return Computed(result, _awaited(turn, result), time.monotonic() - begun)


def _awaited(turn: Turn, result: TurnResult) -> list[str]:
    if result.ending != "caught up" or not (turn.job.inputs or turn.job.targets[1:]):
        return []
    engine, state = Engine(turn.job, turn.disable, turn.model), result.state
    return engine.aligner(turn.prices, state.calendar).closed_dates(state.origin + 1, False).awaited
