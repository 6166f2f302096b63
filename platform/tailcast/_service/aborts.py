"""Finding out which feed or sink ended the service's last run by aborting or crashing.

They run in the service's own process, which then has no chance to log. So a file in the state
folder says which thread and module is whose, and on a fatal signal Python adds the threads' stacks.
"""

import faulthandler
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import NamedTuple

import msgspec

_FILE = "aborted.txt"
# An abort after a longer run does not count as a repeat of the one before.
_SOON_SECONDS = 600.0
_FATAL_STACK = re.compile(r"^Current thread (0x[0-9a-f]+).*\n((?:  .*\n?)*)", re.MULTILINE)


class Abort(NamedTuple):
    label: str
    """Such as "sink kafka"."""
    times: int
    """In how many runs in a row."""


class _Claim(msgspec.Struct):
    label: str
    thread: int
    module: str
    at: float
    earlier_aborts: int


def last_abort(folder: Path) -> Abort | None:
    """The feed or sink that ended the last run on this state folder, if one did."""
    try:
        text, ended_at = (folder / _FILE).read_text("utf-8"), (folder / _FILE).stat().st_mtime
        lines = [line for line in text.splitlines() if line.startswith("{")]
        claims = [msgspec.json.decode(line, type=_Claim) for line in reversed(lines)]
    except (OSError, ValueError, msgspec.DecodeError):
        return None
    if not (stack := _FATAL_STACK.search(text)):
        return None
    # A plugin may have started threads of its own, which only its module gives away.
    suspects = [one for one in claims if one.module and f'"{one.module}"' in stack[2]]
    of_thread = next((one for one in claims if one.thread == int(stack[1], 16)), None)
    if (claim := of_thread or next(iter(suspects), None)) is None:
        return None
    is_soon = ended_at - claim.at < _SOON_SECONDS
    return Abort(claim.label, 1 + claim.earlier_aborts * is_soon)


class AbortRecord:
    """It records nothing outside `kept_in`."""

    def __init__(self) -> None:
        self.last: Abort | None = None
        """What ended the run before this one."""
        self._file: FileIO | None = None

    @contextmanager
    def kept_in(self, folder: Path) -> Iterator[None]:
        """The process must have the folder to itself. A full disk only costs the record."""
        self.last = last_abort(folder)
        with suppress(OSError):
            self._file = FileIO(folder / _FILE, "w")
            faulthandler.enable(self._file)
        try:
            yield
        finally:
            if file := self._file:
                self._file = None
                faulthandler.disable()
                file.close()
                with suppress(OSError):
                    (folder / _FILE).unlink()

    def claim_thread(self, label: str, part: object) -> None:
        """Note that the calling thread works for this feed or sink."""
        module = getattr(sys.modules.get(type(part).__module__), "__file__", None) or ""
        earlier = self.last.times if self.last and self.last.label == label else 0
        claim = _Claim(label, threading.get_ident(), module, time.time(), earlier)
        with suppress(OSError, ValueError):
            if file := self._file:
                file.write(msgspec.json.encode(claim) + b"\n")
