"""Delivery periods as the sources give them, for `daily_observations`."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Literal, NamedTuple

Hours = Literal["base", "peak", "each"]

HOUR = 3600


class Period(NamedTuple):
    """A delivery period. It has a `start` in Unix time and a `length` in seconds."""

    start: int
    length: int
    value: float


def periods_from(values: Mapping[int, float | None]) -> Iterator[Period]:
    """The periods of a source that gives only their starts. Those without a value are left out.

    A period lasts until the next one if that step also occurs just before or after it. Otherwise
    it takes the shorter of the steps beside it, so that it never covers a period that is missing.
    """
    starts = sorted(values)
    steps = [math.inf, *(later - start for start, later in pairwise(starts)), math.inf, 0]
    for place, start in enumerate(starts):
        before, own, after = steps[place : place + 3]
        length = min(own if own == after else min(before, own), HOUR)
        if (value := values[start]) is not None:
            yield Period(start, int(length), value)
