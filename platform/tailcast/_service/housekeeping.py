"""The thread that applies `[retention]`."""

import math
import time
from collections.abc import Sequence
from threading import Event

from tailcast._base.errors import counted, describe
from tailcast._service.delivery import SinkDelivery
from tailcast._service.reporting import Reporter, log
from tailcast._store.database import Database
from tailcast._store.retention import Retention

# The pause after a round is this many times as long as the round, within these limits in seconds.
_PAUSE_PER_ROUND, _SHORTEST_PAUSE, _LONGEST_PAUSE = 50, 2.0, 3600.0
_PAUSE_AFTER_FAILURE = 30.0


class Housekeeping:
    """With None for `days`, everything is kept. Setting `interrupt` ends the round under way."""

    def __init__(
        self,
        days: int | None,
        database: Database,
        deliveries: Sequence[SinkDelivery],
        reporter: Reporter,
    ) -> None:
        self.interrupt = Event()
        self._days, self._deliveries, self._reporter = days, deliveries, reporter
        self._retention = Retention(database, self._delivered)

    def keep_for(self, days: int | None) -> None:
        """From any thread. Nothing more is forgotten by the earlier limit."""
        if days != self._days:
            self._days = days
            self.interrupt.set()

    def run(self, stopping: Event) -> None:
        pause, done_for = _SHORTEST_PAUSE, None
        while not stopping.wait(pause):
            self.interrupt.clear()
            begun, days, pause = time.monotonic(), self._days, _SHORTEST_PAUSE
            # Nothing more can go until the sinks have had more. Without a sink, any round may do.
            situation = (days, self._delivered())
            if days is None:
                self._reporter.report("retention", None)
            if days is None or (self._deliveries and situation == done_for):
                continue
            try:
                if count := self._retention.forget_older_than(days, self.interrupt):
                    log.info(
                        "forgot %s over %s old", counted(count, "document"), counted(days, "day")
                    )
            except Exception as error:
                self._reporter.report("retention", describe(error))
                pause = _PAUSE_AFTER_FAILURE
            else:
                self._reporter.report("retention", None)
                taken, done_for = (
                    time.monotonic() - begun,
                    None if self.interrupt.is_set() else situation,
                )
                pause = min(max(pause, _PAUSE_PER_ROUND * taken), _LONGEST_PAUSE)

    def _delivered(self) -> float:
        return min((one.cursor for one in self._deliveries), default=math.inf)
