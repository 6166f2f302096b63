"""Fits in other processes, so that a job waits for its own fit and for nobody else's."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from threading import Event

from tailcast._base.days import BEFORE_ALL
from tailcast._base.errors import TailcastError
from tailcast._engine.fitting import FitReport, FitTask
from tailcast._service.dropping import DroppedPlugins
from tailcast._service.reporting import Reporter, log, pause_after
from tailcast._service.work import Refit
from tailcast._workers.pool import Workers, loss_of


@dataclass
class _Attempt:
    through: int
    future: Future[FitReport] | None = None
    losses: int = 0
    retry_at: float = 0.0
    stalled: str = ""


class Refits:
    """Each job's fit that is under way. Only the thread of the `JobRunner` may use it."""

    def __init__(
        self, workers: Workers, dropped: DroppedPlugins, reporter: Reporter, wake: Event
    ) -> None:
        self.workers = workers
        self._dropped, self._reporter, self._wake = dropped, reporter, wake
        self._attempts: dict[str, _Attempt] = {}
        self._running = 0
        self._finished: deque[tuple[str, _Attempt]] = deque()
        # A job waits here without its history, which for thousands of jobs would fill the memory.
        self._queue: dict[str, None] = {}

    def request(self, job: str, through: int, make_task: Callable[[], FitTask]) -> None:
        """Have the job's fit through that date run, unless it is running or has run.

        If no worker is free the job is queued, and asks again once `jobs_to_wake` names it.
        """
        attempt = self._attempts.get(job)
        if attempt is None or attempt.through != through:
            attempt = self._attempts[job] = _Attempt(through)
        if attempt.future is not None or time.monotonic() < attempt.retry_at:
            return
        if self._running >= self.workers.capacity:
            self._queue[job] = None
            return
        # If the history is too short, the turn in which the fit falls due says so.
        with suppress(TailcastError):
            self._launch(job, attempt, make_task())

    def finished(self, job: str) -> FitReport | None:
        """The job's fit, if it has ended and was not lost."""
        attempt = self._attempts.get(job)
        if attempt is None or attempt.future is None or not attempt.future.done():
            return None
        return None if attempt.future.exception() else attempt.future.result()

    def forget(self, job: str, reaching: int = BEFORE_ALL) -> None:
        """Discard the job's fit, if its data reaches the day `reaching`."""
        if job in self._attempts and self._attempts[job].through >= reaching:
            del self._attempts[job]

    def stalled(self, job: str) -> str:
        """How the job's fit was last lost, if it still has to be tried again."""
        attempt = self._attempts.get(job)
        return attempt.stalled if attempt else ""

    def is_awaited(self, job: str) -> bool:
        """Whether the job has asked for a fit that it has not yet taken."""
        return job in self._attempts

    def has_room_for_queue(self) -> bool:
        return bool(self._queue) and self._running < self.workers.capacity

    def jobs_to_wake(self) -> list[tuple[str, float]]:
        """The jobs whose fit has ended, and the queued ones for whose fit a worker is free.

        Each comes with the seconds to wait first, which are 0 unless its fit was lost.
        """
        ended = [self._finished.popleft() for _ in range(len(self._finished))]
        jobs = [(job, self._pause_for(job, attempt)) for job, attempt in ended]
        self._running -= len(jobs)
        for _ in range(min(self.workers.capacity - self._running, len(self._queue))):
            jobs.append((job := next(iter(self._queue)), 0.0))
            del self._queue[job]
        return jobs

    def _launch(self, job: str, attempt: _Attempt, task: FitTask) -> None:
        def on_done(_: Future[FitReport]) -> None:
            self._finished.append((job, attempt))
            self._wake.set()

        attempt.future = self.workers.submit(Refit(task, self._dropped.by_name))
        self._running += 1
        attempt.future.add_done_callback(on_done)

    def _pause_for(self, job: str, attempt: _Attempt) -> float:
        assert attempt.future
        if (error := loss_of(attempt.future)) is None:
            attempt.stalled = ""
            return 0.0
        attempt.future = None
        self._reporter.counts["fits_lost", ""] += 1
        log.warning("job %s lost a fit: %s", job, error)
        if self._dropped.drop_culprit(error, is_repeat=attempt.losses > 0):
            return 0.0
        attempt.losses += 1
        attempt.stalled = f"its fit was lost, and is tried again: {error}"
        pause = pause_after(attempt.losses)
        attempt.retry_at = time.monotonic() + pause
        return pause
