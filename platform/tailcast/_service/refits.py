"""Fits in other processes, so that a job waits for its own fit and for nobody else's."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from threading import Event

from tailcast._base.days import BEFORE_ALL
from tailcast._base.errors import describe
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
    """Only the engine's thread may use it."""

    def __init__(self, workers: Workers, vitals: ServiceHealth, wake: Event) -> None:
        self._workers, self._vitals, self._wake = workers, vitals, wake
        self._attempts: dict[str, _Attempt] = {}
        self._running = 0
        self._finished: deque[str] = deque()
        # A job waits here without its history, which for thousands of jobs would fill the memory.
        self._queue: dict[str, None] = {}

    def ask(self, job: str, through: int, make_task: Callable[[], FitTask]) -> FitReport | None:
        attempt = self._attempts.get(job)
        if attempt is None or attempt.through != through:
            attempt = self._attempts[job] = _Attempt(through)
        if attempt.future is not None and attempt.future.done():
            if (error := attempt.future.exception()) is None:
                return attempt.future.result()
            self._count_loss(job, attempt, error)
        if attempt.future is None and not attempt.stalled:
            if self._running < self._workers.capacity:
                self._launch(job, attempt, make_task())
            else:
                self._queue[job] = None
        return None

    def forget(self, job: str, reaching: int = BEFORE_ALL) -> None:
        """Discard the job's fit, if its data reaches the day `reaching`."""
        if job in self._attempts and self._attempts[job].through >= reaching:
            del self._attempts[job]

    def stalled(self, job: str) -> str:
        attempt = self._attempts.get(job)
        return attempt.stalled if attempt else ""

    def has_room_for_queue(self) -> bool:
        return bool(self._queue) and self._running < self._workers.capacity

    def jobs_to_wake(self) -> list[str]:
        """Those whose fit has ended, and those for whose fit there is now room."""
        jobs = [self._finished.popleft() for _ in range(len(self._finished))]
        self._running -= len(jobs)
        for _ in range(min(self._workers.capacity - self._running, len(self._queue))):
            jobs.append(next(iter(self._queue)))
            del self._queue[jobs[-1]]
        return jobs

    def _launch(self, job: str, attempt: _Attempt, task: FitTask) -> None:
        def finished(_: Future[FitReport]) -> None:
            self._finished.append(job)
            self._wake.set()

        attempt.future = self._workers.submit(task.run)
        self._running += 1
        attempt.future.add_done_callback(finished)

    def _count_loss(self, job: str, attempt: _Attempt, error: BaseException) -> None:
        attempt.future, attempt.losses = None, attempt.losses + 1
        self._vitals.counts["fits_lost", ""] += 1
        cause = describe(error).removeprefix("WorkLostError: ")
        log.warning("job %s lost a fit: %s", job, cause)
        if attempt.losses == _TRIES:
            attempt.stalled = (
                f"stalled until a restart, as its fit was lost {_TRIES} times: {cause}"
            )
            log.error("job %s is %s", job, attempt.stalled)
