"""A pool of child processes, any one of which can be killed without harm to the others.

The standard library's pools cannot do that, and they import the user's script again in each child.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from tailcast._workers.pool import ONE_THREAD, Result, WorkLostError

# With a timeout, work that runs this long stops counting against the pool's size, so that a few
# fits that hang cannot hold up every other job until they are killed.
_SLOW_SECONDS = 5.0
# With slow work, there may be this many times as many processes as the pool's size.
_OVERFLOW = 4


class _Child:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tailcast._workers.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C is for the parent, which then ends its children.
        )

    def call(self, work: Callable[[], Any]) -> tuple[bool, Any]:
        assert self.process.stdin and self.process.stdout
        pickle.dump(pickle.dumps(work), self.process.stdin)
        self.process.stdin.flush()
        reply: tuple[bool, Any] = pickle.load(self.process.stdout)
        return reply

    def end(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError):
            self.process.__exit__(None, None, None)


class LocalWorkers:
    def __init__(self, size: int, timeout: float | None) -> None:
        self.capacity = size * _OVERFLOW if timeout else size
        self._size, self._timeout = size, timeout
        self._threads = ThreadPoolExecutor(self.capacity, "tailcast-worker")
        self._slots = threading.Semaphore(size)
        self._lock = threading.Lock()
        self._idle: list[_Child] = []
        self._busy: set[_Child] = set()
        self._closed = False

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        return self._threads.submit(self._run, work)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child in self._busy:
                child.process.kill()
        self._threads.shutdown(cancel_futures=True)
        for child in self._idle:
            child.end()

    def _run(self, work: Callable[[], Any]) -> Any:
        self._slots.acquire()
        has_slot, finished = [True], threading.Event()
        try:
            child = self._take()
            if self._timeout:
                threading.Thread(target=self._watch, args=(child, finished, has_slot)).start()
            try:
                succeeded, value = child.call(work)
            except (EOFError, OSError, pickle.UnpicklingError):
                timed_out = finished.is_set()
                child.end()
                raise WorkLostError(
                    f"it took more than {self._timeout:g} s"
                    if timed_out
                    else f"its process ended with code {child.process.returncode}"
                ) from None
            finally:
                finished.set()
                self._give_back(child)
        finally:
            self._free(has_slot)
        if not succeeded:
            raise WorkLostError(value)
        return value

    def _watch(self, child: _Child, finished: threading.Event, has_slot: list[bool]) -> None:
        assert self._timeout
        if not finished.wait(min(_SLOW_SECONDS, self._timeout)):
            self._free(has_slot)
            if not finished.wait(self._timeout - _SLOW_SECONDS):
                finished.set()
                child.process.kill()

    def _free(self, has_slot: list[bool]) -> None:
        with contextlib.suppress(IndexError):
            has_slot.pop()
            self._slots.release()

    def _take(self) -> _Child:
        with self._lock:
            if self._closed:
                raise WorkLostError("the workers were closed")
            while self._idle and self._idle[-1].process.poll() is not None:
                self._idle.pop().end()
            child = self._idle.pop() if self._idle else _Child()
            self._busy.add(child)
            return child

    def _give_back(self, child: _Child) -> None:
        with self._lock:
            self._busy.remove(child)
            if child.process.poll() is None and len(self._idle) < self._size:
                self._idle.append(child)
                return
        child.end()
