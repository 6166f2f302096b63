"""The backtest driver: which jobs run from when, and where."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from tailcast._backtest.job_results import OUTSIDE, JobResults
from tailcast._backtest.notes import details_of, notes_on
from tailcast._backtest.one_job import FEWEST_SIMULATED_DAYS, replay_spread
from tailcast._backtest.outside import OutsideForecasts, with_known_periods
from tailcast._backtest.replay import Segment, SegmentResult
from tailcast._backtest.results import BacktestResult
from tailcast._base.days import AFTER_ALL, to_date, to_day
from tailcast._base.errors import TailcastError, skipped
from tailcast._base.garbage import collecting_rarely
from tailcast._base.prices import PriceTable
from tailcast._config.arguments import Request
from tailcast._contracts.loader import installed
from tailcast._engine.engine import Engine
from tailcast._engine.findings import of_concern
from tailcast._engine.observed import Observed
from tailcast._engine.periods import fixed_dates, period_at
from tailcast._engine.scoring import Scorers
from tailcast._jobs.job import Job
from tailcast._reader.forecasts import ForecastTable
from tailcast._screening.check import check
from tailcast._workers.pool import Workers, WorkLostError, cores, require_count
from tailcast._workers.start import start_workers

_USUAL_TRAINING = 750
_ATTEMPTS = 3
_SETTINGS_OF_OUTSIDE = ("start", "calendar", "closed_days", "averages", "hours")


@dataclass(frozen=True)
class BacktestPlan:
    """The jobs with their prices, and the arguments of `tailcast.backtest` that are not a job's."""

    request: Request
    end: date | None = None
    ablate: bool = False
    workers: int | None = None
    scheduler: str | None = None
    forecasts: Mapping[str, ForecastTable] = field(default_factory=dict)


@collecting_rarely()
def run_backtest(
    plan: BacktestPlan, progress: Callable[[int, int], object] | None = None
) -> BacktestResult:
    """Run every job. `progress` is told how many origins are done, and how many there are."""
    require_count(plan.workers)
    request, notes = plan.request, skipped(plan.request.unreadable)
    scorers = Scorers.from_registry(installed(request.disable).registry, request.scorers).instances
    table = request.table.only(request.table, to_day(plan.end) if plan.end else AFTER_ALL)
    stated = Job("", OUTSIDE, tuple(request.targets), **request.settings)
    outside = OutsideForecasts(with_known_periods(plan.forecasts, notes), stated)
    for name, value in request.settings.items() if not request.jobs else ():
        if value and name not in _SETTINGS_OF_OUTSIDE:
            notes.append(f"no model is run, so `{name}` has no bearing")
    jobs = [outside.with_periods(job, notes) for job in request.jobs]
    if plan.ablate:
        jobs = [one for job in jobs for one in _with_ablations(job, request.disable)]
    engines = [Engine(job, request.disable) for job in jobs]
    segments, total = _first_segments(engines, table, request)
    observed = [
        Observed.of(engine.aligner(segment.prices, segment.state.calendar))
        for engine, segment in zip(engines, segments, strict=True)
    ]
    _require_outcomes(segments, observed)
    series = _with_derived_series(table, observed)
    # Before the models run, so that a mistake in them costs no time.
    of_outside = outside.results(series, jobs, observed, scorers, notes)
    runs: list[tuple[Job, list[SegmentResult]]] = [(job, []) for job in jobs]
    done = 0
    for number, result in _replay(segments, total, plan) if jobs else ():
        runs[number][1].append(result)
        done += result.origins
        if progress:
            progress(done, total)
    used = [name for job in jobs for name in job.series()] or request.targets or table
    markets = [one.market for one in observed] or [outside.market()]
    findings = check(table.only(used, AFTER_ALL), markets)
    notes += notes_on(
        runs, of_concern(findings, [s for job in jobs for s in job.targets] or [*used])
    )
    ours = [
        JobResults.of(job, parts)
        for job, results in runs
        for period in ("", *job.averages)
        if (parts := [one.scored[period] for one in results if period in one.scored])
    ]
    odds = [(job.name, *row) for job, results in runs for one in results for row in one.odds]
    return BacktestResult([*ours, *of_outside], notes, details_of(runs), scorers, series, odds)


def _with_derived_series(table: PriceTable, observed: Sequence[Observed]) -> PriceTable:
    """Jobs are compared by the names of their series, so a name must have one meaning."""
    derived, targets = PriceTable(), {s for one in observed for s in one.quantities.job.targets}
    for one in observed:
        for name in (series.name for series in one.quantities.derived):
            days, values = derived.setdefault(name, own := one.history(name))
            _, rows, own_rows = np.intersect1d(days, own[0], return_indices=True)
            if name in targets or not np.allclose(values[rows], own[1][own_rows]):
                raise TailcastError(f"the jobs mean different series by {name!r}: rename one")
    return PriceTable(table | derived)


def _with_ablations(job: Job, disable: tuple[str, ...]) -> Iterator[Job]:
    """The job, followed by a copy without each of its model's parts and optional inputs."""
    yield job
    model = Engine(job, disable).model
    changes: dict[str, dict[str, Any]] = {
        part: {"options": {**job.options, **options}} for part, options in model.ablations().items()
    }
    for role in job.inputs:
        if not model.roles[role].required:
            changes[role] = {"inputs": {r: s for r, s in job.inputs.items() if r != role}}
    for part, change in changes.items():
        yield msgspec.structs.replace(job, name=f"{job.name} without {part}", **change)


def _first_segments(
    engines: Sequence[Engine], prices: PriceTable, request: Request
) -> tuple[list[Segment], int]:
    """Where each job begins, and how many origins they have in all."""
    needed: dict[str, int] = {}
    for engine in engines:
        for series in engine.job.targets:
            needed[series] = max(needed.get(series, 0), engine.model.min_history)
    segments, total = [], 0
    for engine in engines:
        job, table = engine.job, prices.only(engine.job.series(), AFTER_ALL)
        days = engine.aligner(table).targets()[0]
        if job.start is None:
            first = max(needed[job.targets[0]] - 1, min(_USUAL_TRAINING, len(days) // 2))
        else:
            first = int(days.searchsorted(to_day(job.start)))
        if first >= len(days) - 1 and len(needed) == len(job.targets):
            raise _too_short(job, days.tolist(), needed[job.targets[0]])
        state = engine.initial_state(table, int(days[first]) if first < len(days) else AFTER_ALL)
        segments.append(Segment(job, table, state, request.scorers, request.disable))
        total += max(len(days) - 1 - first, 0)
    return segments, total


def _require_outcomes(segments: Sequence[Segment], observed: Sequence[Observed]) -> None:
    """Refuse a period with fixed dates that no job could score.

    If some can, the others only get a note, so that one short series does not stop the rest.
    """
    reasons: dict[str, list[str]] = defaultdict(list)
    for segment, (_, days, _, market) in zip(segments, observed, strict=True):
        origin = segment.state.origin + 1
        for name in filter(fixed_dates, segment.job.averages if origin < AFTER_ALL else ()):
            if (last_open := period_at(name, origin, market).last_open) <= origin:
                reasons[name].append(f"is over by the first origin, {to_date(origin)}")
            elif last_open > days[-1]:
                reasons[name].append(f"has no outcome: the prices end on {to_date(int(days[-1]))}")
            else:
                reasons[name].append("")
    for name in (name for name, own in reasons.items() if all(own)):
        raise TailcastError(f"the period {name} {reasons[name][0]}")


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
        with closing(start_workers(count, plan.scheduler, plan.request.disable)) as pool:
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
