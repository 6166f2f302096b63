"""Child processes under supervision, any one of which can be killed without harm to the others.

The standard library's pools cannot do that, and they import the user's script again in each child.
"""

import logging
import mmap
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from tailcast._base import activity
from tailcast._base.activity import STARTING, Activity
from tailcast._base.errors import describe
from tailcast._workers.pool import ONE_THREAD, Limits, Result, WorkLostError

_POLL_SECONDS = 0.1
_SLOW_SECONDS = 5.0
_START_SECONDS = 60.0
# SIGKILL and SIGTERM. They come from outside, and so say little about the work.
_OUTSIDE_CODES = (-9, -15)

#: It is called once, from another thread, with the step that has been running for some seconds.
OnSlow = Callable[[int], None]


class _Watch:
    """Holds one piece of work to its limits on time."""

    def __init__(self, limits: Limits, on_slow: OnSlow | None) -> None:
        self.limits, self._on_slow = limits, on_slow
        self._seen = Activity()
        self._step_since = self._plugin_call_since = time.monotonic()

    def exceeded_seconds(self, doing: Activity) -> float | None:
        """The limit that the work has passed, if any."""
        now, limits = time.monotonic(), self.limits
        if doing != self._seen:
            self._plugin_call_since = now
        if (doing.step, doing.progress) != (self._seen.step, self._seen.progress):
            self._step_since = now
        self._seen, taken = doing, now - self._step_since
        if doing.step == STARTING:
            return _START_SECONDS if taken > _START_SECONDS else None
        if self._on_slow and taken > min(_SLOW_SECONDS, limits.seconds / 2):
            self._on_slow(doing.step)
            self._on_slow = None
        if doing.plugin_call and now - self._plugin_call_since > limits.plugin_seconds:
            return limits.plugin_seconds
        return limits.seconds if taken > limits.seconds else None


