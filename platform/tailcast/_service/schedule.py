"""Which jobs are computed next, and in which process, so that a faulty model delays no other.

Jobs queue by model, and the queues are served in rotation. A batch that turns out slow stops
counting, so that the next one starts in another process. Work that may well take its process down
runs apart, in a new one: the retry of a job, and the next batch of a model that has just lost one.
"""

import heapq
import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from tailcast._service.live_job import LiveJob

# Each of these batches takes a process beyond the usual number.
_MOST_SLOW_OF_A_MODEL, MOST_EXTRA_BATCHES = 3, 8
# Another process is started once a job has waited so long for one.
_PATIENCE_SECONDS = 1.0


@dataclass(eq=False)
class Queue:
    """The jobs of one model that are ready for a turn, or else those that are to be retried."""

    holds_retries: bool = False
    jobs: dict[str, LiveJob] = field(default_factory=dict)
    batch_size: int = 1
    lost_last_batch: bool = False

    @property
    def runs_apart(self) -> bool:
        return self.holds_retries or self.lost_last_batch


@dataclass(eq=False)
class Batch:
    """Turns that a worker is computing."""

    queue: Queue
    jobs: dict[int, LiveJob]
    """By their step in the work."""
    is_apart: bool
    future: Future[Any] = field(init=False)
    slow_step: int | None = None
    """The supervisor's thread sets it."""
    is_warm_up: bool = False
    """Whether it has no jobs, and only makes a local process ready for them."""


class Schedule:
    """Only the thread of the `JobRunner` may use it."""

    def __init__(self, size: Callable[[], int]) -> None:
        self.running: list[Batch] = []
        self._size = size
        self._queues: dict[tuple[str, bool], Queue] = {}
        self._asked_while_computing: set[str] = set()
        self._paused: set[str] = set()
        self._timers: list[tuple[float, str]] = []

    def add(self, live: LiveJob) -> None:
        """Give the job a turn as soon as it may have one."""
        if live.is_computing:
            self._asked_while_computing.add(live.job.name)
        elif live.job.name not in self._paused:
            key = (live.job.model, live.losses > 0)
            if key not in self._queues:
                self._queues[key] = Queue(holds_retries=live.losses > 0)
            self._queues[key].jobs[live.job.name] = live

    def release(self, live: LiveJob) -> bool:
        """Take the job out of its batch. Returns whether it has asked for a turn meanwhile."""
        live.is_computing = False
        if has_asked := live.job.name in self._asked_while_computing:
            self._asked_while_computing.remove(live.job.name)
        return has_asked

    def remove(self, jobs: Iterable[LiveJob]) -> None:
        """Forget jobs that have stopped. The results of turns that they are in are not taken."""
        names = {live.job.name for live in jobs}
        for queue in self._queues.values():
            queue.jobs = {name: live for name, live in queue.jobs.items() if name not in names}
        for batch in self.running:
            batch.jobs = {n: live for n, live in batch.jobs.items() if live.job.name not in names}
        self._asked_while_computing -= names
        self._paused -= names

    def pause(self, job: str, seconds: float) -> None:
        self._paused.add(job)
        self.remind(job, seconds)

    def resume(self, job: str) -> None:
        self._paused.discard(job)

    def remind(self, job: str, seconds: float) -> None:
        """Have `due` name the job after so long."""
        heapq.heappush(self._timers, (time.monotonic() + seconds, job))

    def due(self) -> Iterator[str]:
        while self._timers and self._timers[0][0] <= time.monotonic():
            self.resume(job := heapq.heappop(self._timers)[1])
            yield job

    def seconds_until_due(self) -> float:
        return self._timers[0][0] - time.monotonic() if self._timers else math.inf

    def has_queued_jobs(self) -> bool:
        return any(queue.jobs for queue in self._queues.values())

    def next_queue(self, has_idle_worker: bool) -> Queue | None:
        """A queue whose jobs may start now. It goes to the back of the rotation."""
        for key, queue in self._queues.items():
            if queue.jobs and self._may_start(queue, has_idle_worker):
                self._queues[key] = self._queues.pop(key)
                return queue
        return None

    def wants_another_process(self) -> bool:
        """With no process idle: whether a core is free, and jobs have waited for a while."""
        if self._usual_batches() >= self._size() or any(one.is_warm_up for one in self.running):
            return False
        usual = (queue for queue in self._queues.values() if queue.jobs and not queue.runs_apart)
        firsts = (next(iter(queue.jobs.values())).behind_since for queue in usual)
        return any(since and time.monotonic() - since > _PATIENCE_SECONDS for since in firsts)

    def _may_start(self, queue: Queue, has_idle_worker: bool) -> bool:
        own = [batch for batch in self.running if batch.queue is queue]
        slow = sum(batch.slow_step is not None for batch in own)
        if len(self.running) >= self._size() + MOST_EXTRA_BATCHES or slow >= _MOST_SLOW_OF_A_MODEL:
            return False
        if queue.runs_apart:
            return not own if queue.holds_retries else slow == len(own)
        # A new process takes longer to start than a batch takes to end.
        return self._usual_batches() < (self._size() if has_idle_worker else 1)

    def _usual_batches(self) -> int:
        return sum(batch.slow_step is None and not batch.is_apart for batch in self.running)
