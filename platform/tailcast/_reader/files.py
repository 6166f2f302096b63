"""From files to daily series: the steps of the reader, in order."""

import os
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from tailcast._base.errors import TailcastError, errors_in, listed
from tailcast._reader.joining import join, merge_tables
from tailcast._reader.layout import NoTableError, RawTable, find_tables
from tailcast._reader.options import ReadingOptions
from tailcast._reader.reading import Reading
from tailcast._reader.series import daily_series
from tailcast._reader.sheets import side_sheets
from tailcast._tables.dates import parse_dates
from tailcast._tables.grids import LARGEST_FILE, Grid, grids_of


def read_files(
    paths: Sequence[str | os.PathLike[str]], options: ReadingOptions | None = None
) -> Reading:
    """Read the files at `paths`, and join their series by date."""
    options = options or ReadingOptions()
    return join(
        [(path, read_content(content_of(path), path, options)) for path in map(Path, paths)],
        options,
    ).repair(options.repair)


def content_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise TailcastError(f"{path}: {error.strerror}") from None


def read_content(content: bytes, path: Path, options: ReadingOptions) -> Reading:
    """Read the bytes of one file. `path` names it in errors, and names an unnamed column."""
    notes: list[str] = []
    with errors_in(str(path)):
        grids = grids_of(content, notes, options.sheet, options.encoding, options.separator)
        reading = _read_sheets(grids, options, path.stem)
    reading.notes[:0] = notes
    reading.faults = {name: f"{path}: {fault}" for name, fault in reading.faults.items()}
    return reading


def _read_sheets(grids: list[Grid], options: ReadingOptions, stem: str) -> Reading:
    """Read and join the sheets that hold prices. `stem` is the file's name without suffix."""
    sheets, failures = {}, []
    for grid in grids:
        try:
            sheets[grid.sheet] = find_tables(grid, options, stem)
        except NoTableError as error:
            failures.append((len(grid.rows), str(error)))
    if not sheets:
        raise TailcastError(max(failures, default=(0, "it is empty"))[1])
    # A contents or notes sheet may hold a release date beside a number or two.
    lengths = {name: max(len(table.lines) for table in tables) for name, tables in sheets.items()}
    used = [name for name, length in lengths.items() if length >= min(max(lengths.values()), 5)]
    readings = {name: _read_tables(sheets[name], options) for name in used}
    aside = side_sheets(readings) if len(used) > 1 else []
    used = [name for name in used if name not in aside]
    reading = join([(Path(name), readings[name]) for name in used], options)
    if others := [grid.sheet for grid in grids if grid.sheet not in used]:
        reading.notes.insert(0, f"read the sheet {listed(used)}, and not {listed(others)}")
        reading.notes[0] += "; --sheet chooses" * bool(aside)
    elif len(used) > 1:
        reading.notes.insert(0, f"joined the sheets {listed(used)} by date; --sheet reads one")
    return reading


def _read_tables(tables: list[RawTable], options: ReadingOptions) -> Reading:
    """Read the tables of one sheet. They are taken to share one order of day and month."""
    if len(tables) > 1 and options.date_order is None:
        cells = [cell for table in tables for cell in table.dates.cells]
        lines = [line for table in tables for line in table.lines]
        options = replace(options, date_order=parse_dates(cells, lines, None, tables[0].notes)[1])
    filled = [table for table in tables if table.has_values()] or tables
    reading = merge_tables([daily_series(table, options) for table in filled])
    if empty := [c.name for table in tables if table not in filled for c in table.columns]:
        reading.notes.append(f"left out {listed(empty)}: no values")
    return reading
