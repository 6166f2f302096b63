"""What the service has its workers do. All model and scorer code runs from here.

Turns and their results travel as MessagePack: pickling their many small classes would take about as
long as computing them.
"""

import math
import pickle
import time
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, Self

import msgspec

from tailcast._base.errors import describe
from tailcast._base.prices import PriceTable
from tailcast._base.serialisation import pack, unpack
from tailcast._config.config import Config
from tailcast._config.jobs import before_any_price
from tailcast._contracts.loader import installed
from tailcast._contracts.model import typed_parameters
from tailcast._contracts.scorer import Scorer
from tailcast._engine.engine import Engine
from tailcast._engine.fitting import FitReport, FitTask
from tailcast._engine.publishing import Publication, PublicationBuilder, PublishingInputs
from tailcast._engine.scoring import Scorers
from tailcast._engine.state import JobState
from tailcast._engine.turn import Turn
from tailcast._jobs.job import Job
from tailcast._service.dropping import Drop, begin_step
from tailcast._service.pickling import is_pickled, pickled, unpickled, unpickled_parameters
from tailcast._service.reporting import log
from tailcast._store.packing import TurnRecords

#: The time limit for reading a batch, and about how long computing it should take.
BATCH_SECONDS = 0.2
# After the first, a worker begins no more turns of a batch. After the second, it ends only one.
_BEGINNING_SECONDS, _ENDING_SECONDS = 0.5, 1.0
_MOST_TOGETHER, _MOST_JOBS_KEPT = 64, 100_000


class LiveTurn(msgspec.Struct, array_like=True):
    """The parts of a `Turn` that the service gives."""

    pickled_job: bytes
    state: JobState
    prices: dict[str, tuple[Any, Any]]
    has_history: bool
    max_dates: int
    finished_fit: FitReport | None
    publishing: PublishingInputs

    def fit_for(self, task: FitTask) -> FitReport | None:
        """A turn runs no fit. It ends and asks for one, which the next turn brings."""
        fit = self.finished_fit
        return fit if fit and fit.through == task.request.through else None


class Computed(msgspec.Struct, array_like=True):
    publication: Publication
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


def compute_turns(packed: bytes) -> dict[int, bytes]:
    """Compute as many of the `Turns` as there is time for.

    The results are by the turn's step, which is its place in the batch. `read_outcome` takes each.
    """
    batch: Turns = unpack(packed, Turns)
    outcomes: dict[int, bytes] = {}
    begun, steps = time.monotonic(), range(1)
    while steps:
        outcomes |= _compute_together(batch, steps)
        taken, done = max(time.monotonic() - begun, 1e-6), steps.stop
        has_time_for = math.ceil(done * (_BEGINNING_SECONDS / taken - 1))
        count = min(has_time_for, 8 * done, _MOST_TOGETHER, len(batch.turns) - done)
        steps = range(done, done + count)
    return outcomes


def _compute_together(batch: Turns, steps: range) -> dict[int, bytes]:
    """The outcomes of these turns. If they prove slow, the one that is running is ended alone.

    The turns go through each stage together. A whole turn's code does not fit into the processor's
    caches and a stage's does, so this is faster than taking one turn after another.
    """
    models = {step: _job(batch.turns[step].pickled_job).model for step in steps}
    under_way = deque((step, _stages(batch.turns[step], batch), 0.0) for step in steps)
    outcomes, now = {}, time.monotonic()
    deadline = now + _ENDING_SECONDS
    while under_way:
        step, stages, seconds = under_way.popleft()
        begin_step(step, models[step], batch.dropped, batch.disable)
        try:
            ended = next(stages)
            before, now = now, time.monotonic()
            if now > deadline:
                under_way.clear()
            if ended is None:
                under_way.append((step, stages, seconds + now - before))
            else:
                outcomes[step] = pack(Computed(*ended, seconds + now - before))
        except Exception as error:
            outcomes[step], now = pack(describe(error)), time.monotonic()
    return outcomes


