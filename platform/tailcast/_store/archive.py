"""Every document ever published. It is also the outbox: each sink reads on from its cursor."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from functools import lru_cache, partial
from typing import Any

from tailcast._base.days import BEFORE_ALL, Floats, to_date
from tailcast._base.serialisation import pack, unpack
from tailcast._contracts.documents import ScoreDocument, decode_score
from tailcast._contracts.sink import Document, DocumentAfterGap, DocumentKind
from tailcast._engine.publishing import NewDocument, PublishedForecast
from tailcast._store import records
from tailcast._store.connection import Connection, StoreError, in_chunks, marks
from tailcast._store.progress import Checkpoints, JobProgress
from tailcast._store.schema import append_to, replace_into
from tailcast._store.undelivered import UndeliveredJson

#: In `meta`: no document with a higher id comes next after one that has been forgotten.
LAST_AFTER_GAP = "last document after a gap"

_BATCH_DOCUMENTS = 500
_BATCH_BYTES = 4 << 20
_LATEST_DOCUMENTS = 50
_FORECASTS_REMEMBERED = 128


class Archive:
    def __init__(self, connection: Connection, undelivered: UndeliveredJson | None = None) -> None:
        self._connection, self._execute = connection, connection.execute
        self._undelivered = undelivered or UndeliveredJson()

    def add(self, job: str, documents: Sequence[NewDocument]) -> None:
        """Store documents that `TurnRecords` has packed."""
        rows = []
        for kind, sequence, origin, body, record in documents:
            assert record
            rows.append((job, kind, sequence, origin, record))
            self._undelivered.add(job, record, body)
        self._connection.executemany(append_to("documents"), rows)

    def published_forecasts(
        self, job: str, origins: Collection[int], with_scores: bool, with_samples: bool
    ) -> dict[int, PublishedForecast]:
        """The newest revision of the job's forecast from each origin that has one.

        Their content is still packed, for `TurnRecords` to unpack in a worker.
        """
        found: dict[int, PublishedForecast] = {}
        for origin, record in self._rows_of(job, origins, "body", "documents", "forecast"):
            revision = found[origin].revision + 1 if origin in found else 0
            found[origin] = PublishedForecast(revision, record, None, [])
        if with_samples:
            for origin, paths in self._rows_of(job, found, "paths", "samples"):
                found[origin] = found[origin]._replace(samples=unpack(paths))
        if with_scores:
            scores: dict[int, list[bytes]] = {origin: [] for origin in found}
            for origin, record in self._rows_of(job, found, "body", "documents", "score"):
                scores[origin].append(records.bare_score_json(record))
            query = "SELECT day FROM forgotten WHERE job = ? AND kind = 'score'"
            (through,) = self._execute(query, (job,)).fetchone() or (BEFORE_ALL,)
            for origin, own in scores.items():
                found[origin] = found[origin]._replace(scores=own, forgotten_through=through)
        return found

    def bodies(self, job: str, kind: str, origin: int) -> list[bytes]:
        """The JSON of the job's documents of one kind and origin, oldest first."""
        query = "SELECT body FROM documents WHERE origin = ? AND job = ? AND kind = ? ORDER BY id"
        json = _Unpacker(self._connection).json
        rows = self._execute(query, (origin, job, kind)).fetchall()
        return [json(job, kind, origin, record) for (record,) in rows]

    def origins_among(self, job: str, days: Iterable[int]) -> set[int]:
        """Those of `days` from which the job has a forecast."""
        return {origin for origin, _ in self._rows_of(job, days, "id", "documents", "forecast")}

    def first_origin_after(self, job: str, day: int) -> int | None:
        """The job's oldest origin after `day` from which a forecast is still stored."""
        query = (
            "SELECT origin FROM documents WHERE origin > ? AND job = ? AND kind = 'forecast' "
            "ORDER BY origin LIMIT 1"
        )
        row = self._execute(query, (day, job)).fetchone()
        return None if row is None else int(row[0])

    def every(self, kind: DocumentKind) -> Iterator[bytes]:
        """The JSON of all documents of one kind, oldest first. Use it within a transaction."""
        query = "SELECT job, kind, origin, body FROM documents WHERE kind = ? ORDER BY id"
        json = _Unpacker(self._connection).json
        return (json(*row) for row in self._connection.stream(query, (kind,)))

    def standing_scores(self) -> Iterator[ScoreDocument]:
        """All scores, oldest first, less those that have been withdrawn."""
        query = "SELECT job, body FROM documents WHERE kind = 'score' ORDER BY id"
        withdrawn = {}
        for job, record in self._connection.stream(query):
            # `every` says which record is damaged.
            with suppress(*records.DAMAGE):
                if (score := decode_score(records.bare_score_json(record))).withdrawn:
                    withdrawn[job, score.key] = score.sequence
        for score in map(decode_score, self.every("score")):
            if score.sequence > withdrawn.get((score.job, score.key), 0):
                yield score

    def forecast_ids(self, job: str, origin: int) -> list[int]:
        """Those of the job's forecasts from `origin`, oldest first. A sink's cursor is an id."""
        return [one for _, one in self._rows_of(job, [origin], "id", "documents", "forecast")]

    def drop_paths(self, job: str, origin: int) -> None:
        query = "DELETE FROM documents WHERE origin = ? AND job = ? AND kind = 'paths'"
        self._execute(query, (origin, job))

    def keep_samples(self, job: str, origin: int, paths: Floats, oldest: int) -> None:
        """Keep a joint forecast's paths for scoring, and drop those from before `oldest`."""
        self._execute(replace_into("samples"), (job, origin, pack(paths)))
        self._execute("DELETE FROM samples WHERE job = ? AND origin < ?", (job, oldest))

    def drop_samples(self, job: str) -> None:
        self._execute("DELETE FROM samples WHERE job = ?", (job,))

    def newest_id(self) -> int:
        return int(self._execute("SELECT coalesce(max(id), 0) FROM documents").fetchone()[0])

    def latest(self, job: str) -> bytes | None:
        """The job's newest forecast."""
        origin = Checkpoints(self._connection).progress_of(job).newest_origin
        return None if origin is None else self.bodies(job, "forecast", origin)[-1]

    def latest_documents(self, known: Mapping[str, int], cursor: int) -> Iterator[list[Document]]:
        """In batches, each job's newest paths and forecast, unless their sequence is `known`.

        A job that has left the config may be another service's by now, so its documents are given
        only if they come after `cursor`.
        """
        query = (
            "SELECT kind, body FROM documents WHERE origin = ? AND job = ? "
            "AND kind IN ('forecast', 'paths') AND sequence = ? AND id > ? ORDER BY id"
        )
        batch: list[Document] = []
        for job, record in self._execute("SELECT name, record FROM jobs").fetchall():
            progress = unpack(record, JobProgress)
            if (sequence := progress.sequence) != known.get(job, 0):
                after = 0 if progress.fingerprint else cursor
                rows = self._execute(query, (progress.newest_origin, job, sequence, after))
                batch += [
                    Document(job, kind, sequence, records.parts_of(body).json())
                    for kind, body in rows
                ]
            if len(batch) >= _LATEST_DOCUMENTS:
                yield batch
                batch = []
        if batch:
            yield batch

    def sequences(self, after_job: str, count: int) -> dict[str, dict[DocumentKind, int]]:
        """For the next `count` running jobs by name, the sequence of their newest documents."""
        found: dict[str, dict[DocumentKind, int]] = {}
        query = "SELECT name, record FROM jobs WHERE name > ? ORDER BY name LIMIT ?"
        while rows := self._execute(query, (after_job, count - len(found))).fetchall():
            for job, record in rows:
                if (progress := unpack(record, JobProgress)).fingerprint and progress.sequence:
                    found[job] = {"forecast": progress.sequence, "score": progress.score_sequence}
            after_job = rows[-1][0]
        return found

    def after(self, cursor: int, newest: Mapping[str, int]) -> tuple[list[Document], int]:
        """The next batch of documents, and the cursor after it.

        A forecast whose sequence is below its job's in `newest` is marked as superseded.
        """
        query = (
            "SELECT id, job, kind, sequence, origin, body FROM documents "
            f"WHERE id > ? ORDER BY id LIMIT {_BATCH_DOCUMENTS}"
        )
        batch: list[Document] = []
        size, last, unpacker = 0, cursor, None
        with closing(self._execute(query, (cursor,))) as rows:
            for last, job, kind, sequence, origin, record in rows:  # noqa: B007
                if (body := self._undelivered.take(job, record)) is None:
                    unpacker = unpacker or _Unpacker(self._connection)
                    body = unpacker.json(job, kind, origin, record)
                superseded = kind == "forecast" and sequence < newest.get(job, 0)
                batch.append(Document(job, kind, sequence, body, superseded))
                size += len(body)
                if size > _BATCH_BYTES:
                    break
        if batch and cursor < self._connection.get(LAST_AFTER_GAP, 0):
            batch = self._with_gaps_marked(batch)
        return batch, last

    def _with_gaps_marked(self, batch: list[Document]) -> list[Document]:
        jobs = [*{document.job for document in batch}]
        query = f"SELECT job, kind, sequence FROM forgotten WHERE job IN ({marks(len(jobs))})"
        gaps = {(job, kind, sequence + 1) for job, kind, sequence in self._execute(query, jobs)}
        return [DocumentAfterGap(*one) if one[:3] in gaps else one for one in batch]

    def _rows_of(
        self, job: str, origins: Iterable[int], column: str, table: str, kind: str = ""
    ) -> Iterator[Any]:
        """The origin and one column of the job's rows from `origins`, oldest first."""
        of_kind = f"AND kind = '{kind}' ORDER BY origin, id" if kind else ""
        for chunk in in_chunks([*{*origins}]):
            query = (
                f"SELECT origin, {column} FROM {table} "
                f"WHERE job = ? AND origin IN ({marks(len(chunk))}) {of_kind}"
            )
            yield from self._execute(query, (job, *chunk)).fetchall()


class _Unpacker:
    """Turns records into JSON. It remembers the forecasts that the last scores have needed."""

    def __init__(self, connection: Connection) -> None:
        execute = connection.execute

        @lru_cache(_FORECASTS_REMEMBERED)
        def forecast(job: str, origin: int, sequence: int) -> records.Parts:
            row = execute(
                "SELECT body FROM documents "
                "WHERE origin = ? AND job = ? AND kind = 'forecast' AND sequence = ?",
                (origin, job, sequence),
            ).fetchone()
            if row is None:
                raise StoreError(f"a score of {job} rests on forecast {sequence}, which is missing")
            return records.parts_of(row[0])

        self._forecast = forecast

    def json(self, job: str, kind: str, origin: int, record: bytes) -> bytes:
        try:
            if kind == "score":
                return records.score_json(record, partial(self._forecast, job, origin))
            return records.parts_of(record).json()
        except records.DAMAGE:
            raise StoreError(
                f"the {kind} of {job} from {to_date(origin)} is damaged: restore a backup"
            ) from None
