"""The same work for each of many series, on all cores. A series that fails stops no other."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import closing
from functools import partial
from typing import NamedTuple, TypeVar

from tailcast._api.progress import progress_bar
from tailcast._base.days import AFTER_ALL
from tailcast._base.errors import TailcastError, describe
from tailcast._base.prices import PriceTable
from tailcast._config.arguments import Request
from tailcast._jobs.job import Job
from tailcast._workers.pool import WorkLostError, cores, require_count
from tailcast._workers.start import start_workers

Result = TypeVar("Result")

_CAUSES_SHOWN = 3


class Failure(NamedTuple):
    cause: str


def run_jobs(
    work: Callable[[Job, PriceTable], Result], request: Request, workers: int | None
) -> tuple[list[tuple[Job, Result]], dict[str, str]]:
    """Each job with the result of its `work`; and by series, why `each` has skipped it.

    With `each` it raises only if all fail, and other processes must be able to import `work`.
    """
    jobs, table = request.jobs, request.table
    if not request.has_each:
        return [(job, work(job, table)) for job in jobs], {}
    require_count(workers)
    tasks = [partial(_attempt, work, job, table.only(job.series(), AFTER_ALL)) for job in jobs]
    done: dict[int, Result | Failure] = {}
    with progress_bar("series") as show_progress:
        show_progress(0, len(tasks))
        for number, outcome in _as_they_finish(tasks, min(workers or cores(), len(tasks))):
            done[number] = outcome
            show_progress(len(done), len(tasks))
    results, failures = [], dict(request.unreadable)
    for number, job in enumerate(jobs):
        if isinstance(outcome := done[number], Failure):
            causes = (failures.get(job.targets[0]), outcome.cause)
            failures[job.targets[0]] = "; ".join(filter(None, causes))
        else:
            results.append((job, outcome))
    if not results:
        shown = list(dict.fromkeys(failures.values()))[:_CAUSES_SHOWN]
        raise TailcastError(f"every series failed: {'; '.join(shown)}")
    return results, failures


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