def next_batch_size(outcomes: Collection[Computed | str], size: int) -> int:
    """How many turns like these take `BATCH_SECONDS`. A few cheap ones say little about many."""
    seconds = sum(one.seconds for one in outcomes if not isinstance(one, str))
    fitting = int(len(outcomes) * BATCH_SECONDS / max(seconds, 1e-6))
    return max(1, min(fitting, max(size, 4 * len(outcomes))))


def dates_within(seconds: float, dates_taken: int, seconds_taken: float) -> int:
    """A `max_dates` for which the next turn takes about `seconds`, judging by the last turn.

    It grows at most fourfold, since a few cheap dates say little about a refit among the next.
    """
    return max(1, int(dates_taken * min(seconds / max(seconds_taken, 1e-6), 4)))


def read_outcome(packed: bytes) -> Computed | str:
    """A turn's result, or else what it raised."""
    return unpack(packed, _OUTCOME)


@dataclass(frozen=True)
class WarmUp:
    """Load the models of these jobs, so that the first price need not wait for that."""

    jobs: Sequence[Job]
    disable: tuple[str, ...]
    dropped: Mapping[str, Drop]

    @classmethod
    def of(cls, config: Config, dropped: Mapping[str, Drop]) -> Self:
        stated = (*config.jobs, *(each.job for each in config.templates))
        # A model may hand the periods of a day to another.
        by_model = {(job.model, job.hours): job for job in stated}
        return cls([*map(before_any_price, by_model.values())], config.disable, dropped)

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
        request = task.request._replace(previous=unpickled(task.request.previous))
        return replace(task, request=request).run()


def _stages(given: LiveTurn, batch: Turns) -> Iterator[tuple[Publication, list[str]] | None]:
    """None after each stage of the turn, and at last its result and the series that it awaits."""
    engine = _engine(given.pickled_job, batch.disable)
    scorers = _scorers(batch.disable, batch.pickled_scorer_options)
    state, parameters = given.state, given.state.parameters
    state.parameters = unpickled_parameters(engine.job.name, parameters)
    state.model_state = unpickled(state.model_state)
    yield None
    records = TurnRecords(given.publishing.published)
    turn = Turn(engine, state, PriceTable(given.prices), given.has_history, False, given.fit_for)
    inputs = given.publishing._replace(scorers=scorers, published=records.published)
    builder = PublicationBuilder(turn, inputs)
    yield None
    yield from builder.stages(given.max_dates)
    yield None
    result, documents = builder.publication, builder.publication.documents
    for place, document in enumerate(records.with_records(documents)):
        documents[place] = document
        yield None
    state = result.state
    if state.parameters is not None and (result.fits or not is_pickled(parameters)):
        with suppress(Exception):  # The model's next operation reports it.
            state.parameters = typed_parameters(engine.model, state.parameters)
        parameters = pickled(state.parameters)
    state.parameters, state.model_state = parameters, pickled(state.model_state)
    if result.wanted_fit:
        result.wanted_fit = result.wanted_fit._replace(previous=parameters)
    awaited = []
    if result.ending == "caught up" and (engine.job.inputs or engine.job.targets[1:]):
        aligner = engine.aligner(turn.prices, state.calendar)
        awaited = aligner.closed_dates(state.origin + 1, final=False).awaited
    yield result, awaited


@lru_cache(_MOST_JOBS_KEPT)
def _job(pickled_job: bytes) -> Job:
    return pickle.loads(pickled_job)


@lru_cache(_MOST_JOBS_KEPT)
def _engine(pickled_job: bytes, disable: tuple[str, ...]) -> Engine:
    return Engine(_job(pickled_job), disable)


@cache
def _scorers(disable: tuple[str, ...], options: bytes) -> Sequence[Scorer]:
    return Scorers.from_registry(installed(disable).registry, pickle.loads(options)).instances
