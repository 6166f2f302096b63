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

from tailcast._backtest.averages import Span, average_results, require_outcomes
from tailcast._backtest.job_results import JobResults
from tailcast._backtest.notes import details_of, notes_on
from tailcast._backtest.one_job import FEWEST_SIMULATED_DAYS, replay_spread
from tailcast._backtest.outside import OutsideForecasts
from tailcast._backtest.replay import Segment, SegmentResult
from tailcast._backtest.results import BacktestResult
from tailcast._base.days import AFTER_ALL, Days, to_date, to_day
from tailcast._base.errors import TailcastError
from tailcast._base.garbage import collecting_rarely
from tailcast._base.prices import PriceTable
from tailcast._contracts.loader import installed
from tailcast._engine.engine import Engine
from tailcast._engine.findings import of_concern
from tailcast._engine.job import Job
from tailcast._engine.scoring import Scorers
from tailcast._screening.check import check
from tailcast._screening.findings import Finding
from tailcast._workers.pool import Workers, WorkLostError, cores, require_count
from tailcast._workers.start import start_workers
from tailcast.calendars import Calendar, calendar

_USUAL_TRAINING = 750
_ATTEMPTS = 3


@dataclass(frozen=True)
class BacktestPlan:
    """The jobs, the prices, and the arguments of `tailcast.backtest` that are not a job's."""

    jobs: Sequence[Job]
    table: PriceTable
    end: date | None = None
    scorers: dict[str, dict[str, Any]] = field(default_factory=dict)
    disable: tuple[str, ...] = ()
    ablate: bool = False
    workers: int | None = None
    scheduler: str | None = None
    outside: OutsideForecasts = field(default_factory=OutsideForecasts)


@collecting_rarely()
def run_backtest(
    plan: BacktestPlan, progress: Callable[[int, int], object] | None = None
) -> BacktestResult:
    """Run every job. `progress` is told how many origins are done, and how many there are."""
    require_count(plan.workers)
    scorers = Scorers.from_registry(installed(plan.disable).registry, plan.scorers)
    jobs = list(_with_ablations(plan)) if plan.ablate else plan.jobs
    engines = [Engine(job, plan.disable) for job in jobs]
    segments, total = _first_segments(engines, plan)
    # Before the models run, so that a mistake in them costs no time.
    outside, notes = _outside_results(engines, plan, scorers)
    results: list[list[SegmentResult]] = [[] for _ in jobs]
    done = 0
    for number, result in _replay(segments, total, plan) if jobs else ():
        results[number].append(result)
        done += result.origins
        if progress:
            progress(done, total)
    runs = list(zip(jobs, results, strict=True))
    notes += notes_on(runs, _findings(plan, [calendar(one.state.calendar) for one in segments]))
    averages = list(average_results(runs, notes))
    return BacktestResult(
        [*(JobResults.of(*run) for run in runs), *outside],
        notes,
        details_of(runs),
        scorers.instances,
        plan.table,
        averages,
    )


def _findings(plan: BacktestPlan, markets: Sequence[Calendar]) -> list[Finding]:
    """What is suspect in the prices up to the end. No forecast depends on it."""
    names = [name for job in plan.jobs for name in job.series()] or plan.outside.targets
    table = plan.table.only(names or plan.table, to_day(plan.end) if plan.end else AFTER_ALL)
    targets = [name for job in plan.jobs for name in job.targets]
    return of_concern(check(table, markets or [plan.outside.market()]), targets or list(table))


def _outside_results(
    engines: Sequence[Engine], plan: BacktestPlan, scorers: Scorers
) -> tuple[list[JobResults], list[str]]:
    if not plan.outside.tables:
        return [], []
    plan.outside.check_names([engine.job.name for engine in engines])
    table = plan.table.only(plan.table, to_day(plan.end) if plan.end else AFTER_ALL)
    job_days: dict[str, Days] = {}
    for engine in engines:
        days = engine.aligner(table, engine.calendar_name(table)).targets()[0]
        job_days = dict.fromkeys(engine.job.targets, days) | job_days
    notes: list[str] = []
    return list(plan.outside.results(table, job_days, scorers.instances, notes)), notes


def _with_ablations(plan: BacktestPlan) -> Iterator[Job]:
    """Each job, followed by a copy without each of its model's parts and optional inputs."""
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


def _first_segments(engines: Sequence[Engine], plan: BacktestPlan) -> tuple[list[Segment], int]:
    """Where each job begins, and how many origins they have in all."""
    end = to_day(plan.end) if plan.end else AFTER_ALL
    needed: dict[str, int] = {}
    for engine in engines:
        for series in engine.job.targets:
            needed[series] = max(needed.get(series, 0), engine.model.min_history)
    segments, spans, total = [], [], 0
    for engine in engines:
        job, table = engine.job, plan.table.only(engine.job.series(), end)
        days = engine.aligner(table, engine.calendar_name(table)).targets()[0]
        if job.start is None:
            first = max(needed[job.targets[0]] - 1, min(_USUAL_TRAINING, len(days) // 2))
        else:
            first = int(days.searchsorted(to_day(job.start)))
        if first >= len(days) - 1 and len(needed) == len(job.targets):
            raise _too_short(job, days.tolist(), needed[job.targets[0]])
        start = int(days[first]) if first < len(days) else end
        state = engine.initial_state(table, start)
        if first < len(days):
            spans.append(Span(job, start, int(days[-1]), calendar(state.calendar)))
        segments.append(Segment(job, table, state, plan.scorers, plan.disable))
        total += max(len(days) - 1 - first, 0)
    require_outcomes(spans)
    return segments, total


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


def _replay(
    segments: list[Segment], origins: int, plan: BacktestPlan
) -> Iterator[tuple[int, SegmentResult]]:
    """Each segment's result as it comes, with the number of its job."""
    processes = plan.workers or cores()
    count = min(processes, len(segments))
    if count > 1 or plan.scheduler:
        with closing(start_workers(count, plan.scheduler, plan.disable)) as pool:
            yield from _replay_on(pool, segments)
        return
    with threadpool_limits(1):
        if processes > 1 and origins * (segments[0].job.horizon - 1) >= FEWEST_SIMULATED_DAYS:
            with closing(start_workers(processes - 1, None)) as pool:
                yield from ((0, result) for result in replay_spread(segments[0], pool))
            return
        for number, segment in enumerate(segments):
            result = SegmentResult(segment.state)
            while not result.finished:
                result = replace(segment, state=result.state)()
                yield number, result


def _replay_on(pool: Workers, segments: list[Segment]) -> Iterator[tuple[int, SegmentResult]]:
    running = {pool.submit(segment): (number, segment) for number, segment in enumerate(segments)}
    losses: Counter[int] = Counter()
    while running:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            number, segment = running.pop(future)
            try:
                result = future.result()
                losses[number] = 0
            except WorkLostError as error:
                losses[number] += 1
                result = SegmentResult(segment.state, finished=losses[number] == _ATTEMPTS)
                if result.finished:
                    cause = f"its worker was lost {_ATTEMPTS} times, so it stops here: {error}"
                    result.failures[to_date(segment.state.origin + 1)] = cause
            if not result.finished:
                segment = replace(segment, state=result.state)
                running[pool.submit(segment)] = number, segment
            yield number, result
