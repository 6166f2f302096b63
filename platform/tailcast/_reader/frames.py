"""Read pandas objects, as `files` reads files."""

import os
from typing import Any

import numpy as np
import pandas as pd

from tailcast._base.days import EARLIEST, LATEST
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._reader.files import read_files
from tailcast._reader.reading import Reading


def reading_of(data: Any) -> Reading:
    """Read a Series, a DataFrame indexed by date or with a column `date`, or a file's path."""
    if isinstance(data, str | os.PathLike):
        return read_files([data])
    if isinstance(data, pd.Series):
        data = data.to_frame("price" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        raise TailcastError(
            f"give a pandas Series or DataFrame, or a path, not {type(data).__name__}"
        )
    named = [name for name in data.columns if str(name).casefold() == "date"]
    if named and not isinstance(data.index, pd.DatetimeIndex | pd.PeriodIndex):
        data = data.set_index(named[0])
    if data.columns.has_duplicates:
        raise TailcastError(
            f"two columns are called {data.columns[data.columns.duplicated()][0]!r}"
        )
    days, table = _days(data.index), PriceTable()
    for name, column in data.select_dtypes("number").items():
        table[str(name)] = _series(str(name), days, column.to_numpy(float, na_value=np.nan))
    if not table:
        raise TailcastError("the data has no column of numbers")
    return Reading(table)


def _days(index: Any) -> Any:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    try:
        if pd.api.types.is_numeric_dtype(index):
            raise ValueError
        dates = pd.to_datetime(index, format="ISO8601").tz_localize(None)
    except (ValueError, TypeError):
        raise TailcastError("the data needs dates: a DatetimeIndex, or a column `date`") from None
    if dates.hasnans or (
        len(dates) and not EARLIEST <= dates.min().date() <= dates.max().date() <= LATEST
    ):
        raise TailcastError(f"every row needs a date from {EARLIEST} to {LATEST}")
    return dates.to_numpy().astype("datetime64[D]").view(np.int64)


def _series(name: str, days: Any, values: Any) -> tuple[Any, Any]:
    """The ascending days and values of one column, without NaNs or repeated rows."""
    known = ~np.isnan(values)
    days, values = days[known], values[known]
    unique, first, position = np.unique(days, return_index=True, return_inverse=True)
    for fault, rows in (
        ("is infinite", np.isinf(values)),
        ("has different values (average them by day first)", values != values[first][position]),
    ):
        if rows.any():
            raise TailcastError(f"{name} {fault} on {days[rows][0].astype('datetime64[D]')}")
    return unique, values[first]
