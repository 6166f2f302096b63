"""The same work for each of many series, on all cores. A series that fails stops no other."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import as_completed
from contextlib import closing
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from tailcast._api.progress import progress_bar
from tailcast._base.days import AFTER_ALL
from tailcast._base.errors import TailcastError, describe
from tailcast._base.prices import PriceTable
from tailcast._jobs.job import Job
from tailcast._workers.pool import WorkLostError, cores, require_count
from tailcast._workers.start import start_workers

Result = TypeVar("Result")

_CAUSES_SHOWN = 3


class Failure(NamedTuple):
    cause: str


class ResultsBySeries(NamedTuple, Generic[Result]):
    results: list[tuple[Job, Result]]
    """In the order of the jobs."""
    failures: dict[str, str]
    """By series, why it was skipped."""


def run_each(
    work: Callable[[Job, PriceTable], Result],
    jobs: Sequence[Job],
    table: PriceTable,
    unreadable: Mapping[str, str],
    workers: int | None,
) -> ResultsBySeries[Result]:
    """Do `work` for each job. Raises `TailcastError` only if none succeeds.

    `unreadable` has the series that got no job, with the cause. `work` must be a function that
    another process can import.
    """
    require_count(workers)
    tasks = [partial(_attempt, work, job, table.only(job.series(), AFTER_ALL)) for job in jobs]
    done: dict[int, Result | Failure] = {}
    with progress_bar("series") as show_progress:
        show_progress(0, len(tasks))
        for number, outcome in _as_they_finish(tasks, min(workers or cores(), len(tasks))):
            done[number] = outcome
            show_progress(len(done), len(tasks))
    outcomes = ResultsBySeries[Result]([], dict(unreadable))
    for number, job in enumerate(jobs):
        if isinstance(outcome := done[number], Failure):
            causes = (outcomes.failures.get(job.targets[0]), outcome.cause)
            outcomes.failures[job.targets[0]] = "; ".join(filter(None, causes))
        else:
            outcomes.results.append((job, outcome))
    if not outcomes.results:
        shown = list(dict.fromkeys(outcomes.failures.values()))[:_CAUSES_SHOWN]
        raise TailcastError(f"every series failed: {'; '.join(shown)}")
    return outcomes


def _as_they_finish(
    tasks: Sequence[Callable[[], Result | Failure]], processes: int
) -> Iterator[tuple[int, Result | Failure]]:
    if processes <= 1:
        yield from ((number, task()) for number, task in enumerate(tasks))
        return
    with closing(start_workers(processes, None)) as pool:
        numbers = {pool.submit(task): number for number, task in enumerate(tasks)}
        for future in as_completed(numbers):
            try:
                yield numbers[future], future.result()
            except WorkLostError as error:
                yield numbers[future], Failure(f"its worker was lost: {error}")


def _attempt(
    work: Callable[[Job, PriceTable], Result], job: Job, table: PriceTable
) -> Result | Failure:
    try:
        return work(job, table)
    except (Exception, SystemExit) as error:
        return Failure(describe(error))
