"""Opening and closing feeds and sinks, with a limit on how long either may take."""

import asyncio
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from threading import Event, Thread

from tailcast._base.errors import TailcastError, describe
from tailcast._contracts.component import Site
from tailcast._contracts.feed import Feed
from tailcast._contracts.sink import Sink
from tailcast._service.aborts import AbortRecord
from tailcast._service.reporting import log

_SLOW_OPEN_SECONDS = 10.0
# For all of them together. A standby cannot take over meanwhile.
_CLOSE_SECONDS = 5.0
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Supervision:
    """What the process that runs a service has to do with its feeds and sinks."""

    aborts: AbortRecord
    stop: Event
    """Once it is set, no `open` is waited for."""
    on_opening: Callable[[str], None]
    """It is told each one's label before its `open`."""


class _PartThread(Thread):
    """It calls both `open` and `close`, as a plugin may hold what only one thread can use."""

    def __init__(self, label: str, part: Feed | Sink, site: Site, aborts: AbortRecord) -> None:
        super().__init__(daemon=True)
        self.label, self._part, self._site, self._aborts = label, part, site, aborts
        self.has_tried, self.must_close = Event(), Event()
        self.failure = ""

    def run(self) -> None:
        self._aborts.claim_thread(self.label, self._part)
        # A plugin may expect an event loop, as the main thread has one on demand.
        asyncio.set_event_loop(loop := asyncio.new_event_loop())
        self._open_and_close()
        with suppress(RuntimeError):  # The plugin is still running it.
            loop.close()

    def _open_and_close(self) -> None:
        try:
            self._part.open(self._site)
        except BaseException as error:
            self.failure = describe(error)
            return
        finally:
            self.has_tried.set()
        self.must_close.wait()
        try:
            self._part.close()
        except BaseException as error:
            log.error("%s did not close: %s", self.label, describe(error))


@contextmanager
def opened(
    parts: Mapping[str, Feed | Sink], site: Site, seconds: float, supervision: Supervision
) -> Iterator[None]:
    """Open each of `parts`, which are by label, within `seconds`, and close them after the block.

    A call that hangs is left behind in its thread. If an `open` returns late, `close` follows.
    """
    threads: list[_PartThread] = []
    try:
        for label, part in parts.items():
            supervision.on_opening(label)
            threads.append(thread := _PartThread(label, part, site, supervision.aborts))
            thread.start()
            _await_open(thread, seconds, supervision.stop)
        yield
    finally:
        _close(threads)


def _await_open(thread: _PartThread, seconds: float, stop: Event) -> None:
    begun, is_slow = time.monotonic(), False
    while not thread.has_tried.wait(_POLL_SECONDS):
        waited = time.monotonic() - begun
        if waited > seconds or (stop.is_set() and waited > _CLOSE_SECONDS):
            raise TailcastError(
                f"{thread.label} is stuck in `open`, and was given up after {waited:.0f} s"
            )
        if waited > _SLOW_OPEN_SECONDS and not is_slow:
            log.error("%s is stuck in `open`", thread.label)
            is_slow = True
    if thread.failure:
        raise TailcastError(f"{thread.label}: {thread.failure}")


def _close(threads: list[_PartThread]) -> None:
    for thread in threads:
        thread.must_close.set()
    deadline = time.monotonic() + _CLOSE_SECONDS
    for thread in (one for one in threads if one.has_tried.is_set()):
        thread.join(max(deadline - time.monotonic(), 0))
        if thread.is_alive():
            log.error("%s is stuck in `close`: going on without it", thread.label)
