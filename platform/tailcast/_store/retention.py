"""Forgetting old forecasts and scores.

Only the oldest of a job's forecasts, and of its scores, can go. What is left of each is thus an
unbroken run of sequence numbers, which a sink can be sent again. The table `forgotten` has the last
number that went, and for scores the latest date.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from threading import Event
from typing import NamedTuple

from tailcast._base.days import BEFORE_ALL, to_day
from tailcast._contracts.documents import decode_score
from tailcast._store import records
from tailcast._store.archive import LAST_AFTER_GAP
from tailcast._store.connection import Connection
from tailcast._store.database import Database
from tailcast._store.progress import Checkpoints, JobProgress
from tailcast._store.schema import replace_into

_ROWS_AT_ONCE = 500
_OLD_DOCUMENTS = f"""
SELECT id, job, sequence, origin, CASE kind WHEN 'score' THEN body END FROM documents
WHERE id > ? AND id <= ? AND kind = ? AND origin + 0 < ? ORDER BY id LIMIT {_ROWS_AT_ONCE}
"""


class _OldDocument(NamedTuple):
    id: int
    sequence: int
    origin: int
    day: int
    """What its age counts from: a forecast's origin, or the date of a score's outcome."""


class Retention:
    """`delivered` gives the id of the last document that every sink has had."""

    def __init__(self, database: Database, delivered: Callable[[], float]) -> None:
        self._database, self._delivered = database, delivered
        self._checkpoints = Checkpoints(database.connection)

    def forget_older_than(self, days: int, stopping: Event) -> int:
        """Forget what may go, in short transactions, and free its space. Returns how many went."""
        forgotten = 0
        with closing(self._database.open_reader()) as reader:
            first_kept = _newest_day(reader) - days
            for kind in ("score", "forecast"):  # A score needs its forecast, so it must go first.
                for by_job in _old_documents(reader, kind, first_kept):
                    if stopping.is_set():
                        return forgotten
                    with self._database.transaction(syncs=False):
                        for job, documents in by_job.items():
                            forgotten += self._forget(job, kind, documents, first_kept)
        if forgotten:
            self._database.free_space()
        return forgotten

    def _forget(self, job: str, kind: str, documents: list[_OldDocument], first_kept: int) -> int:
        """Delete the first of `documents`, up to one that must stay."""
        store = self._database.connection
        query = "SELECT sequence, day FROM forgotten WHERE job = ? AND kind = ?"
        last, day = store.execute(query, (job, kind)).fetchone() or (0, BEFORE_ALL)
        if documents[0].sequence != last + 1:
            return 0
        progress, delivered = self._checkpoints.progress_of(job), self._delivered()
        newest = progress.score_sequence if kind == "score" else progress.sequence
        if kind == "forecast":
            first_kept = min(first_kept, self._first_origin_needed(job, progress))
        ids = []
        for one in documents:
            if one.sequence != last + 1 or one.sequence == newest or one.id > delivered:
                break
            if one.day >= first_kept:
                break
            if kind == "forecast" and _has_scores(store, job, one.origin):
                break
            ids.append((one.id,))
            last, day = one.sequence, max(day, one.day)
        if ids:
            store.executemany("DELETE FROM documents WHERE id = ?", ids)
            store.execute(replace_into("forgotten"), (job, kind, last, day))
            store.set(LAST_AFTER_GAP, store.execute("SELECT max(id) FROM documents").fetchone()[0])
        return len(ids)

    def _first_origin_needed(self, job: str, progress: JobProgress) -> int:
        """The origin of the oldest forecast that the job may yet score.

        A job that goes back for a correction commits that before it reads a forecast.
        """
        if not progress.fingerprint:
            return progress.newest_origin or BEFORE_ALL
        if (state := self._checkpoints.newest_state(job, progress)) is None:
            return BEFORE_ALL
        of_averages = (origin for period in state.open_periods for origin in period.origins)
        return min([state.origin, *state.earlier_origins, *of_averages])


def _newest_day(store: Connection) -> int:
    """Ages count back from the newest origin, so that a wrong clock cannot empty the store."""
    (newest,) = store.execute("SELECT max(origin) FROM documents").fetchone()
    return min(newest or BEFORE_ALL, int(time.time() // 86_400))


def _old_documents(
    store: Connection, kind: str, first_kept: int
) -> Iterator[dict[str, list[_OldDocument]]]:
    """By job, some at a time, the documents of one kind whose origin is before `first_kept`."""
    query = "SELECT max(id + 0) FROM documents WHERE origin < ?"  # The sum makes it use the origin.
    after, (last,) = 0, store.execute(query, (first_kept,)).fetchone()
    while rows := store.execute(_OLD_DOCUMENTS, (after, last or 0, kind, first_kept)).fetchall():
        by_job: dict[str, list[_OldDocument]] = {}
        for after, job, sequence, origin, score in rows:
            day = to_day(decode_score(records.bare_score_json(score)).date) if score else origin
            by_job.setdefault(job, []).append(_OldDocument(after, sequence, origin, day))
        yield by_job


def _has_scores(store: Connection, job: str, origin: int) -> bool:
    query = "SELECT 1 FROM documents WHERE origin = ? AND job = ? AND kind = 'score' LIMIT 1"
    return store.execute(query, (origin, job)).fetchone() is not None
