"""A limit on the wait for a server that keeps its connection open, but does not answer."""

import time
from collections.abc import Callable
from threading import Lock, Thread

_POLL_SECONDS = 0.5


class Deadlines:
    """One thread watches every wait, since a timer for each statement would cost too much."""

    def __init__(self) -> None:
        self._waits: dict[Callable[[], None], float] = {}
        self._starting, self._is_watching = Lock(), False

    def set(self, interrupt: Callable[[], None], seconds: float) -> None:
        """Call `interrupt` from another thread after `seconds`, unless cleared or set anew."""
        self._waits[interrupt] = time.monotonic() + seconds
        if not self._is_watching and self._starting.acquire(blocking=False):
            self._is_watching = True
            Thread(target=self._watch, daemon=True).start()

    def clear(self, interrupt: Callable[[], None]) -> None:
        self._waits.pop(interrupt, None)

    def _watch(self) -> None:
        while True:
            time.sleep(_POLL_SECONDS)
            for interrupt, deadline in self._waits.copy().items():
                if time.monotonic() > deadline:
                    interrupt()


deadlines = Deadlines()
