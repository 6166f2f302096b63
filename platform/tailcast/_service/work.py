"""What the service has its workers do. All model and scorer code runs from here.

Turns and their results travel as MessagePack: pickling their many small classes would take about as
long as computing them.
"""

import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import msgspec

from tailcast._base.errors import describe
from tailcast._base.prices import PriceTable
from tailcast._base.serialisation import pack, unpack
from tailcast._contracts.loader import installed
from tailcast._contracts.results import Values
from tailcast._contracts.scorer import Scorer
from tailcast._engine.engine import Engine
from tailcast._engine.fitting import FitReport, FitTask
from tailcast._engine.job import Job
from tailcast._engine.publishing import PublishingInputs
from tailcast._engine.scoring import Scorers
from tailcast._engine.state import JobState
from tailcast._engine.turn import Turn, TurnResult, compute
from tailcast._service.guests import Drop, begin_step
from tailcast._service.health import log
from tailcast._store.packing import TurnRecords

#: The time limit for reading a batch, and again for computing it.
BATCH_SECONDS = 0.2
# A model's parameters and state leave a worker pickled, under this key. The service passes them on
# as they are, and so loads none of the model's classes.
_SEALED = "\0pickled"


class LiveTurn(msgspec.Struct, array_like=True):
    """The parts of a `Turn` that the service gives."""

    pickled_job: bytes
    state: JobState
    prices: dict[str, tuple[Any, Any]]
    has_history: bool
    max_dates: int
    finished_fit: FitReport | None
    publishing: PublishingInputs


class Computed(msgspec.Struct, array_like=True):
    result: TurnResult
    awaited: list[str]
    """The series that keep the job's next date from closing."""
    seconds: float


_OUTCOME = Computed | str


class Turns(msgspec.Struct, array_like=True):
    """A batch, for `compute_turns`."""

    turns: list[LiveTurn]
    disable: tuple[str, ...]
    pickled_scorer_options: bytes
    dropped: Mapping[str, Drop]


def compute_turns(packed: bytes) -> list[bytes]:
    """Compute as many of the `Turns` as there is time for. `read_outcome` takes each result."""
    batch: Turns = unpack(packed, Turns)
    scorers = _scorers(batch.disable, batch.pickled_scorer_options)
    outcomes, deadline = [], time.monotonic() + BATCH_SECONDS
    for step, turn in enumerate(batch.turns):
        begin_step(step, _job(turn.pickled_job).model, batch.dropped, batch.disable)
        try:
            outcomes.append(
                pack(_computed(turn, _engine(turn.pickled_job, batch.disable), scorers))
            )
        except Exception as error:
            outcomes.append(pack(describe(error)))
        if time.monotonic() > deadline:
            break
    return outcomes


def read_outcome(packed: bytes) -> Computed | str:
    """A turn's result, or else what it raised."""
    return unpack(packed, _OUTCOME)


@dataclass(frozen=True)
class WarmUp:
    """Load the models of these jobs, so that the first price need not wait for that."""

    jobs: Sequence[Job]
    disable: tuple[str, ...]
    dropped: Mapping[str, Drop]

    def __call__(self) -> None:
        for step, job in enumerate(self.jobs):
            begin_step(step, job.model, self.dropped, self.disable)
            try:
                Engine(job, self.disable).model.warm_up()
            except (Exception, SystemExit) as error:
                log.error("model %s failed to warm up: %s", job.model, describe(error))


@dataclass(frozen=True)
class Refit:
    task: FitTask
    dropped: Mapping[str, Drop]

    def __call__(self) -> FitReport:
        task = self.task
        begin_step(0, task.model.name, self.dropped, task.contexts.disable)
        request = task.request._replace(previous=_unsealed(task.request.previous))
        return replace(task, request=request).run()


def _computed(given: LiveTurn, engine: Engine, scorers: Sequence[Scorer]) -> Computed:
    begun, state, parameters = time.monotonic(), given.state, given.state.parameters
    state.parameters, state.model_state = (
        _unsealed(parameters, _kept_parameters),
        _unsealed(state.model_state),
    )
    records = TurnRecords(given.publishing.published)
    turn = Turn(
        engine.job,
        state,
        PriceTable(given.prices),
        given.has_history,
        max_dates=given.max_dates,
        run_fits=False,
        finished_fit=given.finished_fit,
        publishing=given.publishing._replace(scorers=scorers, published=records.published),
        disable=engine.contexts.disable,
        model=engine.model,
    )
    result = compute(turn)
    assert result.publication is not None
    result.publication.documents = records.with_records(result.publication.documents)
    state = result.state
    if result.fits or _SEALED not in (parameters or ()):
        parameters = _sealed(state.parameters)
    state.parameters, state.model_state = parameters, _sealed(state.model_state)
    if result.wanted_fit:
        result.wanted_fit = result.wanted_fit._replace(previous=parameters)
    awaited = []
    if result.ending == "caught up" and (engine.job.inputs or engine.job.targets[1:]):
        aligner = engine.aligner(turn.prices, state.calendar)
        awaited = aligner.closed_dates(state.origin + 1, final=False).awaited
    return Computed(result, awaited, time.monotonic() - begun)


def _sealed(values: Values | None) -> Values | None:
    return None if values is None else {_SEALED: pickle.dumps(values, pickle.HIGHEST_PROTOCOL)}


def _unsealed(
    values: Values | None, load: Callable[[bytes], Values] = pickle.loads
) -> Values | None:
    return load(values[_SEALED]) if values and _SEALED in values else values


@lru_cache(maxsize=16)
def _kept_parameters(pickled: bytes) -> Values:
    """A job's parameters seldom change, and a model may have cached results on them."""
    return pickle.loads(pickled)


@cache
def _job(pickled: bytes) -> Job:
    return pickle.loads(pickled)


@cache
def _engine(pickled_job: bytes, disable: tuple[str, ...]) -> Engine:
    return Engine(_job(pickled_job), disable)


@cache
def _scorers(disable: tuple[str, ...], options: bytes) -> Sequence[Scorer]:
    return Scorers.from_registry(installed(disable).registry, pickle.loads(options)).instances
