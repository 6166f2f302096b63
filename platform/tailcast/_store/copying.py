"""Copying a whole store into an empty one. Migration, backup and restore are all such copies."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

from tailcast._store import records
from tailcast._store.connection import Connection
from tailcast._store.schema import TABLES

# A score mostly follows its forecast closely enough to find it among so many.
_FORECASTS_REMEMBERED = 512
_NEWEST_REVISION = """
SELECT id FROM documents WHERE origin = ? AND job = ? AND kind = 'forecast' AND id < ?
ORDER BY id DESC LIMIT 1
"""


def copy_store(source: Connection, target: Connection) -> None:
    """Replace every row of `target`. Both must be in a transaction."""
    for name, table in TABLES.items():
        target.execute(f"DELETE FROM {name}")
        if name == "meta":
            for (key,) in source.execute("SELECT key FROM meta").fetchall():
                target.set(key, source.get(key))
            continue
        rows = source.stream(f"SELECT * FROM {name} ORDER BY {', '.join(table.key_names())}")
        target.load(name, _packed(rows, source) if name == "documents" else rows)


def _packed(documents: Iterator[Any], source: Connection) -> Iterator[tuple[Any, ...]]:
    """The rows, with each body that is still the JSON of format 1 as a record."""
    forecast = lru_cache(_FORECASTS_REMEMBERED)(partial(_forecast_parts, source))
    for id, job, kind, sequence, origin, body in documents:
        if records.is_json(body) and kind == "score":
            found = source.execute(_NEWEST_REVISION, (origin, job, id)).fetchone()
            body = records.pack_score(body, forecast(found[0]) if found else None)
        elif records.is_json(body):
            body, _ = records.pack_arrays(kind, body)
        yield id, job, kind, sequence, origin, body


def _forecast_parts(source: Connection, id: int) -> records.Parts:
    (body,) = source.execute("SELECT body FROM documents WHERE id = ?", (id,)).fetchone()
    if records.is_json(body):
        return records.pack_arrays("forecast", body)[1]
    return records.parts_of(body)
