"""A user's data as a `History`, for calling a model directly in a notebook or a test."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tailcast._base.days import to_dates
from tailcast._base.prices import side_by_side
from tailcast._contracts.history import History


def history_of(
    data: Any,
    targets: str | Sequence[str] = (),
    inputs: Mapping[str, str | Sequence[str]] | None = None,
) -> History:
    """Make a `History` from a pandas Series or DataFrame by date, or from a file's path.

    `targets` names the columns to forecast, by default the one that is obviously the price.
    `inputs` maps each role to a column or to several. Each input is carried forward to the targets'
    dates, and is NaN before its first value.

    >>> import pandas as pd
    >>> dates = pd.to_datetime(["2024-03-01", "2024-03-04", "2024-03-05"])
    >>> frame = pd.DataFrame({"gas": [25.4, 25.9, 26.1], "api2": [None, 101, None]}, dates)
    >>> history = history_of(frame, "gas", {"coal": "api2"})
    >>> history.targets.shape
    (3, 1)
    >>> history.inputs["coal"].tolist()
    [[nan], [101.0], [101.0]]
    """
    from tailcast._reader.frames import reading_of

    reading = reading_of(data)
    columns = {role: tuple(reading.targets(_listed(c))) for role, c in (inputs or {}).items()}
    series = reading.targets(_listed(targets), [name for own in columns.values() for name in own])
    days, prices = side_by_side([reading.table[name] for name in series])

    def carried(name: str) -> Any:
        own_days, values = reading.table[name]
        return np.concatenate([[np.nan], values])[own_days.searchsorted(days, "right")]

    known = {role: np.column_stack([*map(carried, names)]) for role, names in columns.items()}
    return History(to_dates(days), tuple(series), prices, known, columns)


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
