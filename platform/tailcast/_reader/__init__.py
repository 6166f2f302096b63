"""The one reader behind every command: bytes, then a grid of cells, then daily series.

It never guesses in silence. What it assumes goes into the notes, and what it cannot decide is an
error that names the flag to settle it.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from tailcast._errors import TailcastError, listed
from tailcast._reader.grids import LARGEST_FILE, Grid, grids_of
from tailcast._reader.joining import join
from tailcast._reader.layout import NoTableError, find_table
from tailcast._reader.reading import Reading
from tailcast._reader.series import daily_series
from tailcast.plugin._reading import ReadingOptions

__all__ = ["Reading", "read_content", "read_files"]


def read_files(
    paths: Sequence[str | os.PathLike[str]], hints: ReadingOptions | None = None
) -> Reading:
    """The series of all `paths`, joined by date."""
    hints = hints or ReadingOptions()
    return join(
        [(path, read_content(_content(path), path, hints)) for path in map(Path, paths)], hints
    )


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise TailcastError(f"{path}: {error.strerror}") from None


def read_content(content: bytes, path: Path, hints: ReadingOptions) -> Reading:
    notes: list[str] = []
    try:
        reading = _read_sheets(grids_of(content, hints, notes), hints, path.stem)
    except TailcastError as error:
        raise TailcastError(f"{path}: {error}") from None
    reading.notes[:0] = notes
    reading.faults = {name: f"{path}: {fault}" for name, fault in reading.faults.items()}
    return reading


def _read_sheets(grids: list[Grid], hints: ReadingOptions, stem: str) -> Reading:
    tables, failures = [], []
    for grid in grids:
        try:
            tables.append(find_table(grid, hints, stem))
        except NoTableError as error:
            failures.append((len(grid.rows), str(error)))
    if not tables:
        raise TailcastError(max(failures, default=(0, "it is empty"))[1])
    # A contents or notes sheet may hold a release date beside a number or two.
    longest = max(len(table.lines) for table in tables)
    tables = [table for table in tables if len(table.lines) >= min(longest, 5)]
    if len(grids) == 1:
        return daily_series(tables[0], hints)
    reading = join([(Path(t.sheet), daily_series(t, hints)) for t in tables], hints)
    used = [table.sheet for table in tables]
    if others := [grid.sheet for grid in grids if grid.sheet not in used]:
        reading.notes.insert(0, f"read the sheet {listed(used)}, and not {listed(others)}")
    return reading
