"""The forms in which users give a setting's value, in a config, in Python and as a flag."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from tailcast._base.errors import TailcastError

MOST_CLOSED_DAYS = 1000
MOST_LISTED = 24
_LARGEST_WEIGHT = 1e12


class GivenAs(NamedTuple):
    name: str
    """The key, argument or flag, for errors."""
    folder: Path = Path()
    """Where a relative path starts."""


def as_given(given: Any, _: GivenAs) -> Any:
    """But for numpy's numbers, which become Python's."""
    return given.item() if _is_scalar(given) else given


def as_list(given: Any) -> list[Any]:
    """From none, one or several."""
    if isinstance(given, Iterable) and not isinstance(given, str) and not _is_scalar(given):
        return list(given)
    return [] if given is None else [given]


def names(given: Any, given_as: GivenAs) -> tuple[str, ...]:
    return _distinct([*map(str, as_list(given))], given_as)


def levels(given: Any, given_as: GivenAs) -> tuple[float, ...]:
    from tailcast._base.prices import LARGEST_VALUE

    return _distinct(
        [_number(one, given_as.name, LARGEST_VALUE) for one in as_list(given)], given_as
    )


def weights(given: Any, given_as: GivenAs) -> dict[str, dict[str, float]]:
    """By combination and series."""
    given = {} if isinstance(given, list | tuple) and not given else given
    if not isinstance(given, Mapping) or not all(isinstance(w, Mapping) for w in given.values()):
        raise TailcastError(
            f'give `{given_as.name}` by name, as {{"spread": {{"gas": 1, "coal": -1}}}}'
        )
    return {
        str(name): {
            str(s): _number(w, f"the weight of {s}", _LARGEST_WEIGHT) for s, w in own.items()
        }
        for name, own in given.items()
    }


def name_or_file(given: Any, given_as: GivenAs) -> str:
    """TOML reads a date without quotes as a date."""
    text = f"{given:%Y-%m-%d}" if isinstance(given, date) else str(given)
    is_beside = given_as.folder != Path() and os.path.isfile(given_as.folder / text)  # noqa: PTH113
    return str(given_as.folder / text) if is_beside else text


def one_date(given: Any, given_as: GivenAs, period_end: bool = False) -> date | None:
    """From a date, a time of day on it, or text."""
    from tailcast._base.days import parse_date

    text = None if given is None else re.split("[ T]", str(given))[0]
    return parse_date(text, given_as.name, period_end)


def dates(given: Any, given_as: GivenAs) -> tuple[date, ...]:
    """The closed days in order, given a file's path, one date, or several."""
    from tailcast.calendars._date_files import read_closed_days

    if getattr(given, "years", None) == set():  # The `holidays` library fills in years on demand.
        raise TailcastError("the closed days are empty: give `years` when you make the holidays")
    if isinstance(given, str | os.PathLike) and not re.fullmatch(r"\d{4}-\d\d-\d\d", str(given)):
        given = read_closed_days(given_as.folder / Path(given).expanduser()).tolist()
    found = sorted(set(map(_closed_day, as_list(given))))
    if len(found) > MOST_CLOSED_DAYS:
        raise TailcastError(f"a job takes {MOST_CLOSED_DAYS:,} closed days, not {len(found):,}")
    return tuple(found)


def pairs(texts: Sequence[str], flag: str, form: str) -> Iterator[tuple[str, str]]:
    """From a flag's texts such as KEY=VALUE."""
    for text in texts:
        key, sign, value = text.partition("=")
        if not (key and sign and value):
            raise TailcastError(f"{flag} takes {form}, not {text!r}")
        yield key, value


def by_name(texts: Sequence[str], given_as: GivenAs, form: str = "NAME=VALUE") -> dict[str, str]:
    found: dict[str, str] = {}
    for name, value in pairs(texts, given_as.name, form):
        if name in found:
            raise TailcastError(f"in {given_as.name}, {name!r} is given twice: choose another name")
        found[name] = value
    return found


def weights_from_flags(texts: Sequence[str], given_as: GivenAs) -> dict[str, dict[str, str]]:
    form, combinations = "NAME=COL:WEIGHT,COL:WEIGHT", {}
    for name, text in by_name(texts, given_as, form).items():
        terms = [term.rpartition(":") for term in text.split(",")]
        if not all(series for series, _, _ in terms):
            raise TailcastError(f"{given_as.name} takes {form}, not {f'{name}={text}'!r}")
        combinations[name] = {series.strip(): weight for series, _, weight in terms}
        if len(combinations[name]) < len(terms):
            raise TailcastError(f"the combination {name!r} has a series twice")
    return combinations


def _is_scalar(given: Any) -> bool:
    return getattr(given, "shape", None) == ()


def _number(given: Any, what: str, largest: float) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(given, bool) and math.fabs(number := float(given)) <= largest:
            return number
    raise TailcastError(f"{what} takes a number such as 3.5, not {given!r:.60} (up to {largest:g})")


def _distinct(given: list[Any], given_as: GivenAs) -> tuple[Any, ...]:
    if len(given) > MOST_LISTED:
        raise TailcastError(
            f"`{given_as.name}` takes at most {MOST_LISTED} values, not {len(given)}"
        )
    for value in (value for value in given if given.count(value) > 1):
        raise TailcastError(f"`{given_as.name}` has {value} twice")
    return tuple(given)


def _closed_day(given: Any) -> date:
    from tailcast._base.days import EARLIEST, LATEST

    with suppress(ValueError):
        if EARLIEST <= (when := datetime.strptime(str(given)[:10], "%Y-%m-%d").date()) <= LATEST:
            return when
    raise TailcastError(f"a closed day is a date such as 2025-01-09, not {given!r}")
