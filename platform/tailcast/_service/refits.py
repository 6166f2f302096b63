"""Fits in other processes, so that a job waits for its own fit and for nobody else's."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from threading import Event

from tailcast._base.days import BEFORE_ALL
from tailcast._base.errors import TailcastError, describe
from tailcast._engine.fitting import FitReport, FitTask
from tailcast._service.health import ServiceHealth, log
from tailcast._workers.pool import Workers

_TRIES = 3


@dataclass
class _Attempt:
    through: int
    future: Future[FitReport] | None = None
    losses: int = 0
    stalled: str = ""


class Refits:
    """Each job's fit that is under way. Only the thread of the `JobRunner` may use it."""

    def __init__(self, workers: Workers, health: ServiceHealth, wake: Event) -> None:
        self._workers, self._health, self._wake = workers, health, wake
        self._attempts: dict[str, _Attempt] = {}
        self._running = 0
        self._finished: deque[str] = deque()
        # A job waits here without its history, which for thousands of jobs would fill the memory.
        self._queue: dict[str, None] = {}

    def request(self, job: str, through: int, make_task: Callable[[], FitTask]) -> None:
        """Have the job's fit through that date run, unless it is running or has run.

        If no worker is free the job is queued, and asks again once `jobs_to_wake` names it.
        """
        attempt = self._attempts.get(job)
        if attempt is None or attempt.through != through:
            attempt = self._attempts[job] = _Attempt(through)
        if attempt.future is not None or attempt.stalled:
            return
        if self._running >= self._workers.capacity:
            self._queue[job] = None
            return
        # If the history is too short, the turn in which the fit falls due says so.
        with suppress(TailcastError):
            self._launch(job, attempt, make_task())

    def finished(self, job: str) -> FitReport | None:
        """The job's fit, if it has ended. After a lost one, the next `request` tries again."""
        attempt = self._attempts.get(job)
        if attempt is None or attempt.future is None or not attempt.future.done():
            return None
        if (error := attempt.future.exception()) is None:
            return attempt.future.result()
        self._count_loss(job, attempt, error)
        return None

    def forget(self, job: str, reaching: int = BEFORE_ALL) -> None:
        """Discard the job's fit, if its data reaches the day `reaching`."""
        if job in self._attempts and self._attempts[job].through >= reaching:
            del self._attempts[job]

    def stalled(self, job: str) -> str:
        """Why the job's fit is no longer tried, if that is so."""
        attempt = self._attempts.get(job)
        return attempt.stalled if attempt else ""

    def has_room_for_queue(self) -> bool:
        return bool(self._queue) and self._running < self._workers.capacity

    def jobs_to_wake(self) -> list[str]:
        """The jobs whose fit has ended, and the queued ones for whose fit a worker is free."""
        jobs = [self._finished.popleft() for _ in range(len(self._finished))]
        self._running -= len(jobs)
        for _ in range(min(self._workers.capacity - self._running, len(self._queue))):
            jobs.append(next(iter(self._queue)))
            del self._queue[jobs[-1]]
        return jobs

    def _launch(self, job: str, attempt: _Attempt, task: FitTask) -> None:
        def on_done(_: Future[FitReport]) -> None:
            self._finished.append(job)
            self._wake.set()

        attempt.future = self._workers.submit(task.run)
        self._running += 1
        attempt.future.add_done_callback(on_done)

    def _count_loss(self, job: str, attempt: _Attempt, error: BaseException) -> None:
        attempt.future, attempt.losses = None, attempt.losses + 1
        self._health.counts["fits_lost", ""] += 1
        cause = describe(error).removeprefix("WorkLostError: ")
        log.warning("job %s lost a fit: %s", job, cause)
        if attempt.losses == _TRIES:
            attempt.stalled = (
                f"stalled until a restart, as its fit was lost {_TRIES} times: {cause}"
            )
            log.error("job %s is %s", job, attempt.stalled)
