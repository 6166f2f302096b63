"""Decide which sheets of a workbook belong to the history."""

from collections.abc import Mapping

import numpy as np

from tailcast._reader import words
from tailcast._reader.reading import Reading

_OTHER_SPACING = 3


def side_sheets(readings: Mapping[str, Reading]) -> list[str]:
    """The sheets that repeat a series of the longest one, but as a plan or at another frequency."""
    plans = [name for name in readings if words.PLAN.occurs_in(name)]
    main = max(readings, key=lambda name: (name not in plans, _length(readings[name])))
    spacings = _spacings(readings[main])

    def is_aside(name: str) -> bool:
        own = _spacings(readings[name])
        ratios = [own[series] / spacings[series] for series in own.keys() & spacings.keys()]
        return bool(ratios) and (
            (name in plans and main not in plans) or min(ratios) > _OTHER_SPACING
        )

    return [name for name in readings if name != main and is_aside(name)]


def _length(reading: Reading) -> int:
    return max((len(days) for days, _ in reading.table.values()), default=0)


def _spacings(reading: Reading) -> dict[str, float]:
    """By series, the usual number of days between its prices."""
    return {
        name.casefold(): float(np.median(np.diff(days))) if len(days) > 1 else 1.0
        for name, (days, _) in reading.table.items()
    }
