"""How far each job has come, and the checkpoints from which it can start again."""

from typing import NamedTuple

import msgspec

from tailcast._base.serialisation import pack, unpack
from tailcast._engine.fitting import FitReport
from tailcast._engine.state import JobState
from tailcast._store.database import Database

# Most corrections are to the last few days. One older than every checkpoint replays from `start`.
_RECENT, _SPACING, _SPACED = 8, 32, 16


class Checkpoint(NamedTuple):
    origin: int
    number: int
    fitted_through: int | None


class JobProgress(msgspec.Struct, omit_defaults=True):
    """What outlives a rewind, and even a change to the job."""

    fingerprint: str = ""
    start: int | None = None
    checkpoints: list[Checkpoint] = []
    sequence: int = 0
    score_sequence: int = 0
    published: int | None = None
    """The origin of the newest document."""
    furthest: int | None = None
    """The latest origin ever reached."""
    outdated: bool = False
    """The newest document rests on data that has since changed."""


class Progress:
    """Use it within a transaction."""

    def __init__(self, database: Database) -> None:
        self._execute = database.execute

    def records(self) -> dict[str, JobProgress]:
        rows = self._execute("SELECT name, record FROM jobs")
        return {name: unpack(record, JobProgress) for name, record in rows}

    def save(self, job: str, record: JobProgress) -> None:
        self._execute(
            "INSERT INTO jobs VALUES (?1, ?2) ON CONFLICT DO UPDATE SET record = ?2",
            (job, pack(record)),
        )

    def checkpoint(
        self, job: str, record: JobProgress, position: JobState, fit: FitReport | None
    ) -> None:
        """Keep `position`. Parameters can be large, so each fit is stored once, apart."""
        bare = msgspec.structs.replace(position, parameters=None)
        self._execute("REPLACE INTO checkpoints VALUES (?, ?, ?)", (bare.origin, job, pack(bare)))
        if fit is not None and fit.through == position.fitted_through:
            self._execute("REPLACE INTO fits VALUES (?, ?, ?)", (job, fit.through, pack(fit)))
        kept = record.checkpoints
        number = kept[-1].number + 1 if kept else 0
        kept.append(Checkpoint(position.origin, number, position.fitted_through))
        if len(kept) > _RECENT and kept[-_RECENT - 1].number % _SPACING:
            self._drop(job, record, -_RECENT - 1)
        elif len(kept) > _RECENT + _SPACED:
            self._drop(job, record, 0)

    def rewind(self, job: str, record: JobProgress, before: int) -> None:
        """Forget every checkpoint from the day `before` on."""
        while record.checkpoints and record.checkpoints[-1].origin >= before:
            self._drop(job, record, -1)

    def position(self, job: str, record: JobProgress) -> JobState | None:
        """The newest checkpoint."""
        if not record.checkpoints:
            return None
        query = "SELECT position FROM checkpoints WHERE day = ? AND job = ?"
        (packed,) = self._execute(query, (record.checkpoints[-1].origin, job)).fetchone()
        position: JobState = unpack(packed, JobState)
        if position.fitted_through is not None:
            query = "SELECT report FROM fits WHERE job = ? AND through = ?"
            (packed,) = self._execute(query, (job, position.fitted_through)).fetchone()
            position.parameters = unpack(packed)["parameters"]
        return position

    def _drop(self, job: str, record: JobProgress, index: int) -> None:
        origin, _, through = record.checkpoints.pop(index)
        self._execute("DELETE FROM checkpoints WHERE day = ? AND job = ?", (origin, job))
        if all(kept.fitted_through != through for kept in record.checkpoints):
            self._execute("DELETE FROM fits WHERE job = ? AND through = ?", (job, through))
