"""Read pandas objects, as `files` reads files."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tailcast._base.days import AFTER_ALL, BEFORE_ALL, EARLIEST, LATEST, Days, Floats, to_date
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._base.validation import convert
from tailcast._reader import words
from tailcast._reader.files import read_files
from tailcast._reader.frame_shapes import SERIES_IDS, as_pandas, with_flat_columns
from tailcast._reader.hourly_frames import hourly_reading, with_time_index
from tailcast._reader.options import ReadingOptions
from tailcast._reader.reading import Reading
from tailcast._reader.series import series_of
from tailcast._tables.dates import parse_dates

_PANDAS = (pd.Series, pd.DataFrame)
_FRIDAY, _SUNDAY = 4, 6
_FEWEST_MIDNIGHTS = 14


def reading_of(
    data: Any, series_column: str | None = None, hours: str | None = None, known: Sequence[str] = ()
) -> Reading:
    """Read a Series, a DataFrame indexed by date or with a column of dates, or a file's path.

    A DataFrame is long if it has the `series_column`, or if its prices for one date differ and
    columns of text tell those rows apart. With `hours`, the rows may be hourly, and the series that
    are `known` already say how long their periods are.
    """
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame) and isinstance(data.columns, pd.MultiIndex):
        flat, aliases = with_flat_columns(data)
        reading = reading_of(flat, series_column, hours, known)
        reading.aliases |= aliases
        return reading
    if hours is not None:
        return _by_hours(data, convert({"hours": hours}, ReadingOptions, "argument"), known)
    if series_column is None and (plain := _plain_reading(data)):
        return plain
    if isinstance(data, str | os.PathLike):
        return read_files([data])
    frame = _by_date(data)
    days, numbers = _days(frame.index), _numbers(frame)
    reading = _wide(days, numbers)
    texts = {str(name): column for name, column in frame.items() if str(name) not in numbers}
    if series_column is not None and series_column in frame.columns:
        return _long(days, numbers, {series_column: frame[series_column]})
    if ids := {n: frame[n] for n in SERIES_IDS if n in frame.columns and frame[n].nunique() > 1}:
        return _long(days, numbers, ids)
    if reading.faults and (keys := _series_columns(days, texts)):
        return _long(days, numbers, keys)
    reading.left_out = dict(_columns_of_text(texts))
    shared = [str(own.iloc[0]) for own in texts.values() if own.astype(str).nunique() == 1]
    reading.aliases = dict.fromkeys(numbers, shared)
    return reading


def _plain_reading(data: Any) -> Reading | None:
    """The reading of data that holds only numpy's numbers by date, or None for any other.

    Selecting and converting columns takes pandas longer than a model takes for a day's update.
    """
    if not (isinstance(data, _PANDAS) and isinstance(index := data.index, pd.DatetimeIndex)):
        return None
    if not (isinstance(values := data.values, np.ndarray) and values.dtype.kind in "fiu"):
        return None
    if values.ndim == 1:
        numbers = {"price" if data.name is None else str(data.name): values.astype(float)}
    else:
        numbers = dict(zip(map(str, data.columns.tolist()), values.T.astype(float), strict=True))
        if not 0 < len(numbers) == values.shape[1]:
            return None
    return _wide(_days(index), numbers)


def _by_hours(data: Any, options: ReadingOptions, known: Sequence[str]) -> Reading:
    if isinstance(data, str | os.PathLike):
        return read_files([data], options)
    frame = _by_date(with_time_index(data))
    _days(times := _local_times(frame.index))
    return hourly_reading(times, _numbers(frame), options, known)


def _by_date(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        data = data.to_frame("price" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        raise TailcastError(
            f"give a pandas Series or DataFrame, or a path, not {type(data).__name__}"
        )
    if data.columns.has_duplicates:
        raise TailcastError(
            f"two columns are called {data.columns[data.columns.duplicated()][0]!r}"
        )
    if isinstance(data.index, pd.DatetimeIndex | pd.PeriodIndex):
        return data
    if isinstance(data.index, pd.MultiIndex):
        data = data.reset_index(allow_duplicates=True)
    named = [name for name in data.columns if str(name).casefold() == "date"]
    if not named and pd.api.types.is_numeric_dtype(data.index):
        timed = [
            n
            for n, kind in data.dtypes.items()
            if kind.kind == "M" or isinstance(kind, pd.PeriodDtype)
        ] or [
            name
            for name in data.select_dtypes(exclude="number")
            if words.SERIAL_DATE.matches(str(name))
        ]
        named = timed if len(timed) == 1 else []
    return data.set_index(named[0]) if named else data


def _numbers(frame: pd.DataFrame) -> dict[str, Floats]:
    """The columns of numbers, by name. Raises if there is none."""
    numbers = {
        str(name): column.to_numpy(float, na_value=np.nan)
        for name, column in frame.select_dtypes("number").items()
        if name not in SERIES_IDS
    }
    if not numbers:
        raise TailcastError("the data has no column of numbers")
    return numbers


def _local_times(index: Any) -> pd.DatetimeIndex:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex) or index.tz is not None:
        try:
            if pd.api.types.is_numeric_dtype(index):
                raise ValueError
            index = _parsed(index)
        except (ValueError, TypeError):
            raise TailcastError(
                "the data needs dates: a DatetimeIndex, or a column `date`"
            ) from None
        _warn_of_local_midnights(index)
        index = index.tz_localize(None)
    return index


def _warn_of_local_midnights(index: pd.DatetimeIndex) -> None:
    """In UTC, Europe's midnights fall on the day before.

    They are not moved, as a file's are, since a later update of one row would not show the pattern.
    """
    if len(index) < _FEWEST_MIDNIGHTS or str(index.tz) != "UTC" or not (index.hour >= 20).all():
        return
    weekdays, times = {*index.day_of_week}, {*index.time}
    follows_summer_time = len(times) == 2 and not index.minute.any()
    if _SUNDAY in weekdays and (_FRIDAY not in weekdays or follows_summer_time):
        warnings.warn(
            f"suspect dates: times such as {index[-1]} look like local midnights given in UTC, and "
            "then each date is a day early: use tz_convert with the market's zone, or normalize() "
            "for UTC days",
            stacklevel=2,
        )


def _parsed(index: Any) -> pd.DatetimeIndex:
    """ISO dates, or else any others that a file may have."""
    try:
        return pd.to_datetime(index, format="ISO8601")
    except ValueError:
        stamps, _ = parse_dates([*map(str, index)], range(len(index)), None, [])
    minutes = pd.to_timedelta(np.nan_to_num(stamps.minutes), "min")
    return pd.DatetimeIndex(stamps.days.view("datetime64[D]")) + minutes


def _days(index: Any) -> Days:
    days: Days = _local_times(index).values.astype("datetime64[D]").view(np.int64)
    extremes = days.tolist() if len(days) < 2 else [days.min(), days.max()]
    # A missing date is the smallest integer.
    if not all(BEFORE_ALL < day < AFTER_ALL for day in extremes):
        raise TailcastError(f"every row needs a date from {EARLIEST} to {LATEST}")
    return days


def _wide(days: Days, numbers: dict[str, Floats]) -> Reading:
    reading = Reading(PriceTable(), order=list(numbers))
    for name, values in numbers.items():
        _add_series(reading, name, days, values)
    return reading


def _long(days: Days, numbers: dict[str, Floats], keys: dict[str, pd.Series]) -> Reading:
    """`keys` are the columns that name each row's series."""
    for key, column in keys.items():
        if column.isna().any():
            raise TailcastError(f"every row needs a name in the column {key!r}")
    cells = zip(*(column.astype(str).tolist() for column in keys.values()), strict=True)
    reading = Reading(PriceTable(), series_column=next(iter(keys)) if len(keys) == 1 else None)
    values = {name: own for name, own in numbers.items() if name not in keys}
    for name, _, own, rows in series_of(values, [*map(" ".join, cells)]):
        _add_series(reading, name, days[rows], own[rows])
        reading.order.append(name)
    return reading


