"""Backups and exports. Both read one snapshot of the store, so the service may go on."""

import csv
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from operator import attrgetter
from pathlib import Path
from typing import Any

import msgspec

from tailcast._base.csv_columns import QUANTILE_COLUMNS, as_text
from tailcast._base.days import to_date
from tailcast._base.errors import TailcastError
from tailcast._contracts.documents import ScoreDocument, decode_forecast, decode_score
from tailcast._store.database import FILE_NAME, IS_BACKUP, open_for_reading

_FORECAST_HEAD = ("job", "model", "sequence", "revision", "issued_at", "origin")
_ENTRY_HEAD = ("series", "horizon", "date", "mean")
_SCORE_HEAD = ("job", "sequence", "series", "origin", "horizon", "date", "actual")


def back_up(state_dir: Path, folder: Path) -> Path:
    """Write a state folder that a service can start from. It appears whole or not at all."""
    target, partial = folder / FILE_NAME, folder / f"{FILE_NAME}.partial"
    if target.exists():
        raise TailcastError(f"{target} already exists: give each backup a folder of its own")
    with closing(open_for_reading(state_dir)) as source:
        folder.mkdir(parents=True, exist_ok=True)
        partial.unlink(missing_ok=True)
        try:
            source.execute("VACUUM INTO ?", (str(partial),))
            with closing(sqlite3.connect(partial)) as copy, copy:
                copy.execute("REPLACE INTO meta VALUES (?, 1)", (IS_BACKUP,))
            with partial.open("rb") as file:
                os.fsync(file.fileno())
        except sqlite3.Error as error:
            partial.unlink(missing_ok=True)
            raise TailcastError(f"cannot write {target}: {error}") from None
    return partial.rename(target)


def export(state_dir: Path, folder: Path) -> dict[str, int]:
    """Write the tables as CSV, and count the rows of each file."""
    with closing(open_for_reading(state_dir)) as store:
        store.execute("BEGIN")
        folder.mkdir(parents=True, exist_ok=True)
        prices = store.execute("SELECT day, series, value FROM prices ORDER BY series, day")
        names = list(dict.fromkeys(name for score in _scores(store) for name in score.scores))
        scores = (
            [*attrgetter(*_SCORE_HEAD)(score), *map(score.scores.get, names)]
            for score in _scores(store)
        )
        tables: dict[str, tuple[Sequence[str], Iterable[Sequence[Any]]]] = {
            "prices.csv": (("date", "series", "value"), ((to_date(d), s, v) for d, s, v in prices)),
            "forecasts.csv": (
                (*_FORECAST_HEAD, *_ENTRY_HEAD, *QUANTILE_COLUMNS),
                _forecast_rows(store),
            ),
            "scores.csv": ((*_SCORE_HEAD, *names), scores),
        }
        return {name: _write(folder / name, *table) for name, table in tables.items()}


def _bodies(store: sqlite3.Connection, kind: str) -> Iterator[bytes]:
    rows = store.execute("SELECT body FROM documents WHERE kind = ? ORDER BY id", (kind,))
    return (body for (body,) in rows)


def _scores(store: sqlite3.Connection) -> Iterator[ScoreDocument]:
    return map(decode_score, _bodies(store, "score"))


def _forecast_rows(store: sqlite3.Connection) -> Iterator[list[Any]]:
    for document in map(decode_forecast, _bodies(store, "forecast")):
        # Times are written as the JSON has them.
        head = msgspec.to_builtins(attrgetter(*_FORECAST_HEAD)(document))
        for entry in (*document.forecasts, *document.combinations):
            yield [*head, *attrgetter(*_ENTRY_HEAD)(entry), *entry.read_quantiles().tolist()]


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> int:
    count = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        for row in rows:
            writer.writerow([as_text(cell) if isinstance(cell, str) else cell for cell in row])
            count += 1
    return count
