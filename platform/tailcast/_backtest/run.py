"""The backtest driver: which jobs run from when, and where."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import msgspec
from threadpoolctl import threadpool_limits

from tailcast._backtest.replay import Segment, SegmentResult
from tailcast._backtest.results import BacktestResult
from tailcast._base.days import AFTER_ALL, to_date, to_day
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._contracts.loader import installed
from tailcast._engine.engine import Engine
from tailcast._engine.job import Job
from tailcast._engine.scoring import Scorers
from tailcast._workers.pool import Workers, WorkLostError, cores
from tailcast._workers.start import start_workers

_USUAL_TRAINING = 750
_ATTEMPTS = 3


@dataclass(frozen=True)
class BacktestPlan:
    jobs: Sequence[Job]
    table: PriceTable
    end: date | None = None
    scorers: dict[str, dict[str, Any]] = field(default_factory=dict)
    disable: tuple[str, ...] = ()
    ablate: bool = False
    workers: int | None = None
    scheduler: str | None = None


def run_backtest(
    plan: BacktestPlan, progress: Callable[[int, int], object] | None = None
) -> BacktestResult:
    """`progress` is told how many origins are done, and how many there are."""
    if plan.workers is not None and plan.workers < 1:
        raise TailcastError(f"workers must be at least 1, not {plan.workers}")
    panel = Scorers(installed(plan.disable).registry, plan.scorers)
    jobs = list(_with_ablations(plan)) if plan.ablate else plan.jobs
    stretches, total = _first_stretches([Engine(job, plan.disable) for job in jobs], plan)
    records: list[list[SegmentResult]] = [[] for _ in jobs]
    done = 0
    for number, record in _replay(stretches, plan):
        records[number].append(record)
        done += record.origins
        if progress:
            progress(done, total)
    return BacktestResult(list(zip(jobs, records, strict=True)), panel.scorers)


def _with_ablations(plan: BacktestPlan) -> Iterator[Job]:
    for job in plan.jobs:
        yield job
        model = Engine(job, plan.disable).model
        changes: dict[str, dict[str, Any]] = {
            part: {"options": {**job.options, **options}}
            for part, options in model.ablations().items()
        }
        for role in job.inputs:
            if not model.roles[role].required:
                changes[role] = {"inputs": {r: s for r, s in job.inputs.items() if r != role}}
        for part, change in changes.items():
            yield msgspec.structs.replace(job, name=f"{job.name} without {part}", **change)


def _first_stretches(engines: Sequence[Engine], plan: BacktestPlan) -> tuple[list[Segment], int]:
    end = to_day(plan.end) if plan.end else AFTER_ALL
    needed: dict[str, int] = {}
    for engine in engines:
        for series in engine.job.targets:
            needed[series] = max(needed.get(series, 0), engine.model.min_history)
    stretches, total = [], 0
    for engine in engines:
        job, table = engine.job, plan.table.only(engine.job.series(), end)
        days = engine.aligner(table, engine.market(table)).targets()[0]
        if job.start is None:
            first = max(needed[job.targets[0]] - 1, min(_USUAL_TRAINING, len(days) // 2))
        else:
            first = int(days.searchsorted(to_day(job.start)))
        if first >= len(days) - 1 and len(needed) == len(job.targets):
            raise _too_short(job, days.tolist(), needed[job.targets[0]])
        start = int(days[first]) if first < len(days) else end
        stretches.append(
            Segment(job, table, engine.begin(table, start), plan.scorers, plan.disable)
        )
        total += max(len(days) - 1 - first, 0)
    return stretches, total


def _too_short(job: Job, days: list[int], needed: int) -> TailcastError:
    series = ", ".join(job.targets)
    if not days:
        return TailcastError(f"{series} has no prices up to the end of the backtest")
    if job.start is None:
        return TailcastError(
            f"{series} has {len(days)} prices: a backtest fits on {needed}, and scores on more"
        )
    return TailcastError(
        f"no forecast from {job.start} on has an outcome: {series} ends on {to_date(days[-1])}"
    )


def _replay(stretches: list[Segment], plan: BacktestPlan) -> Iterator[tuple[int, SegmentResult]]:
    # Each refit starts from the one before, so a job cannot be spread over processes.
    count = min(plan.workers or cores(), len(stretches))
    if count > 1 or plan.scheduler:
        with closing(start_workers(count, plan.scheduler)) as pool:
            yield from _replay_on(pool, stretches)
        return
    with threadpool_limits(1):
        for number, stretch in enumerate(stretches):
            record = SegmentResult(stretch.position)
            while not record.finished:
                record = replace(stretch, position=record.position)()
                yield number, record


def _replay_on(pool: Workers, stretches: list[Segment]) -> Iterator[tuple[int, SegmentResult]]:
    running = {pool.submit(stretch): (number, stretch) for number, stretch in enumerate(stretches)}
    losses: Counter[int] = Counter()
    while running:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            number, stretch = running.pop(future)
            try:
                record = future.result()
                losses[number] = 0
            except WorkLostError as error:
                losses[number] += 1
                record = SegmentResult(stretch.position, finished=losses[number] == _ATTEMPTS)
                if record.finished:
                    cause = f"its worker was lost {_ATTEMPTS} times, so it stops here: {error}"
                    record.failures[to_date(stretch.position.origin + 1)] = cause
            if not record.finished:
                stretch = replace(stretch, position=record.position)
                running[pool.submit(stretch)] = number, stretch
            yield number, record