def _series_columns(days: Days, texts: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """The columns that tell apart the rows of one date, such as a hub and a contract."""
    cells = {
        name: column.astype(str).tolist()
        for name, column in texts.items()
        if column.notna().all() and column.astype(str).nunique() <= len(column) / 2
    }
    keys: list[str] = []

    def distinct_rows(*more: str) -> int:
        return len(set(zip(days.tolist(), *(cells[name] for name in (*keys, *more)), strict=True)))

    while (best := max(cells, key=distinct_rows, default=None)) is not None:
        # A remark that separates only a few rows does not name a series.
        if distinct_rows(best) - distinct_rows() <= (len(days) / 20 if keys else 0):
            break
        keys.append(best)
    return {name: column for name, column in texts.items() if name in keys}


def _columns_of_text(texts: dict[str, pd.Series]) -> Iterator[tuple[str, str]]:
    """Each column that mostly holds numbers, although it has another type, with the remedy."""
    for name, column in texts.items():
        cells = column.dropna().astype(str)
        if len(cells) and 2 * pd.to_numeric(cells, errors="coerce").count() >= len(cells):
            yield name, f"the column {name} holds text or objects: use pandas.to_numeric on it"


def _add_series(reading: Reading, name: str, days: Days, values: Floats) -> None:
    """Add a series in order of date, without NaNs or repeated rows; or else add its fault."""
    if len(days) == 1 and math.isfinite(values.item()):  # As in most updates.
        reading.table[name] = days, values
        return
    known = ~np.isnan(values)
    days, values = days[known], values[known]
    fault, faulty_days = "is infinite", days[np.isinf(values)]
    if not len(faulty_days) and not (days[1:] > days[:-1]).all():
        unique, first, position = np.unique(days, return_index=True, return_inverse=True)
        fault = "has different values (average them by day first, or give `hours`)"
        faulty_days = days[values != values[first][position]]
        days, values = unique, values[first]
    if len(faulty_days):
        reading.faults[name] = f"{name} {fault} on {to_date(int(faulty_days[0]))}"
    else:
        reading.table[name] = days, values
