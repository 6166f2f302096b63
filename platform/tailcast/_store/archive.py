"""Every document ever published. It is also the outbox: each sink reads on from its cursor."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing

from tailcast._base.days import Floats
from tailcast._base.serialisation import pack, unpack
from tailcast._contracts.sink import Document, DocumentKind
from tailcast._engine.publishing import NewDocument, PublishedForecast
from tailcast._store.progress import JobProgress

_BATCH_DOCUMENTS = 500
_BATCH_BYTES = 4 << 20
_LATEST_DOCUMENTS = 50


class Archive:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._execute = connection.execute

    def add(self, job: str, document: NewDocument) -> None:
        self._execute("INSERT INTO documents VALUES (NULL, ?, ?, ?, ?, ?)", (job, *document))

    def published_forecast(
        self, job: str, origin: int, with_scores: bool
    ) -> PublishedForecast | None:
        """The newest revision of the job's forecast from `origin`, if it has one."""
        revisions = self.bodies(job, "forecast", origin)
        if not revisions:
            return None
        scores = self.bodies(job, "score", origin) if with_scores else []
        samples = self._samples(job, origin)
        return PublishedForecast(len(revisions) - 1, revisions[-1], samples, scores)

    def bodies(self, job: str, kind: str, origin: int) -> list[bytes]:
        """The JSON of the job's documents of one kind and origin, oldest first."""
        query = "SELECT body FROM documents WHERE origin = ? AND job = ? AND kind = ? ORDER BY id"
        return [body for (body,) in self._execute(query, (origin, job, kind))]

    def drop_paths(self, job: str, origin: int) -> None:
        query = "DELETE FROM documents WHERE origin = ? AND job = ? AND kind = 'paths'"
        self._execute(query, (origin, job))

    def keep_samples(self, job: str, origin: int, paths: Floats, oldest: int) -> None:
        """Keep a joint forecast's paths for scoring, and drop those from before `oldest`."""
        self._execute("REPLACE INTO samples VALUES (?, ?, ?)", (job, origin, pack(paths)))
        self._execute("DELETE FROM samples WHERE job = ? AND origin < ?", (job, oldest))

    def drop_samples(self, job: str) -> None:
        self._execute("DELETE FROM samples WHERE job = ?", (job,))

    def _samples(self, job: str, origin: int) -> Floats | None:
        query = "SELECT paths FROM samples WHERE job = ? AND origin = ?"
        row = self._execute(query, (job, origin)).fetchone()
        return None if row is None else unpack(row[0])

    def newest_id(self) -> int:
        return int(self._execute("SELECT coalesce(max(id), 0) FROM documents").fetchone()[0])

    def latest(self, job: str) -> bytes | None:
        """The job's newest forecast."""
        row = self._execute("SELECT record FROM jobs WHERE name = ?", (job,)).fetchone()
        origin = None if row is None else unpack(row[0], JobProgress).newest_origin
        return None if origin is None else self.bodies(job, "forecast", origin)[-1]

    def latest_documents(self, known: Mapping[str, int], cursor: int) -> Iterator[list[Document]]:
        """In batches, each job's newest paths and forecast, unless their sequence is `known`.

        A job that has left the config may be another service's by now, so its documents are given
        only if they come after `cursor`.
        """
        query = (
            "SELECT job, kind, sequence, body FROM documents WHERE origin = ? AND job = ? "
            "AND kind IN ('forecast', 'paths') AND sequence = ? AND id > ? ORDER BY id"
        )
        batch: list[Document] = []
        for job, record in self._execute("SELECT name, record FROM jobs").fetchall():
            progress = unpack(record, JobProgress)
            if progress.sequence != known.get(job, 0):
                after = 0 if progress.fingerprint else cursor
                rows = self._execute(query, (progress.newest_origin, job, progress.sequence, after))
                batch += [Document(*row) for row in rows]
            if len(batch) >= _LATEST_DOCUMENTS:
                yield batch
                batch = []
        if batch:
            yield batch

    def sequences(self, after_job: str, count: int) -> dict[str, dict[DocumentKind, int]]:
        """For the next `count` running jobs by name, the sequence of their newest documents."""
        found: dict[str, dict[DocumentKind, int]] = {}
        query = "SELECT name, record FROM jobs WHERE name > ? ORDER BY name"
        with closing(self._execute(query, (after_job,))) as rows:
            for job, record in rows:
                if (progress := unpack(record, JobProgress)).fingerprint and progress.sequence:
                    found[job] = {"forecast": progress.sequence, "score": progress.score_sequence}
                if len(found) == count:
                    break
        return found

    def after(self, cursor: int, newest: Mapping[str, int]) -> tuple[list[Document], int]:
        """The next batch of documents, and the cursor after it.

        A forecast whose sequence is below its job's in `newest` is marked as superseded.
        """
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
