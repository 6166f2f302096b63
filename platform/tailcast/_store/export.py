"""The store's prices, forecasts and scores as CSV files."""

import csv
from collections.abc import Sequence
from contextlib import ExitStack, closing
from operator import attrgetter
from pathlib import Path
from typing import Any, TextIO

import msgspec

from tailcast._base.csv_columns import QUANTILE_COLUMNS, as_text
from tailcast._base.days import to_date
from tailcast._contracts.documents import ProbabilityEntry, decode_forecast
from tailcast._store.archive import Archive
from tailcast._store.connection import Connection, Location
from tailcast._store.database import snapshot

_FORECAST_HEAD = ("job", "model", "sequence", "revision", "issued_at", "origin")
_ENTRY_HEAD = ("series", "horizon", "date", "mean")
_SCORE_HEAD = ("job", "sequence", "series", "origin", "horizon", "date", "actual")
_AVERAGE_HEAD = ("series", "period", "first", "last", "mean")


class _CsvFile:
    """One that is optional is written only if it has rows, or an earlier export has left one."""

    def __init__(self, path: Path, header: Sequence[str], is_optional: bool = False) -> None:
        self.path, self.rows = path, 0
        self._header = header
        self._file: TextIO | None = None
        if not is_optional or path.exists():
            self._open()

    @property
    def is_written(self) -> bool:
        return self._file is not None

    def add(self, *row: Any) -> None:
        if not self.is_written:
            self._open()
        self._write([as_text(cell) if isinstance(cell, str) else cell for cell in row])
        self.rows += 1

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _open(self) -> None:
        self._file = self.path.open("w", encoding="utf-8", newline="")
        self._write = csv.writer(self._file, lineterminator="\n").writerow
        self._write(map(as_text, self._header))


def export(location: Location, folder: Path) -> dict[str, int]:
    """Write the tables of one snapshot, and count the rows of each file."""
    with snapshot(location) as store:
        folder.mkdir(parents=True, exist_ok=True)
        archive = Archive(store)
        files = [_prices(store, folder), *_forecasts(archive, folder), _scores(archive, folder)]
    return {file.path.name: file.rows for file in files if file.is_written}


def _prices(store: Connection, folder: Path) -> _CsvFile:
    query = "SELECT day, series, value FROM prices ORDER BY series, day"
    with closing(_CsvFile(folder / "prices.csv", ("date", "series", "value"))) as file:
        for day, series, value in store.stream(query):
            file.add(to_date(day), series, value)
    return file


def _forecasts(archive: Archive, folder: Path) -> list[_CsvFile]:
    headers = {
        "forecasts": (*_ENTRY_HEAD, *QUANTILE_COLUMNS),
        "averages": (*_AVERAGE_HEAD, *QUANTILE_COLUMNS),
        "probabilities": ProbabilityEntry.__struct_fields__,
    }
    with ExitStack() as stack:
        files = []
        for name, header in headers.items():
            file = _CsvFile(folder / f"{name}.csv", (*_FORECAST_HEAD, *header), name != "forecasts")
            files.append(stack.enter_context(closing(file)))
        forecasts, averages, probabilities = files
        for document in map(decode_forecast, archive.every("forecast")):
            # Times are written as the JSON has them.
            head = msgspec.to_builtins(attrgetter(*_FORECAST_HEAD)(document))
            for entry in (*document.forecasts, *document.combinations):
                quantiles = entry.read_quantiles().tolist()
                forecasts.add(*head, *attrgetter(*_ENTRY_HEAD)(entry), *quantiles)
            for average in document.averages:
                quantiles = average.read_quantiles().tolist()
                averages.add(*head, *attrgetter(*_AVERAGE_HEAD)(average), *quantiles)
            for probability in document.probabilities:
                probabilities.add(*head, *msgspec.structs.astuple(probability))
    return files


def _scores(archive: Archive, folder: Path) -> _CsvFile:
    """The scores of averages, if there are any, add two columns at the end."""
    names: dict[str, object] = {}
    of_averages: tuple[str, ...] = ()
    for score in archive.standing_scores():
        names |= score.scores
        of_averages = ("period", "first") if score.period else of_averages
    with closing(_CsvFile(folder / "scores.csv", (*_SCORE_HEAD, *names, *of_averages))) as file:
        for score in archive.standing_scores():
            period = (getattr(score, name) for name in of_averages)
            file.add(*attrgetter(*_SCORE_HEAD)(score), *map(score.scores.get, names), *period)
    return file
