"""Read a table of forecasts that were made elsewhere, from a file or a DataFrame."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tailcast._base.csv_columns import QUANTILE_COLUMNS
from tailcast._base.errors import TailcastError, errors_in, listed
from tailcast._base.prices import LARGEST_VALUE
from tailcast._reader import words
from tailcast._reader.dated_rows import dated_rows
from tailcast._reader.files import content_of
from tailcast._reader.frame_shapes import as_pandas
from tailcast._reader.headers import text_of
from tailcast._reader.hours import local_times
from tailcast._reader.options import ReadingOptions
from tailcast._tables.dates import parse_dates
from tailcast._tables.grids import grids_of
from tailcast._tables.numbers import (
    decimal_marks,
    is_missing,
    looks_like_number,
    parse_numbers,
)

VALUE_COLUMNS = ("point", "mean", *QUANTILE_COLUMNS)

_DATES, _TEXTS = ("origin", "date", "first"), ("job", "series", "period")
_NUMBERS = ("horizon", "actual", *VALUE_COLUMNS)
_SYNONYMS = {"forecast": "point", "point forecast": "point"}
_SAMPLED_ROWS = 500


@dataclass(frozen=True)
class ForecastTable:
    """Forecasts as they were given, not yet checked against any prices."""

    rows: pd.DataFrame
    """Indexed by `unit`. It has `origin` and `period`, which is "" for a single date, and those it
    was given of `date` and `first` (as day numbers), `horizon`, `job`, `series`, `actual` and the
    `VALUE_COLUMNS`."""
    unit: str
    """How a message names a row: by a file's "line", from 1, or a frame's "row", from 0."""
    notes: list[str]


@dataclass(frozen=True)
class _Cells:
    """A table's columns with their names. A frame's numbers stay arrays."""

    columns: list[tuple[str, Any]]
    lines: Sequence[int]
    unit: str
    separator: str = ""


def read_forecasts(label: str, source: Any, options: ReadingOptions) -> ForecastTable:
    """Read a DataFrame, or a file's path. `label` names the forecasts in errors.

    `options` are chiefly meant for the prices, whose file may be written differently. So, but for
    the time zone, they apply only if the file cannot be read without them.
    """
    plain = ReadingOptions(timezone=options.timezone)
    with errors_in(f"the forecasts {label!r}"):
        try:
            return _read(source, plain)
        except TailcastError:
            if options == plain:
                raise
            return _read(source, options)


def _read(source: Any, options: ReadingOptions) -> ForecastTable:
    notes: list[str] = []
    if isinstance(source := as_pandas(source), str | os.PathLike):
        cells = _of_file(Path(source), options, notes)
    elif isinstance(source, pd.DataFrame | pd.Series):
        cells = _of_frame(source.to_frame("point") if isinstance(source, pd.Series) else source)
    else:
        raise TailcastError(f"give a pandas DataFrame or a path, not {type(source).__name__}")
    if not cells.lines:
        raise TailcastError("there are no rows")
    columns = _recognised(cells, notes)
    parsed = _dates(columns, cells, options, notes) | _numbers(columns, cells, options)
    for name in columns.keys() & _TEXTS:
        # Tailcast's own files guard a name that a spreadsheet would take for a formula.
        texts = {cell: re.sub(r"^'(?=[-=+@])", "", text_of(cell)) for cell in set(columns[name])}
        parsed[name] = [texts[cell] for cell in columns[name]]
    # As in "Next month".
    periods = (re.sub(r"[ _]+", "-", one.strip().lower()) for one in parsed.get("period", ()))
    parsed["period"] = ["" if is_missing(one) else one for one in periods] or ""
    return ForecastTable(pd.DataFrame(parsed, cells.lines), cells.unit, notes)


def _of_file(path: Path, options: ReadingOptions, notes: list[str]) -> _Cells:
    tables = [
        (grid, number, names.index("origin"))
        for grid in grids_of(
            content_of(path), notes, options.sheet, options.encoding, options.separator
        )
        for number, row in enumerate(grid.rows[:50])
        if "origin" in (names := [words.plain(text_of(cell)) for cell in row])
    ]
    if not tables:
        raise TailcastError(f"{path} has no column `origin`, for the date of the newest price used")
    if len(sheets := dict.fromkeys(grid.sheet for grid, _, _ in tables)) > 1:
        raise TailcastError(f"the sheets {listed(sheets)} all hold forecasts: choose with --sheet")
    grid, header, origin = tables[0]
    names = [text_of(cell) for cell in grid.rows[header]]
    others = [column for column in range(len(names)) if column != origin]
    origins = dated_rows(grid.rows, header + 1, origin, others, notes)
    width = max(column + 1 for column, name in enumerate(names) if name)
    for number in origins:
        if any(map(looks_like_number, grid.rows[number][width:])):
            raise TailcastError(f"line {number + 1} has more cells than the header has names")
    columns = [(names[column], [grid.rows[row][column] for row in origins]) for column in others]
    lines = [number + 1 for number in origins]
    return _Cells([("origin", [*origins.values()]), *columns], lines, "line", grid.separator)


def _of_frame(frame: pd.DataFrame) -> _Cells:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = []
    for name, own in (frame.reset_index(named) if named else frame).items():
        if pd.api.types.is_numeric_dtype(own):
            columns.append((str(name), own.to_numpy(float, na_value=np.nan)))
        else:
            columns.append((str(name), own.astype(str).where(own.notna(), "").tolist()))
    return _Cells(columns, range(len(frame)), "row")


def _recognised(cells: _Cells, notes: list[str]) -> dict[str, Any]:
    """The columns that mean something, by their standard names."""
    known, others = {}, {}
    filled = [(given, own) for given, own in cells.columns if not all(map(_is_blank, own))]
    percentiles = {_standard_name(given) for given, _ in filled}.intersection(QUANTILE_COLUMNS)
    median = "q50" if percentiles and "q50" not in percentiles else "point"
    # A column of numbers called `period` counts something else, such as half hours.
    has_periods = any(
        _standard_name(given) == "period"
        and not all(_is_blank(c) or looks_like_number(c) for c in own)
        for given, own in filled
    )
    has_date = any(_standard_name(given) == "date" for given, _ in filled)
    meant = {"median": median} | ({"last": "date"} if has_periods and not has_date else {})
    for given, column in filled:
        name = meant.get(words.plain(given)) or _standard_name(given)
        if name in known:
            raise TailcastError(f"two columns give `{name}`")
        if name in (*_DATES, *_TEXTS, *_NUMBERS) and (
            has_periods or name not in ("period", "first")
        ):
            known[name] = column
        elif not words.COUNTER.matches(given) and any(map(looks_like_number, column[:50])):
            others[given] = column
    if len(others) == 1 and not known.keys() & VALUE_COLUMNS:
        name, known["point"] = others.popitem()
        notes.append(f"took {name} as the point forecast")
    found = f"the columns with values are {listed([*known, *others])}"
    if "origin" not in known or not known.keys() & {"horizon", "date", "period"}:
        raise TailcastError(f"give `origin`, and `horizon`, `date` or `period`; {found}")
    if not known.keys() & VALUE_COLUMNS:
        raise TailcastError(f"give any of `q01` to `q99`, or one `point` forecast; {found}")
    if others:
        notes.append(f"left out {listed(others)}: neither `q01` to `q99`, `mean` nor `point`")
    return known


def _is_blank(cell: object) -> bool:
    return is_missing(str(cell))


def _standard_name(given: str) -> str:
    name = words.plain(given)
    if match := re.fullmatch(r"q ?(\d[\d ]*)", name):
        if not re.fullmatch(r"0?[1-9]|[1-9]\d", match[1]):
            raise TailcastError(f"the column {given!r} is not a whole percentile from q01 to q99")
        return f"q{int(match[1]):02}"
    return _SYNONYMS.get(name, name)


def _dates(
    columns: dict[str, Any], cells: _Cells, options: ReadingOptions, notes: list[str]
) -> dict[str, Any]:
    """Origins and dates are parsed together, as they share one order of day and month."""
    names, origins = [name for name in _DATES if name in columns], columns["origin"]
    written, lines = [cell for name in names for cell in columns[name]], [*cells.lines] * len(names)
    if "period" in columns:  # An average needs no date. Its origin stands for none.
        written = [origins[n % len(origins)] if _is_blank(c) else c for n, c in enumerate(written)]
    try:
        stamps, _ = parse_dates(written, lines, options.date_order, notes)
    except TailcastError as error:
        raise TailcastError(re.sub("^line", cells.unit, str(error))) from None
    days, _ = local_times(stamps, options.timezone, notes)
    return dict(zip(names, days.reshape(len(names), -1), strict=True))


def _numbers(columns: dict[str, Any], cells: _Cells, options: ReadingOptions) -> dict[str, Any]:
    numbers = {name: own for name, own in columns.items() if name in _NUMBERS}
    written = {name: own for name, own in numbers.items() if isinstance(own, list)}
    samples = [own[:: len(own) // _SAMPLED_ROWS + 1] for own in written.values()]
    for name, mark in zip(written, decimal_marks(samples, cells.separator), strict=True):
        has_marks = any(re.search(r"\d[.,]\d", str(cell)) for cell in written[name])
        decimal = options.decimal or (mark if has_marks else "point")
        numbers[name] = parse_numbers(written[name], decimal).values
    for name, values in numbers.items():
        for row in np.flatnonzero(~(np.abs(values) <= LARGEST_VALUE)).tolist():
            if not is_missing(text := str(columns[name][row])):
                raise TailcastError(
                    f"{cells.unit} {cells.lines[row]} has {text!r:.60} in {name}, "
                    f"which is not a number of at most {LARGEST_VALUE:g}"
                )
    return numbers
