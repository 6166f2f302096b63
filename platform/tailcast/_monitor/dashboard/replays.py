"""Running replays when pages ask for them: one at a time, apart from the jobs' own workers."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from tailcast._base.errors import describe
from tailcast._base.secrets import hidden
from tailcast._config.sections import WorkerSettings
from tailcast._monitor.dashboard.replay import Replay, Replayed, run_in_background
from tailcast._workers.pool import Limits
from tailcast._workers.processes import Processes

_MOST_PENDING = 4
_MOST_KEPT, _MOST_BYTES_KEPT = 100, 64 * 2**20
_LONGEST_STEP_SECONDS = 300.0


class _Entry(NamedTuple):
    version: Hashable
    future: Future[Replayed]

    def size(self) -> int:
        has_result = self.future.done() and not self.future.cancelled()
        return sum(map(len, self.future.result().forecasts.values())) if has_result else 0


class Replays:
    """Any thread may use it. It keeps the replays that were viewed last, in memory only."""

    def __init__(self, settings: WorkerSettings) -> None:
        seconds = min(settings.fit_timeout, _LONGEST_STEP_SECONDS)
        self._limits = Limits(seconds, seconds, settings.memory_mb)
        self._processes = Processes(most_idle=0, megabytes=settings.memory_mb)
        self._thread = ThreadPoolExecutor(1, "tailcast-replay")
        self._lock = threading.Lock()
        self._by_job: dict[str, _Entry] = {}
        """The one that was asked for longest ago comes first."""

    def get(self, job: str, version: Hashable, prepare: Callable[[], Replay]) -> Replayed | None:
        """The job's replay, or None until it is ready. A new `version` has it run again.

        `prepare` is called in another thread, when it is this replay's turn.
        """
        with self._lock:
            entry = self._by_job.pop(job, None)
            if entry is None or entry.version != version:
                if entry:
                    entry.future.cancel()
                entry = _Entry(version, self._thread.submit(self._run, prepare))
            self._by_job[job] = entry
            self._keep_within_limits()
            return entry.future.result() if entry.future.done() else None

    def close(self) -> None:
        self._processes.close()
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _run(self, prepare: Callable[[], Replay]) -> Replayed:
        """A failure is kept like a result, so that a page which stays open does not repeat it."""
        try:
            return self._processes.run(partial(run_in_background, prepare()), self._limits)
        except Exception as error:
            return Replayed({}, hidden(f"it failed: {describe(error)}"))

    def _keep_within_limits(self) -> None:
        pending = [job for job, entry in self._by_job.items() if not entry.future.done()]
        for job in pending[:-_MOST_PENDING]:
            if self._by_job[job].future.cancel():
                del self._by_job[job]
        size = sum(entry.size() for entry in self._by_job.values())
        for job in [*self._by_job][:-1]:
            is_over = size > _MOST_BYTES_KEPT or len(self._by_job) > _MOST_KEPT
            if is_over and job not in pending:
                size -= self._by_job.pop(job).size()
