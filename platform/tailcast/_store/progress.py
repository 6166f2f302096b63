"""How far each job has come, and the checkpoints from which it can start again."""

from typing import NamedTuple

from tailcast._base.serialisation import pack, unpack
from tailcast._engine.publishing import Numbering, PackedState
from tailcast._engine.rewinding import checkpoint_to_drop
from tailcast._engine.state import JobState
from tailcast._store.connection import Connection
from tailcast._store.schema import replace_into


class Checkpoint(NamedTuple):
    """Where to find a saved `JobState`, and the fit that has its parameters."""

    origin: int
    number: int
    fitted_through: int | None


class JobProgress(Numbering, omit_defaults=True):
    """What is stored of a job besides its states. It outlives corrections and new settings."""

    fingerprint: str = ""
    """A hash of the job's settings and its model's `state_version`. A new one rebuilds the job."""
    start: int | None = None
    checkpoints: list[Checkpoint] = []
    """Oldest first."""
    infers_holidays: bool = False
    """As in `JobState`. It is false for a job that the first release began."""


class Checkpoints:
    """Use it within a transaction."""

    def __init__(self, connection: Connection) -> None:
        self._execute = connection.execute

    def progress_by_job(self) -> dict[str, JobProgress]:
        rows = self._execute("SELECT name, record FROM jobs")
        return {name: unpack(record, JobProgress) for name, record in rows}

    def progress_of(self, job: str) -> JobProgress:
        row = self._execute("SELECT record FROM jobs WHERE name = ?", (job,)).fetchone()
        return JobProgress() if row is None else unpack(row[0], JobProgress)

    def save_progress(self, job: str, progress: JobProgress) -> None:
        self._execute(replace_into("jobs"), (job, pack(progress)))

    def add(self, job: str, progress: JobProgress, packed: PackedState) -> None:
        """Save a state as the job's newest checkpoint, and drop one that is no longer needed."""
        origin, fitted_through, state, new_fit = packed
        self._execute(replace_into("checkpoints"), (origin, job, state))
        if new_fit is not None:
            self._execute(replace_into("fits"), (job, fitted_through, new_fit))
        kept = progress.checkpoints
        kept.append(Checkpoint(origin, kept[-1].number + 1 if kept else 0, fitted_through))
        if (place := checkpoint_to_drop([one.number for one in kept])) is not None:
            self._drop(job, progress, place)

    def rewind(self, job: str, progress: JobProgress, before: int) -> None:
        """Drop every checkpoint from the day `before` on."""
        while progress.checkpoints and progress.checkpoints[-1].origin >= before:
            self._drop(job, progress, -1)

    def newest_state(self, job: str, progress: JobProgress) -> JobState | None:
        if not progress.checkpoints:
            return None
        query = "SELECT position FROM checkpoints WHERE day = ? AND job = ?"
        (packed,) = self._execute(query, (progress.checkpoints[-1].origin, job)).fetchone()
        state: JobState = unpack(packed, JobState)
        if state.fitted_through is not None:
            query = "SELECT report FROM fits WHERE job = ? AND through = ?"
            (packed,) = self._execute(query, (job, state.fitted_through)).fetchone()
            state.parameters = unpack(packed)["parameters"]
        return state

    def newest_estimates(self, job: str) -> dict[str, float]:
        """The estimates of the job's newest fit, by name."""
        query = "SELECT report FROM fits WHERE job = ? ORDER BY through DESC LIMIT 1"
        row = self._execute(query, (job,)).fetchone()
        return dict(unpack(row[0])["estimates"]) if row else {}

    def _drop(self, job: str, progress: JobProgress, index: int) -> None:
        origin, _, through = progress.checkpoints.pop(index)
        self._execute("DELETE FROM checkpoints WHERE day = ? AND job = ?", (origin, job))
        if all(kept.fitted_through != through for kept in progress.checkpoints):
            self._execute("DELETE FROM fits WHERE job = ? AND through = ?", (job, through))
