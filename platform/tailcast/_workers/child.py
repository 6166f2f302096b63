"""A worker process: work comes pickled on stdin, and replies leave on stdout.

Its arguments are the parent's id, the file of its `Activity`, and "logs" to forward the log.
"""

import ctypes
import logging
import mmap
import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from tailcast._base import activity
from tailcast._base.errors import describe
from tailcast._base.garbage import collect_rarely

_PR_SET_PDEATHSIG = 1


class _Replies(logging.Handler):
    """The pipe to the parent, for results and for log records."""

    def __init__(self) -> None:
        super().__init__()
        self._pipe, self._writing = os.fdopen(os.dup(1), "wb"), threading.Lock()
        os.dup2(2, 1)  # Whatever a plugin prints must not land among the replies.

    def send(self, kind: str, value: object) -> None:
        reply = pickle.dumps((kind, value), pickle.HIGHEST_PROTOCOL)
        with self._writing:
            self._pipe.write(reply)
            self._pipe.flush()

    def emit(self, record: logging.LogRecord) -> None:
        self.send("log", (record.name, record.levelno, self.format(record)))


class _ImportsAreProgress:
    """A finder of modules that finds none. Loading a large library is slow, and no hang."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name not in self._seen:
            self._seen.add(name)
            activity.this_process.made_progress()


def _end_with(parent: int) -> None:
    """End this process when its parent does, even in the middle of work."""
    if sys.platform == "linux":  # The thread below cannot run while compiled code hangs.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(0)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def main(parent: str, activity_file: str, *flags: str) -> None:
    with Path(activity_file).open("r+b") as file:
        activity.this_process.memory = mmap.mmap(file.fileno(), activity.SIZE)
    with suppress(OSError):
        Path(activity_file).unlink()
    _end_with(int(parent))
    collect_rarely()
    sys.meta_path.insert(0, _ImportsAreProgress())
    replies = _Replies()
    if "logs" in flags:
        logging.basicConfig(handlers=[replies], format="%(message)s")
        logging.captureWarnings(True)
    else:
        logging.getLogger("tailcast.compile").disabled = True
    while True:
        try:
            work = pickle.load(sys.stdin.buffer)
        except (EOFError, pickle.UnpicklingError):
            os._exit(0)
        try:
            replies.send("result", pickle.loads(work)())
        except Exception as error:
            replies.send("error", describe(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
