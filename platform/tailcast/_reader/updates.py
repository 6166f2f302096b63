"""Read further rows of series that are known already."""

import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import pandas as pd

from tailcast._base.delivery import bare_names, periods_of, stem_of
from tailcast._base.errors import TailcastError, listed
from tailcast._base.prices import PriceTable
from tailcast._reader.files import read_files
from tailcast._reader.frames import reading_of
from tailcast._reader.options import ReadingOptions
from tailcast._reader.reading import Reading


def read_update(
    data: Any, names: Sequence[str], series_column: str | None, hours: str | None
) -> PriceTable:
    """The prices that `data` has of the series in `names`. Other columns are ignored.

    `series_column` is that of the long table from which the series first came: the rows of a
    single day do not show that a table is long.
    """
    if isinstance(data, pd.Series | pd.DataFrame) and not len(data.index):
        return PriceTable()
    reading, found = _reading(data, names, series_column, hours), PriceTable()
    if hours == "each":
        _require_same_periods(names, reading)
    for name in names:
        is_period = "@" in name and stem_of(name) != name
        if own := reading.find(name, besides=reading.table if is_period else names):
            found[name] = reading.table[reading.column(own)]
    if not found and (reading.series_column is None or series_column is None):
        raise TailcastError(
            f"the new rows have none of the series {listed(names)}, only {listed(reading.names())}"
        )
    return found


def _reading(
    data: Any, names: Sequence[str], series_column: str | None, hours: str | None
) -> Reading:
    if series_column is not None and hours is None and isinstance(data, str | os.PathLike):
        with suppress(TailcastError):  # This file may be wide.
            return read_files([data], ReadingOptions(series_column=series_column))
    if isinstance(data, pd.Series):
        if data.name is None and len(bare_names(names)) == 1:
            data = data.rename(stem_of(names[0]) if hours else names[0])
        elif _is_row(data):
            data = pd.DataFrame([data.tolist()], [data.name], data.index)
    return reading_of(data, series_column, hours, names)


def _require_same_periods(names: Sequence[str], reading: Reading) -> None:
    """Otherwise the price of a first quarter hour would pass for that of the whole hour."""
    for bare in bare_names(name for name in names if stem_of(name) != name):
        if fault := reading.fault(bare):
            raise TailcastError(fault)
        own, new = periods_of(bare, names), periods_of(bare, reading.table)
        if bare in reading.table or {name[-2:] for name in new} - {name[-2:] for name in own}:
            raise TailcastError(
                f"the new rows of {bare} have other periods than its {len(own)} so far: give it "
                "those, or start again from the whole history"
            )


def _is_row(series: pd.Series) -> bool:
    """Whether it is one row of a DataFrame, as `iloc` and `iterrows` give it."""
    if isinstance(series.index, pd.DatetimeIndex | pd.PeriodIndex):
        return False
    has_date = any(str(label).casefold() in ("date", "ds") for label in series.index)
    return has_date or isinstance(series.name, date | pd.Period)
