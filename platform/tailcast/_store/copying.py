"""Copying a whole store into an empty one. Migration, backup and restore are all such copies."""

from collections.abc import Iterator
from typing import Any

from tailcast._store import records
from tailcast._store.connection import Connection
from tailcast._store.schema import TABLES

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
        target.load(name, _packed(rows, source, target) if name == "documents" else rows)


def _packed(
    documents: Iterator[Any], source: Connection, target: Connection
) -> Iterator[tuple[Any, ...]]:
    """The rows, with each body that is still the JSON of format 1 as a record."""
    for id, job, kind, sequence, origin, body in documents:
        if records.is_json(body) and kind == "score":
            found = source.execute(_NEWEST_REVISION, (origin, job, id)).fetchone()
            body = records.pack_score(body, found and _forecast(found[0], source, target))
        elif records.is_json(body):
            body, _ = records.pack_arrays(kind, body)
        yield id, job, kind, sequence, origin, body


def _forecast(id: int, source: Connection, target: Connection) -> records.Parts:
    """It is quicker to unpack it from `target`, if it has arrived there, than to pack it again."""
    query = "SELECT body FROM documents WHERE id = ?"
    (body,) = target.execute(query, (id,)).fetchone() or source.execute(query, (id,)).fetchone()
    if records.is_json(body):
        return records.pack_arrays("forecast", body)[1]
    return records.parts_of(body)
