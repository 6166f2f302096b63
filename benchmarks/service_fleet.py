"""Turning a store with a few fitted jobs into one with thousands, for `service_speed.py`.

Fitting each job would take far longer than what is measured. So each new job gets a copy of a
fitted one's prices, fit, checkpoints and forecasts that await scores. From then on it has prices of
its own, and shares nothing.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec

from tailcast._base.serialisation import pack, unpack
from tailcast._config.config import load_config
from tailcast._engine.engine import Engine
from tailcast._service.live_job import fingerprint_of
from tailcast._store import records
from tailcast._store.progress import JobProgress

COPIES = (
    "INSERT INTO series VALUES (:series)",
    "INSERT INTO prices SELECT :series, day, value, source FROM prices WHERE series = :old_series",
    "INSERT INTO fits SELECT :job, through, report FROM fits WHERE job = :old_job",
)


def multiply_jobs(config_file: Path, fitted: int, jobs: int) -> None:
    """The stopped service has run `job.s0` and so on, up to `fitted`. Add more, up to `jobs`."""
    config = load_config(config_file)
    with closing(sqlite3.connect(config.state_dir / "tailcast.db")) as store, store:
        originals = [read_job(store, f"job.s{number}") for number in range(fitted)]
        series = [f"s{number}" for number in range(fitted, jobs)]
        checkpoints, forecasts = [], []
        for number, job in enumerate(config.templates[0].matches(series), fitted):
            old = f"s{number % fitted}"
            progress, own_checkpoints, own_forecasts = originals[number % fitted]
            names = {"series": job.targets[0], "job": job.name}
            for statement in COPIES:
                store.execute(statement, names | {"old_series": old, "old_job": f"job.{old}"})
            # It has published nothing, so that Redis need not be filled with its past.
            progress = msgspec.structs.replace(
                progress, fingerprint=fingerprint_of(Engine(job)), sequence=0, score_sequence=0
            )
            store.execute("INSERT INTO jobs VALUES (?, ?)", (job.name, pack(progress)))
            checkpoints += [(day, job.name, state) for day, state in own_checkpoints]
            forecasts += [
                (origin, job.name, sequence, renamed(record, old, job.targets[0]))
                for origin, sequence, record in own_forecasts
            ]
        # By day, as the service would have written them.
        store.executemany("INSERT INTO checkpoints VALUES (?, ?, ?)", sorted(checkpoints))
        query = "INSERT INTO documents VALUES (NULL, ?2, 'forecast', ?3, ?1, ?4)"
        store.executemany(query, sorted(forecasts))
        newest = "SELECT max(id) FROM documents"
        store.execute(f"UPDATE meta SET value = ({newest}) WHERE key LIKE 'sink %'")


def read_job(store: sqlite3.Connection, job: str) -> tuple[JobProgress, list, list]:
    (progress,) = store.execute("SELECT record FROM jobs WHERE name = ?", (job,)).fetchone()
    checkpoints = "SELECT day, position FROM checkpoints WHERE job = ?"
    forecasts = "SELECT origin, sequence, body FROM documents WHERE job = ? AND kind = 'forecast'"
    rows = (store.execute(query, (job,)).fetchall() for query in (checkpoints, forecasts))
    return unpack(progress, JobProgress), *rows


def renamed(record: bytes, old: str, new: str) -> bytes:
    text, *rest = msgspec.msgpack.decode(record)
    text = records._zstandard.decompress(text).replace(f'{old}"'.encode(), f'{new}"'.encode())
    return msgspec.msgpack.encode([records._zstandard.compress(text), *rest])
