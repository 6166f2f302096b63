"""Read pandas objects whose rows are hours, or shorter periods."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tailcast._base.days import Floats
from tailcast._base.delivery import delivery_period, periods_of
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._reader.daily import RowTimes
from tailcast._reader.hours import DAY
from tailcast._reader.options import ReadingOptions
from tailcast._reader.periods import to_series
from tailcast._reader.reading import Reading

_TIME_COLUMNS = ("time", "timestamp", "datetime")


def with_time_index(data: Any) -> Any:
    """A DataFrame that has its times in a column, indexed by that."""
    if isinstance(data, pd.DataFrame) and pd.api.types.is_numeric_dtype(data.index):
        for name in data.columns:
            if str(name).casefold() in _TIME_COLUMNS:
                return data.set_index(name)
    return data


def hourly_reading(
    times: pd.DatetimeIndex,
    numbers: dict[str, Floats],
    options: ReadingOptions,
    known: Sequence[str],
) -> Reading:
    """`times` are the starts of the periods by the local clock. `known` are the series so far."""
    days = times.values.astype("datetime64[D]")
    minutes = (times.values - days) / np.timedelta64(1, "m")
    timing = RowTimes(days.view(np.int64), minutes, np.arange(1, len(times) + 1))
    reading = Reading(PriceTable(), order=list(numbers))
    for name, values in numbers.items():
        try:
            if np.isinf(values).any():
                raise TailcastError(f"{name} is infinite at {times[np.isinf(values)][0]}")
            own = to_series(name, values, timing, options, _length(name, known))
            reading.table |= own.table
            reading.incomplete |= own.incomplete
        except TailcastError as error:
            reading.faults[name] = str(error)
    return reading


def _length(bare: str, known: Sequence[str]) -> int:
    """Of the `known` periods of `bare`, in minutes. A whole day if it is daily; 0 if unknown."""
    if bare in known:
        return DAY
    starts = [delivery_period(name)[1] or 0 for name in periods_of(bare, known)]
    return int(np.diff(starts).min(initial=60)) if starts else 0
