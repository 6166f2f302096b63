"""Running replays when pages ask for them: one at a time, apart from the jobs' own workers."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from tailcast._base.errors import describe
from tailcast._base.secrets import hidden
from tailcast._config.sections import WorkerSettings
from tailcast._monitor.dashboard.replay import Replay, Replayed, run_in_background
from tailcast._store.connection import StoreError
from tailcast._workers.pool import Limits
from tailcast._workers.processes import Processes

_MOST_WAITING = 4
_MOST_KEPT, _MOST_BYTES_KEPT = 100, 64 * 2**20
_LONGEST_STEP_SECONDS = 300.0


class _Waiting(NamedTuple):
    version: Hashable
    prepare: Callable[[], Replay]


class _Finished(NamedTuple):
    version: Hashable
    replayed: Replayed

    def size(self) -> int:
        return sum(map(len, self.replayed.forecasts.values()))


class Replays:
    """Any thread may use it. It keeps the replays that were viewed last, in memory only.

    The queue is its own, since an executor holds on to cancelled work until that has its turn.
    """

    def __init__(self, settings: WorkerSettings) -> None:
        seconds = min(settings.fit_timeout, _LONGEST_STEP_SECONDS)
        self._limits = Limits(seconds, seconds, settings.memory_mb)
        self._processes = Processes(most_idle=0, megabytes=settings.memory_mb)
        self._thread = ThreadPoolExecutor(1, "tailcast-replay")
        self._lock = threading.Lock()
        # In both, the job that was asked for longest ago comes first.
        self._waiting: dict[str, _Waiting] = {}
        self._finished: dict[str, _Finished] = {}
        self._running: tuple[str, Hashable] | None = None
        self._is_working = self._is_closed = False

    def get(self, job: str, version: Hashable, prepare: Callable[[], Replay]) -> Replayed | None:
        """The job's replay, or None until it is ready. A new `version` has it run again.

        `prepare` is called in another thread, when it is this replay's turn.
        """
        with self._lock:
            self._waiting.pop(job, None)
            if (finished := self._finished.pop(job, None)) and finished.version == version:
                self._finished[job] = finished
                return finished.replayed
            if self._running != (job, version) and not self._is_closed:
                self._waiting[job] = _Waiting(version, prepare)
                if len(self._waiting) > _MOST_WAITING:
                    del self._waiting[next(iter(self._waiting))]
                if not self._is_working:
                    self._thread.submit(self._run_all)
                    self._is_working = True
            return None

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._waiting.clear()
        self._processes.close()
        self._thread.shutdown(wait=False)

    def _run_all(self) -> None:
        while True:
            with self._lock:
                self._running, self._is_working = None, bool(self._waiting)
                if not self._waiting:
                    return
                job = next(iter(self._waiting))
                version, prepare = self._waiting.pop(job)
                self._running = (job, version)
            if (replayed := self._run(prepare)) is not None:
                self._keep(job, _Finished(version, replayed))

    def _run(self, prepare: Callable[[], Replay]) -> Replayed | None:
        """A failure is kept like a result, so that a page which stays open does not repeat it.

        That of the store says nothing about the replay, so it gives None, and may be tried again.
        """
        try:
            return self._processes.run(partial(run_in_background, prepare()), self._limits)
        except StoreError:
            return None
        except Exception as error:
            return Replayed({}, hidden(f"it failed: {describe(error)}"))

    def _keep(self, job: str, finished: _Finished) -> None:
        with self._lock:
            self._finished[job] = finished
            size = sum(one.size() for one in self._finished.values())
            for oldest in [*self._finished][:-1]:
                if size > _MOST_BYTES_KEPT or len(self._finished) > _MOST_KEPT:
                    size -= self._finished.pop(oldest).size()
