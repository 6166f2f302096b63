"""A file of any format as rows of cells."""

import io
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

import msgspec

from tailcast._base.errors import TailcastError, describe, unknown
from tailcast._tables.delimited import decode, split
from tailcast._tables.html_tables import html_tables
from tailcast._tables.numbers import Cell

LARGEST_FILE = 200 * 2**20
MOST_CELLS = 30_000_000


@dataclass
class Grid:
    """The cells of one sheet or text file."""

    rows: list[list[Cell]]
    """All of one length. Text is stripped, and a cell that a format types as a date is ISO text."""
    sheet: str = ""
    separator: str = ""


def grids_of(
    content: bytes,
    notes: list[str],
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
) -> list[Grid]:
    """Parse a file into a grid for each sheet. Its content, not its name, decides the format."""
    _require_small(len(content))
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _parsed("workbook", lambda: list(_sheets(content, sheet)))
    if content.startswith(b"PAR1"):
        return _parsed("Parquet file", lambda: [_grid(_parquet(content))])
    text = decode(content, encoding, notes)
    if not text.strip():
        raise TailcastError("it is empty")
    if text.lstrip().startswith(('{"', "{ ", "{\n", "{\r", "[{", "[\n", "[\r", "[ {")):
        return [_grid(_records(_json(text)))]
    if text.lstrip().startswith("<"):
        return _parsed("HTML page", lambda: _html(text, sheet))
    rows, separator = split(text, separator)
    return [Grid(_padded(rows), separator=separator)]


def _require_small(size: int, limit: int = LARGEST_FILE, what: str = "bytes") -> None:
    if size > limit:
        raise TailcastError(f"it holds more than {limit:,} {what}, which is the limit: split it")


def _parsed(kind: str, parse: Any) -> list[Grid]:
    try:
        return list(parse())
    except TailcastError:
        raise
    except Exception as error:
        raise TailcastError(f"it is not a readable {kind}: {describe(error)}") from None


def _sheets(content: bytes, wanted: str | None) -> Iterator[Grid]:
    from python_calamine import CalamineWorkbook

    if content.startswith(b"PK"):
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        _require_small(sum(part.file_size for part in parts), 5 * LARGEST_FILE, "bytes unzipped")
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [n for n in workbook.sheet_names if n.casefold() == (wanted or n).casefold()]
    if not names:
        raise unknown("sheet", wanted or "", workbook.sheet_names)
    for name in names:
        sheet = workbook.get_sheet_by_name(name)
        _require_small(sheet.total_height * sheet.total_width, MOST_CELLS, "cells")
        yield _grid(sheet.to_python(skip_empty_area=False), name)


def _html(text: str, wanted: str | None) -> list[Grid]:
    """Each table counts as a sheet."""
    tables = {f"table {n}": rows for n, rows in enumerate(html_tables(text, MOST_CELLS), 1)}
    if not tables:
        raise TailcastError(
            "it is HTML or XML without a table, perhaps an error page: save it as CSV or xlsx"
        )
    if wanted is not None and wanted.casefold() not in tables:
        raise unknown("sheet", wanted, tables)
    return [
        Grid(_padded(tables[name]), name) for name in ([wanted.casefold()] if wanted else tables)
    ]


def _parquet(content: bytes) -> Iterator[Iterable[Any]]:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    _require_small(file.metadata.num_rows * file.metadata.num_columns, MOST_CELLS, "cells")
    table = file.read(use_threads=False)
    # pandas stores an index that has no name under one of its own making.
    yield ["" if name.startswith("__index_level_") else name for name in table.column_names]
    yield from zip(*(column.to_pylist() for column in table.columns), strict=True)


def _json(text: str) -> list[Any]:
    if text.lstrip().startswith("["):
        return list(_json_value(text, "it"))
    lines = enumerate(text.splitlines(), 1)
    return [_json_value(line, f"line {number}") for number, line in lines if line.strip()]


def _json_value(text: str, where: str) -> Any:
    import json

    try:
        try:
            return msgspec.json.decode(text)
        except msgspec.DecodeError:  # Python's own writer leaves NaN, which is not JSON.
            return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise TailcastError(f"{where} is not JSON ({error}): write one object a line") from None


def _records(records: list[Any]) -> Iterator[Iterable[Any]]:
    if not all(isinstance(record, Mapping) for record in records):
        raise TailcastError('each JSON record must be an object, such as {"date": …, "price": …}')
    names = list(dict.fromkeys(name for record in records for name in record))
    _require_small(len(names) * len(records), MOST_CELLS, "cells")
    yield names
    yield from ([record.get(name) for name in names] for record in records)


def _grid(rows: Iterable[Iterable[Any]], sheet: str = "") -> Grid:
    return Grid(_padded([[_cell(value) for value in row] for row in rows]), sheet)


def _cell(value: Any) -> Cell:
    if value is None or value != value:
        return ""
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return float(value) if -1e300 < value < 1e300 else "inf"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(int(value.total_seconds()) // 60, 60))
    return str(value).strip()


def _padded(rows: list[list[Any]]) -> list[list[Cell]]:
    """Make all rows as long as the longest, ignoring empty cells at their ends."""
    for row in rows:
        while row and row[-1] == "":
            row.pop()
    width = max(map(len, rows), default=0)
    _require_small(width * len(rows), MOST_CELLS, "cells")
    for row in rows:
        row += [""] * (width - len(row))
    return rows
