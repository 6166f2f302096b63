"""The store's prices, forecasts and scores as CSV files."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

import msgspec

from tailcast._base.csv_columns import QUANTILE_COLUMNS, as_text
from tailcast._base.days import to_date
from tailcast._contracts.documents import ScoreDocument, decode_forecast, decode_score
from tailcast._store.archive import Archive
from tailcast._store.connection import Location
from tailcast._store.database import snapshot

_FORECAST_HEAD = ("job", "model", "sequence", "revision", "issued_at", "origin")
_ENTRY_HEAD = ("series", "horizon", "date", "mean")
_SCORE_HEAD = ("job", "sequence", "series", "origin", "horizon", "date", "actual")


def export(location: Location, folder: Path) -> dict[str, int]:
    """Write the tables of one snapshot, and count the rows of each file."""
    with snapshot(location) as store:
        archive = Archive(store)
        folder.mkdir(parents=True, exist_ok=True)
        prices = store.stream("SELECT day, series, value FROM prices ORDER BY series, day")
        names = list(dict.fromkeys(name for score in _scores(archive) for name in score.scores))
        scores = (
            [*attrgetter(*_SCORE_HEAD)(score), *map(score.scores.get, names)]
            for score in _scores(archive)
        )
        tables: dict[str, tuple[Sequence[str], Iterable[Sequence[Any]]]] = {
            "prices.csv": (("date", "series", "value"), ((to_date(d), s, v) for d, s, v in prices)),
            "forecasts.csv": (
                (*_FORECAST_HEAD, *_ENTRY_HEAD, *QUANTILE_COLUMNS),
                _forecast_rows(archive),
            ),
            "scores.csv": ((*_SCORE_HEAD, *names), scores),
        }
        return {name: _write(folder / name, *table) for name, table in tables.items()}


def _scores(archive: Archive) -> Iterator[ScoreDocument]:
    return map(decode_score, archive.every("score"))


def _forecast_rows(archive: Archive) -> Iterator[list[Any]]:
    for document in map(decode_forecast, archive.every("forecast")):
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
