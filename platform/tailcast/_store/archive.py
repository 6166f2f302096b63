"""Every document ever issued. Read from a sink's cursor on, it is also the outbox."""

import sqlite3
from collections.abc import Mapping

from tailcast._base.days import Floats
from tailcast._base.serialisation import pack, unpack
from tailcast._contracts.sink import Document

_BATCH_DOCUMENTS = 500
_BATCH_BYTES = 4 << 20


class Archive:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._execute = connection.execute

    def add(self, job: str, kind: str, sequence: int, origin: int, body: bytes) -> None:
        self._execute(
            "INSERT INTO documents VALUES (NULL, ?, ?, ?, ?, ?)",
            (job, kind, sequence, origin, body),
        )

    def bodies(self, job: str, kind: str, origin: int) -> list[bytes]:
        """Oldest first."""
        query = "SELECT body FROM documents WHERE origin = ? AND job = ? AND kind = ? ORDER BY id"
        return [body for (body,) in self._execute(query, (origin, job, kind))]

    def drop_paths(self, job: str, origin: int) -> None:
        query = "DELETE FROM documents WHERE origin = ? AND job = ? AND kind = 'paths'"
        self._execute(query, (origin, job))

    def keep_samples(self, job: str, origin: int, paths: Floats, oldest: int) -> None:
        self._execute("REPLACE INTO samples VALUES (?, ?, ?)", (job, origin, pack(paths)))
        self._execute("DELETE FROM samples WHERE job = ? AND origin < ?", (job, oldest))

    def drop_samples(self, job: str) -> None:
        self._execute("DELETE FROM samples WHERE job = ?", (job,))

    def samples(self, job: str, origin: int) -> Floats | None:
        query = "SELECT paths FROM samples WHERE job = ? AND origin = ?"
        row = self._execute(query, (job, origin)).fetchone()
        return None if row is None else unpack(row[0])

    def newest_id(self) -> int:
        return int(self._execute("SELECT coalesce(max(id), 0) FROM documents").fetchone()[0])

    def latest(self, job: str) -> bytes | None:
        """The job's newest forecast."""
        row = self._execute("SELECT record FROM jobs WHERE name = ?", (job,)).fetchone()
        origin = None if row is None else unpack(row[0]).get("published")
        return None if origin is None else self.bodies(job, "forecast", origin)[-1]

    def newest_sequences(self) -> dict[str, int]:
        rows = self._execute("SELECT name, record FROM jobs")
        return {name: unpack(record).get("sequence", 0) for name, record in rows}

    def after(self, cursor: int, newest: Mapping[str, int]) -> tuple[list[Document], int]:
        """The next batch and its cursor. A forecast below its job's `newest` is superseded."""
        query = "SELECT id, job, kind, sequence, body FROM documents WHERE id > ? ORDER BY id"
        rows = self._execute(query, (cursor,))
        batch: list[Document] = []
        size = 0
        for cursor, job, kind, sequence, body in rows:  # noqa: B007
            superseded = kind == "forecast" and sequence < newest.get(job, 0)
            batch.append(Document(job, kind, sequence, body, superseded))
            size += len(body)
            if len(batch) == _BATCH_DOCUMENTS or size > _BATCH_BYTES:
                break
        rows.close()
        return batch, cursor
