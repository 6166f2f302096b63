"""The `sql` feed, which polls a database for new and changed prices."""

import hashlib
import logging
import math
import sqlite3
import time
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from tailcast.plugin import Feed, Intake, Observation, Site, TailcastError
from tailcast_feeds._sql_database import SINCE, Query, Result
from tailcast_feeds._sql_rows import RowOptions, RowReader
from tailcast_feeds._upload import finish_upload, upload

_MOST_FAULTS_SHOWN = 3
_LONGEST_PROBLEM = 600
# A database's sums of floats can differ in their last digits from one run to the next.
_ROUNDING_NOISE = 1e-13

log = logging.getLogger("tailcast")


class SqlOptions(RowOptions, frozen=True, kw_only=True):
    url: Annotated[str, Meta(description="The database, as SQLAlchemy names it")]
    query: Annotated[str, Meta(description="One SELECT, with parameters such as :hub")]
    parameters: Annotated[dict[str, Any], Meta(description="The values of its parameters")] = {}
    every: Annotated[float, Meta(gt=0, le=1e6, description="Seconds between polls")] = 60.0
    overlap: Annotated[
        int, Meta(ge=0, le=3660, description="With :since, the days that each poll reads again")
    ] = 14
    rescan: Annotated[
        float, Meta(gt=0, description="With :since, seconds between reads of all dates")
    ] = 3600.0
    timeout: Annotated[float, Meta(gt=0, le=3600, description="Seconds a query may take")] = 30.0
    max_rows: Annotated[int, Meta(ge=1, le=5_000_000, description="The most rows in a result")] = (
        500_000
    )


class SqlFeed(Feed):
    """Polls a database with a query, and takes new and changed prices. Needs the extra `sql`."""

    name = "sql"
    options: SqlOptions

    @classmethod
    def check_options(cls, folder: Path) -> dict[str, Any]:
        if not find_spec("sqlalchemy"):  # The checks are then skipped.
            return {}
        with closing(sqlite3.connect(folder / "prices.db")) as database:
            database.execute("CREATE TABLE IF NOT EXISTS gas AS SELECT '2024-03-01' day, 25.4 gas")
        return {"url": "sqlite:///prices.db", "query": "SELECT * FROM gas"}

    def open(self, site: Site) -> None:
        options = self.options
        self._query = Query(options.url, options.query, options.parameters, site.config_dir)
        #: What the database last gave. The store knows it too, but asking costs far more.
        self._given: dict[tuple[str, date], float | None] = {}
        self._last_digest, self._problem = b"", ""
        self._next_rescan = -math.inf
        self._oldest_fault: date | None = None

    def run(self, intake: Intake) -> None:
        every, pause = self.options.every, 0.0
        while not intake.stopping.is_set():
            try:
                problem, pause = self._poll(intake), 0.0
            except TailcastError as error:
                problem, pause = str(error), min(2 * pause or 1.0, every)
            if not intake.stopping.is_set():
                intake.report(problem[:_LONGEST_PROBLEM] or None)
            intake.stopping.wait(pause or every)

    def _poll(self, intake: Intake) -> str:
        """Submit what is new. Returns the problem to report, if there is one."""
        options, began = self.options, time.monotonic()
        first = options.start if began >= self._next_rescan else self._first_recent_date()
        # A day early, since a comparison in another time zone would cut the first day in two.
        since = first - timedelta(first > date.min)
        result = self._query.run(since, options.timeout, options.max_rows, intake.stopping)
        # Reading the cells costs far more than the query, and most polls find nothing new.
        digest = hashlib.blake2b(repr((first, _today(), result)).encode()).digest()
        if digest != self._last_digest:
            self._last_digest = b""
            self._problem, self._last_digest = self._take(result, first, intake), digest
        finish_upload(intake)
        if first == options.start:
            self._next_rescan = began + options.rescan
        return self._problem

    def _take(self, result: Result, first: date, intake: Intake) -> str:
        """Submit the changes in `result`. Returns what is wrong with it, if anything."""
        reader = RowReader(self.options, first, intake.stopping)
        observations = reader.read(result.columns, result.rows)
        self._submit_changes(observations, intake)
        if first == self.options.start:
            self._log_removals(observations)
        self._oldest_fault = min((when for when, _ in reader.faults), default=None)
        if faults := [words for _, words in reader.faults]:
            more = len(faults) - _MOST_FAULTS_SHOWN
            return "; ".join(faults[:_MOST_FAULTS_SHOWN]) + f"; and {more:,} more" * (more > 0)
        return "" if observations or self._given else "the query gives no prices"

    def _first_recent_date(self) -> date:
        """Where a poll between two rescans begins."""
        options = self.options
        if SINCE not in self._query.parameter_names or not self._given:
            return options.start
        newest = max(when for _, when in self._given)
        # A row that could not be read is read again, so that its problem lasts until it is mended.
        first = min(newest - timedelta(options.overlap), self._oldest_fault or date.max)
        return max(first, options.start)

    def _submit_changes(self, observations: list[Observation], intake: Intake) -> None:
        changed = [one for one in observations if not self._is_repeat(one)]
        # Without `force` and always as the same sender, so that after a restart the store can
        # tell a repeat from a change, and an operator's correction stands.
        upload(intake, sorted(changed, key=lambda one: one.date))
        # The store sets aside a date that is far ahead, and takes it only if it is sent again.
        today = _today()
        self._given.update(((name, when), value) for name, when, value in changed if when <= today)

    def _is_repeat(self, one: Observation) -> bool:
        known = self._given.get((one.series, one.date))
        if known is None or one.value is None:
            return False
        return math.isclose(known, one.value, rel_tol=_ROUNDING_NOISE)

    def _log_removals(self, observations: list[Observation]) -> None:
        removed = self._given.keys() - {(series, when) for series, when, _ in observations}
        for key in removed:
            del self._given[key]
        if removed:
            message = "the query no longer gives %d stored prices, such as %s on %s: they stay"
            log.info(message, len(removed), *max(removed, key=lambda key: key[1]))


def _today() -> date:
    return datetime.now(UTC).date()
