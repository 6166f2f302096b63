"""Roll rules: the day on which each monthly futures contract stops trading."""

import base64
import re
from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from tailcast._base.days import EARLIEST, LATEST, Dates, Floats, parse_date
from tailcast._base.errors import TailcastError, unknown
from tailcast.calendars._calendar import calendar
from tailcast.calendars._date_files import read_expiries

#: The type for a model's `roll` option. In a config, a file is found relative to the config.
RollOption = Annotated[
    str,
    msgspec.Meta(
        description="month-start, ice-ttf, nymex-gas, or a file of last trading days",
        extra={"may_name_file": True, "is_roll_rule": True},
    ),
]

# Trading ends so many open days of this calendar before the delivery month.
NAMED_RULES = {"month-start": ("daily", 1), "ice-ttf": ("england", 2), "nymex-gas": ("nymex", 3)}
# The Samuelson effect. Along the curves of Henry Hub, TTF and German power, a contract's moves
# shrink by 10 to 15% from one month to the next at first, and to about 40% a year out.
_SAMUELSON_DAYS, _SAMUELSON_EXPONENT = 90, 0.6
# In the name of a rule, it stands between a file's name and that file's packed dates.
_CARRIES_DATES = "#dates="


@dataclass(frozen=True, eq=False)
class RollRule:
    """The last trading days of consecutive monthly contracts. Get one from `roll_rule`.

    `expiries` holds those days in ascending order, as `datetime64[D]`. `name` is the rule's name,
    or the path of its file.
    """

    name: str
    expiries: Dates

    def __str__(self) -> str:
        """The rule in messages."""
        return without_dates(self.name)

    def front(self, dates: Dates) -> np.typing.NDArray[np.intp]:
        """Find the front contract on each of `dates`, as an index into `expiries`.

        A contract is the front one up to and including its last trading day. The result has the
        shape of `dates`. Raises `TailcastError` for a date after the last expiry.
        """
        positions = self.expiries.searchsorted(dates)
        if np.any(positions == len(self.expiries)):
            raise TailcastError(
                f"the expiries in {self} end on {self.expiries[-1]}, "
                f"before {np.max(dates)}: add later ones"
            )
        return positions

    def expiry(self, when: date) -> date | None:
        """The last trading day of the front contract on `when`, or None after the last expiry.

        >>> roll_rule("nymex-gas").expiry(date(2024, 3, 1))
        datetime.date(2024, 3, 26)
        """
        front = bisect_left(self._expiry_dates, when)
        return self._expiry_dates[front] if front < len(self.expiries) else None

    @cached_property
    def _expiry_dates(self) -> list[date]:
        return list(self.expiries.astype("datetime64[D]").tolist())

    def rolls_between(self, earlier: Dates, later: Dates) -> np.typing.NDArray[np.intp]:
        """How often the front contract changes from each of `earlier` to each of `later`.

        The arguments broadcast against each other. After the last expiry there are no more rolls.

        >>> dates = np.array(["2024-03-25", "2024-03-26", "2024-03-27"], "datetime64[D]")
        >>> roll_rule("nymex-gas").rolls_between(dates[:-1], dates[1:]).tolist()
        [0, 1]
        """
        return self.expiries.searchsorted(later) - self.expiries.searchsorted(earlier)

    def relative_volatility(self, dates: Dates) -> Floats:
        """The front contract's usual volatility on each of `dates`, over that on its last day.

        A future moves more as it nears delivery. With τ the days to its expiry, this is
        (1 + τ/90)^−0.6, which is one fixed curve for all markets. It is 1 after the last expiry.

        >>> dates = np.array(["2023-10-29", "2024-09-29", "2024-10-29"], "datetime64[D]")
        >>> roll_rule("2024-10-29").relative_volatility(dates).round(2).tolist()
        [0.38, 0.84, 1.0]
        """
        fronts = np.minimum(self.expiries.searchsorted(dates), len(self.expiries) - 1)
        days_left = np.maximum((self.expiries[fronts] - dates).view(np.int64), 0)
        return (1 + days_left / _SAMUELSON_DAYS) ** -_SAMUELSON_EXPONENT


def roll_rule(name: str) -> RollRule:
    """Get the roll rule called `name`, or read one from the file with that path.

    - `month-start`: a contract trades until the last day before its delivery month.
    - `ice-ttf`: until two English business days before that month.
    - `nymex-gas`: until three NYMEX business days before that month.
    - A date such as `2024-10-29`: the last trading day of a single contract.
    - A file: the last trading days are in its column of expiries, or its first column of dates.

    >>> rule = roll_rule("nymex-gas")
    >>> dates = np.array(["2024-03-26", "2024-03-27"], "datetime64[D]")
    >>> rule.expiries[rule.front(dates)].astype(str).tolist()
    ['2024-03-26', '2024-04-26']
    """
    return _rule_in_name(name) or _rule_in_file(name)


def with_dates(name: str) -> str:
    """A name for the same rule that needs no file, as it carries the dates that the file has now.

    It gives one rule on every machine, and changes with the dates. Stored states hold it.
    """
    if _rule_in_name(name):
        return name
    steps = np.diff(_read(name).expiries.astype("datetime64[D]").astype(np.int64), prepend=0)
    packed = msgspec.msgpack.encode(steps.tolist())
    return f"{Path(name).name}{_CARRIES_DATES}{base64.urlsafe_b64encode(packed).decode()}"


def without_dates(name: str) -> str:
    """The part of a rule's name that is for people."""
    return name.partition(_CARRIES_DATES)[0]


@lru_cache(maxsize=4096)
def _rule_in_name(name: str) -> RollRule | None:
    if name in NAMED_RULES:
        market, days_before = NAMED_RULES[name]
        months = np.arange(np.datetime64(EARLIEST, "M"), np.datetime64(LATEST, "M") + 120)
        return RollRule(name, calendar(market).shift(months.astype("datetime64[D]"), -days_before))
    if re.fullmatch(r"\d{4}-\d\d-\d\d", name) and not Path(name).is_file():
        return RollRule(name, np.array([parse_date(name, "a roll rule")], "datetime64[D]"))
    if _CARRIES_DATES in name:
        with suppress(ValueError, msgspec.DecodeError):
            packed = base64.urlsafe_b64decode(name.rpartition(_CARRIES_DATES)[2])
            steps = msgspec.msgpack.decode(packed, type=list[int])
            return RollRule(name, np.cumsum(steps).astype("datetime64[D]"))
    return None


#: By path: when the file was changed and its size, and the rule that it then held.
_files_read: dict[str, tuple[tuple[int, int], RollRule]] = {}


def _rule_in_file(name: str) -> RollRule:
    """An edited file is read again. A deleted one keeps its rule, for the models that use it."""
    known = _files_read.get(name)
    try:
        details = Path(name).stat()
    except (OSError, ValueError):
        return known[1] if known else _read(name)
    version = (details.st_mtime_ns, details.st_size)
    if known is None or known[0] != version:
        known = _files_read[name] = (version, _read(name))
    return known[1]


def _read(name: str) -> RollRule:
    if not Path(name).is_file():
        raise unknown("roll rule or expiry file", name, NAMED_RULES)
    return RollRule(name, read_expiries(Path(name)))
