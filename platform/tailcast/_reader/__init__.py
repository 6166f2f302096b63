"""The one reader behind every command: bytes, then a grid of cells, then daily series.

It never guesses in silence. What it assumes goes into the notes, and what it cannot decide is an
error that names the flag to settle it.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from tailcast._errors import TailcastError, listed
from tailcast._reader.grids import Grid, grids_of
from tailcast._reader.hints import Hints
from tailcast._reader.joining import join
from tailcast._reader.layout import NoTableError, find_table
from tailcast._reader.reading import Reading
from tailcast._reader.series import daily_series

__all__ = ["Hints", "Reading", "read_files"]


def read_files(paths: Sequence[str | os.PathLike[str]], hints: Hints | None = None) -> Reading:
    """The series of all `paths`, joined by date."""
    hints = hints or Hints()
    return join([(Path(path), _read_file(Path(path), hints)) for path in paths], hints)


def _read_file(path: Path, hints: Hints) -> Reading:
    notes: list[str] = []
    try:
        reading = _read_sheets(grids_of(path, hints, notes), hints, path.stem)
    except OSError as error:
        raise TailcastError(f"{path}: {error.strerror}") from None
    except TailcastError as error:
        raise TailcastError(f"{path}: {error}") from None
    reading.notes[:0] = notes
    reading.faults = {name: f"{path}: {fault}" for name, fault in reading.faults.items()}
    return reading


def _read_sheets(grids: list[Grid], hints: Hints, stem: str) -> Reading:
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