def _widen(pipe: Any) -> None:
    """While this process computes too, its threads wait for Python's lock after each pipeful."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 2**20)


def _copy_and_close(memory: mmap.mmap) -> mmap.mmap:
    """Windows deletes no file that is mapped, and the last activity may still be asked for."""
    if os.name == "posix":
        return memory
    copy = mmap.mmap(-1, activity.SIZE)
    copy[:] = memory[:]
    memory.close()
    return copy


class _Child:
    def __init__(self, forwards_log: bool) -> None:
        with tempfile.NamedTemporaryFile(prefix="tailcast-", delete=False) as file:
            file.truncate(activity.SIZE)
            self._activity, self._file = mmap.mmap(file.fileno(), activity.SIZE), Path(file.name)
        arguments = [str(os.getpid()), file.name, *["logs"] * forwards_log]
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tailcast._workers.child", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            # Ctrl-C is for the parent, which then ends its children. Windows heeds the second.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        _widen(self.process.stdout)
        self._watch: _Watch | None = None
        self._killed_for: WorkLostError | None = None

    def is_usable(self) -> bool:
        return self._killed_for is None and self.process.poll() is None

    def call(self, work: bytes, watch: _Watch | None) -> Any:
        assert self.process.stdin and self.process.stdout
        Activity().write(self._activity)
        self._watch = watch
        try:
            pickle.dump(work, self.process.stdin)
            self.process.stdin.flush()
            while (reply := pickle.load(self.process.stdout))[0] == "log":
                name, level, message = reply[1]
                logging.getLogger(name).log(level, "%s", message)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.end()
            code = self.process.returncode
            raise self._killed_for or self._loss(
                f"its process ended with code {code}", code not in _OUTSIDE_CODES
            ) from None
        finally:
            self._watch = None
        if reply[0] == "error":
            raise self._loss(reply[1], True)
        return reply[1]

    def enforce_limits(self) -> None:
        if (watch := self._watch) is None or self._killed_for:
            return
        if seconds := watch.exceeded_seconds(Activity.read(self._activity)):
            self._killed_for = self._loss(f"it took more than {seconds:g} s", True)
        elif self.megabytes() > watch.limits.megabytes:  # Earlier work may have leaked them.
            cause = f"its process took more than {watch.limits.megabytes:g} MB"
            self._killed_for = self._loss(cause, False)
        if self._killed_for:
            self.kill()

    def megabytes(self) -> float:
        import psutil

        try:
            return psutil.Process(self.process.pid).memory_info().rss / 2**20
        except psutil.Error:
            return 0.0

    def kill(self) -> None:
        """Also kill the processes that a plugin has forked, which would keep the pipes open."""
        if os.name == "posix" and self.process.returncode is None:  # Else its id may be reused.
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()

    def end(self) -> None:
        self.kill()
        with suppress(OSError):
            self.process.__exit__(None, None, None)
        self.process.wait()
        self._activity = _copy_and_close(self._activity)
        with suppress(OSError):
            self._file.unlink()

    def _loss(self, cause: str, is_own_fault: bool) -> WorkLostError:
        doing = Activity.read(self._activity)
        return WorkLostError(cause, doing.step, doing.plugin_call, is_own_fault)


class Processes:
    """Starts a process when none is idle, and keeps up to `most_idle` for later work.

    With `megabytes` they are supervised: their log joins this process's, work is held to its
    `Limits`, and an idle one that has grown larger than that is ended.
    """

    def __init__(self, most_idle: int, megabytes: float | None = None) -> None:
        self._most_idle, self._megabytes = most_idle, megabytes
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._idle: list[_Child] = []
        self._busy: set[_Child] = set()
        if megabytes is not None:
            threading.Thread(target=self._supervise, args=(megabytes,), daemon=True).start()

    def run(
        self,
        work: Callable[[], Result],
        limits: Limits | None = None,
        on_slow: OnSlow | None = None,
        fresh: bool = False,
    ) -> Result:
        """Do `work` in a process, which with `fresh` is a new one, or raise `WorkLostError`.

        The calling thread must live as long as the pool: on Linux its children end with it.
        """
        try:
            pickled = pickle.dumps(work, pickle.HIGHEST_PROTOCOL)
            child = self._take(fresh)
        except Exception as error:
            raise WorkLostError(f"it could not be given to a process: {describe(error)}") from None
        try:
            return child.call(pickled, limits and _Watch(limits, on_slow))
        finally:
            self._give_back(child)

    def has_idle(self) -> bool:
        return bool(self._idle)

    def close(self) -> None:
        """End every process. Work that is running raises `WorkLostError`."""
        with self._lock:
            self._closed.set()
            for child in self._busy:
                child.kill()
            while self._idle:
                self._idle.pop().end()

    def _supervise(self, megabytes: float) -> None:
        while not self._closed.wait(_POLL_SECONDS):
            for child in [*self._busy]:
                child.enforce_limits()
            for child in [*self._idle]:
                if child.megabytes() > megabytes and self._remove_idle(child):
                    logging.getLogger("tailcast").warning(
                        "ended a worker that had grown past %g MB: a plugin may leak", megabytes
                    )
                    child.end()

    def _remove_idle(self, child: _Child) -> bool:
        with self._lock, suppress(ValueError):
            self._idle.remove(child)
            return True
        return False

    def _take(self, fresh: bool) -> _Child:
        with self._lock:
            if self._closed.is_set():
                raise WorkLostError("the workers were closed")
            while self._idle and not self._idle[-1].is_usable():
                self._idle.pop().end()
            is_supervised = self._megabytes is not None
            child = self._idle.pop() if self._idle and not fresh else _Child(is_supervised)
            self._busy.add(child)
            return child

    def _give_back(self, child: _Child) -> None:
        with self._lock:
            self._busy.remove(child)
            has_room = len(self._idle) < self._most_idle and not self._closed.is_set()
            if has_room and child.is_usable():
                self._idle.append(child)
                return
        child.end()
