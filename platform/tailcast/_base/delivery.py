"""The names of delivery periods. An hourly price is 24 daily series, such as `price@08:00`."""

import re
from collections.abc import Iterable, Sequence

_PERIOD = re.compile(r"(.+)@([01]\d|2[0-3]):([0-5]\d)", re.DOTALL)


def delivery_period(series: str) -> tuple[str, int | None]:
    """A series' bare name, and the minutes from midnight to its period's start if it has one.

    >>> delivery_period("price@08:30"), delivery_period("gas")
    (('price', 510), ('gas', None))
    """
    if match := _PERIOD.fullmatch(series):
        return match[1], 60 * int(match[2]) + int(match[3])
    return series, None


def period_name(bare: str, minutes: int) -> str:
    return f"{bare}@{minutes // 60:02}:{minutes % 60:02}"


def periods_of(bare: str, available: Iterable[str]) -> list[str]:
    """Those of the `available` series that are periods of `bare`, in the order of the day."""
    prefix = bare + "@"
    own = (name for name in available if name.startswith(prefix))
    return sorted(name for name in own if delivery_period(name)[0] == bare)


def shared_bare_name(series: Sequence[str]) -> str | None:
    """The bare name, if `series` are several periods of the same one."""
    bare = delivery_period(series[0])[0] if len(series) > 1 else None
    return bare if bare is not None and len(periods_of(bare, series)) == len(series) else None


def with_bare_names(chosen: Iterable[str], among: Sequence[str]) -> list[str]:
    """`chosen`, with a bare name in place of its periods if all of those `among` are chosen."""
    names = dict.fromkeys(chosen)
    bare_names = {delivery_period(name)[0] for name in names if "@" in name}
    whole = {bare for bare in bare_names if all(one in names for one in periods_of(bare, among))}
    shortened = (bare if (bare := delivery_period(name)[0]) in whole else name for name in names)
    return list(dict.fromkeys(shortened))
