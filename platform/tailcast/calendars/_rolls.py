"""Roll rules: the day on which each monthly futures contract stops trading."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from tailcast._base.days import EARLIEST, LATEST, Dates
from tailcast._base.errors import TailcastError, unknown
from tailcast.calendars._calendar import calendar

#: The type for a model's `roll` option. In a config, a file is found relative to the config.
RollOption = Annotated[
    str,
    msgspec.Meta(
        description="month-start, ice-ttf, nymex-gas, or a file of last trading days",
        extra={"may_name_file": True},
    ),
]

# Trading ends so many open days of this calendar before the delivery month.
_RULES = {"month-start": ("daily", 1), "ice-ttf": ("england", 2), "nymex-gas": ("nymex", 3)}


@dataclass(frozen=True, eq=False)
class RollRule:
    """The last trading days of consecutive monthly contracts. Get one from `roll_rule`.

    `expiries` holds those days in ascending order, as `datetime64[D]`. `name` is the rule's name,
    or the path of its file.
    """

    name: str
    expiries: Dates

    def front(self, dates: Dates) -> np.typing.NDArray[np.intp]:
        """Find the front contract on each of `dates`, as an index into `expiries`.

        A contract is the front one up to and including its last trading day. The result has the
        shape of `dates`. Raises `TailcastError` for a date after the last expiry.
        """
        positions = self.expiries.searchsorted(dates)
        if np.any(positions == len(self.expiries)):
            raise TailcastError(
                f"the expiries in {self.name} end on {self.expiries[-1]}, "
                f"before {np.max(dates)}: add later ones"
            )
        return positions


@cache
def roll_rule(name: str) -> RollRule:
    """Get the roll rule called `name`, or read one from the file with that path.

    - `month-start`: a contract trades until the last day before its delivery month.
    - `ice-ttf`: until two English business days before that month.
    - `nymex-gas`: until three NYMEX business days before that month.
    - A file: each line that begins with a date such as 2024-03-27 gives a last trading day.

    >>> rule = roll_rule("nymex-gas")
    >>> dates = np.array(["2024-03-26", "2024-03-27"], "datetime64[D]")
    >>> rule.expiries[rule.front(dates)].astype(str).tolist()
    ['2024-03-26', '2024-04-26']
    """
    if name in _RULES:
        market, days_before = _RULES[name]
        months = np.arange(np.datetime64(EARLIEST, "M"), np.datetime64(LATEST, "M") + 120)
        return RollRule(name, calendar(market).shift(months.astype("datetime64[D]"), -days_before))
    if not Path(name).is_file():
        raise unknown("roll rule or expiry file", name, _RULES)
    return RollRule(name, _read_expiries(Path(name)))


def _read_expiries(path: Path) -> Dates:
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    expiries = []
    for number, line in enumerate(content.decode(encoding, "replace").splitlines(), 1):
        cell = re.split(r"[,;\t]", line)[0].strip(' "')
        if not cell[:1].isdigit():
            continue
        try:
            expiries.append(msgspec.convert(cell[:10], date))
        except msgspec.ValidationError:
            raise TailcastError(
                f"{path}, line {number}: {cell!r} is not a date in the form 2024-03-27"
            ) from None
    if not expiries:
        raise TailcastError(f"{path} has no line that begins with a date such as 2024-03-27")
    return np.unique(np.array(expiries, "datetime64[D]"))
