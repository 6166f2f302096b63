"""What the service has its workers do. All model and scorer code runs from here.

Turns and their results travel as MessagePack: pickling their many small classes would take about as
long as computing them.
"""

import math
import pickle
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import takewhile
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
from tailcast._engine.turn import Turn, TurnResult, compute_in_stages
from tailcast._service.guests import Drop, begin_step
from tailcast._service.health import log
from tailcast._store.packing import TurnRecords

#: The time limit for reading a batch, and again for computing it.
BATCH_SECONDS = 0.2
_MOST_TOGETHER, _LONGEST_TOGETHER_SECONDS = 64, 1.0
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
    outcomes: list[bytes] = []
    begun, size = time.monotonic(), 1
    while size and len(outcomes) < len(batch.turns):
        steps = range(len(outcomes), min(len(outcomes) + size, len(batch.turns)))
        outcomes += _compute_together(batch, steps, scorers)
        taken = max(time.monotonic() - begun, 1e-6)
        has_time_for = math.ceil(len(outcomes) * (BATCH_SECONDS / taken - 1))
        size = max(min(has_time_for, 8 * size, _MOST_TOGETHER), 0)
    return outcomes


def _compute_together(batch: Turns, steps: range, scorers: Sequence[Scorer]) -> list[bytes]:
    """The outcomes of these turns, or of the first few if they prove slow.

    The turns go through each stage together. A whole turn's code does not fit into the processor's
    caches and a stage's does, so this is much faster than taking one turn after another.
    """
    under_way = {
        step: (_job(turn.pickled_job).model, _stages(turn, batch.disable, scorers, len(steps)))
        for step, turn in zip(steps, batch.turns[steps.start :], strict=False)
    }
    outcomes: dict[int, bytes] = {}
    deadline = time.monotonic() + _LONGEST_TOGETHER_SECONDS
    while under_way:
        for step, (model, stages) in [*under_way.items()]:
            if time.monotonic() > deadline and step != steps.start:
                del under_way[step]
                continue
            begin_step(step, model, batch.dropped, batch.disable)
            try:
                outcome = next(stages)
            except Exception as error:
                outcome = pack(describe(error))
            if outcome is not None:
                outcomes[step] = outcome
                del under_way[step]
    return [outcomes[step] for step in takewhile(outcomes.__contains__, steps)]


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


def _stages(
    given: LiveTurn, disable: tuple[str, ...], scorers: Sequence[Scorer], companions: int
) -> Iterator[bytes | None]:
    """None after each stage of the turn, and at last its packed `Computed`."""
    engine = _engine(given.pickled_job, disable)
    begun, state, parameters = time.monotonic(), given.state, given.state.parameters
    state.parameters, state.model_state = (
        _unsealed(parameters, _kept_parameters),
        _unsealed(state.model_state),
    )
    yield None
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
    result = TurnResult(state)
    yield None
    yield from compute_in_stages(turn, result)
    yield None
    assert result.publication is not None
    result.publication.documents = records.with_records(result.publication.documents)
    yield None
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
    yield pack(Computed(result, awaited, (time.monotonic() - begun) / companions))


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
