"""Storing the prices that one feed submits."""

import sqlite3
import time
from collections.abc import Sequence
from datetime import date
from threading import Event

from tailcast._base.days import to_date
from tailcast._base.errors import TailcastError, describe
from tailcast._contracts.feed import Feed, Observation, Receipt
from tailcast._contracts.limits import checked_rows
from tailcast._service.health import ServiceHealth, log
from tailcast._store.database import Database
from tailcast._store.journal import Journal

_LONGEST_PAUSE = 60.0


class FeedIntake:
    """The `Intake` that a feed is given. It sets `arrived` after each stored message."""

    def __init__(
        self, label: str, database: Database, health: ServiceHealth, arrived: Event, stopping: Event
    ) -> None:
        self.stopping = stopping
        self._label, self._database, self._health, self._arrived = label, database, health, arrived
        self._journal = Journal(database)
        self._failed = False
        health.last_heard[label] = health.started

    def submit(
        self, observations: Sequence[Observation], *, id: str | None = None, more: bool = False
    ) -> Receipt:
        try:
            receipt = self._record(observations, id, more)
        except TailcastError as error:
            self.reject(str(error))
            raise
        self._arrived.set()
        self._health.last_heard[self._label] = time.time()
        self._health.counts["observations", self._label] += len(observations)
        return receipt

    def newest(self, series: str) -> date | None:
        with self._database.transaction():
            day = self._journal.newest(series)
        return None if day is None else to_date(day)

    def reject(self, reason: str) -> None:
        self._health.counts["rejected", self._label] += 1
        log.warning("feed %s refused a message: %s", self._label, reason)

    def report(self, problem: str | None) -> None:
        self._health.report(f"feed {self._label}", problem)

    def keep_running(self, feed: Feed) -> None:
        """Run the feed, and after a failure run it again, with growing pauses."""
        pause = 0.5
        while not self.stopping.is_set():
            try:
                feed.run(self)
                return
            except (Exception, SystemExit) as error:
                self.report(describe(error))
                self._failed = True
            pause = min(2 * pause, _LONGEST_PAUSE)
            self.stopping.wait(pause)

    def _record(self, observations: Sequence[Observation], id: str | None, more: bool) -> Receipt:
        rows = checked_rows(observations)
        try:
            with self._database.transaction():
                receipt = self._journal.record(self._label, rows, id, more)
        except sqlite3.Error as error:
            self._health.report("store", str(error))
            raise TailcastError(f"nothing was stored, so send it again later: {error}") from None
        self._health.report("store", None)
        if self._failed:
            self._failed = False
            self.report(None)
        return receipt
