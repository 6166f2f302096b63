"""The names of delivery periods. An hourly price is 24 daily series, such as `price@08:00`."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

_PERIOD = re.compile(r"(.+)@([01]\d|2[0-3]):([0-5]\d)", re.DOTALL)
_BLOCK = re.compile(r"(.+)(@\d\d:\d\d\.\.\d\d:\d\d)", re.DOTALL)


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


def periods_of(wanted: str, available: Iterable[str]) -> list[str]:
    """Those of the `available` series that a bare name or a block stands for, in order of the day.

    >>> periods_of("price@08:00..10:00", ["price@10:00", "price@09:00", "price@08:00", "gas"])
    ['price@08:00', 'price@09:00']
    """
    bare, block = split_block(wanted)
    opens, _, closes = block[1:].partition("..") if block else ("00:00", "", "24:00")
    own = sorted(name for name in available if name[:-6] == bare and _PERIOD.fullmatch(name))
    if opens < closes:
        return [name for name in own if opens <= name[-5:] < closes]
    return [name for name in own if not closes <= name[-5:] < opens]


def split_block(wanted: str) -> tuple[str, str]:
    """The bare name, and the hours of a block such as `price@08:00..20:00` or else ""."""
    match = _BLOCK.fullmatch(wanted)
    return (match[1], match[2]) if match else (wanted, "")


def stem_of(wanted: str) -> str:
    """The bare name in that of a period or a block. Any other name is its own."""
    return delivery_period(split_block(wanted)[0])[0]


def bare_names(series: Iterable[str]) -> list[str]:
    """Each once, in the order given."""
    return list(dict.fromkeys(delivery_period(name)[0] for name in series))


def by_bare_name(series: Iterable[str]) -> dict[str, list[str]]:
    """The periods of each price under its bare name, and any other series under its own name."""
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(series):
        groups.setdefault(delivery_period(name)[0], []).append(name)
    found: dict[str, list[str]] = {}
    for bare, own in groups.items():
        found |= {bare: own} if len(own) > 1 and bare not in own else {one: [one] for one in own}
    return found


def shared_bare_name(series: Sequence[str]) -> str | None:
    """The bare name, if `series` are several periods of the same one."""
    bare = delivery_period(series[0])[0] if len(series) > 1 else None
    return bare if bare is not None and len(periods_of(bare, series)) == len(series) else None


def stray_periods(settled: Iterable[str], new: Iterable[str]) -> set[str]:
    """Those of the `new` periods that are no part of a finer division of all the `settled` ones.

    >>> sorted(stray_periods(["gas@06:00", "gas@07:00", "gas@08:00"], ["gas@08:15", "gas@13:00"]))
    ['gas@08:15', 'gas@13:00']
    >>> stray_periods(["gas@06:00", "gas@07:00"], ["gas@06:30", "gas@07:30"])
    set()
    """
    old = {name: delivery_period(name) for name in settled}
    starts = {name: delivery_period(name) for name in new}
    hours: dict[str, set[int]] = {}
    for bare, minutes in old.values():
        hours.setdefault(bare, set()).add((minutes or 0) // 60)
    alike = Counter((bare, (minutes or 0) % 60) for bare, minutes in (old | starts).values())

    def is_stray(bare: str, minutes: int) -> bool:
        # A product's last hour may end early, as in 08:00, 08:30 and 09:00.
        is_rare = alike[bare, minutes % 60] < len(hours[bare]) - 1
        return is_rare or minutes // 60 not in hours[bare]

    return {
        name for name, (bare, at) in starts.items() if bare in hours and is_stray(bare, at or 0)
    }


def with_bare_names(chosen: Iterable[str], among: Sequence[str]) -> list[str]:
    """`chosen`, with a bare name in place of its periods if all of those `among` are chosen."""
    names = dict.fromkeys(chosen)
    touched = bare_names(name for name in names if "@" in name)
    whole = {bare for bare in touched if all(one in names for one in periods_of(bare, among))}
    shortened = (bare if (bare := delivery_period(name)[0]) in whole else name for name in names)
    return list(dict.fromkeys(shortened))
