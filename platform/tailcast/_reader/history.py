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
    """A pandas object or a file as a `History`. `inputs` maps roles to columns.

    Each input is carried forward to the targets' dates, and is NaN before its first value.
    """
    from tailcast._reader.frames import reading_of

    reading = reading_of(data)
    columns = {role: tuple(map(reading.column, _listed(c))) for role, c in (inputs or {}).items()}
    series = reading.targets(_listed(targets), [name for own in columns.values() for name in own])
    days, prices = side_by_side([reading.table[name] for name in series])

    def carried(name: str) -> Any:
        own_days, values = reading.table[name]
        return np.concatenate([[np.nan], values])[own_days.searchsorted(days, "right")]

    known = {role: np.column_stack([*map(carried, names)]) for role, names in columns.items()}
    return History(to_dates(days), tuple(series), prices, known, columns)


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
