"""Which contract each target is on each day.

Days and months are counted from January 1970, and so is time, in years. A contract is known by
its delivery month, the one after its last trading day, and matures in the middle of that month.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, TypeAlias

import numpy as np

from tailcast.calendars import roll_rule
from tailcast.plugin import Dates, Floats, History, TailcastError

Integers: TypeAlias = np.typing.NDArray[np.int64]

YEAR = 365.25
WEEKDAYS_A_YEAR = YEAR * 5 / 7
_EPOCH = date(1970, 1, 1).toordinal()
_RULES = ("month-start", "ice-ttf", "nymex-gas")
_CLEAR_EVIDENCE = 3.5  # Standard errors.
_SIX_WEEKS = np.timedelta64(42, "D")


class Panel(NamedTuple):
    """A history in logs."""

    series: tuple[str, ...]
    days: Integers
    fronts: Integers
    """The delivery month of the nearest contract still trading."""
    offsets: Integers
    """For each target, the months from that one to its own."""
    logs: Floats
    spot: Floats | None

    def newest(self, count: int) -> "Panel":
        rows = slice(-count, None)
        spot = None if self.spot is None else self.spot[rows]
        return self._replace(
            days=self.days[rows], fronts=self.fronts[rows], logs=self.logs[rows], spot=spot
        )


def panel_of(history: History, roll: str, maturities: Sequence[int]) -> Panel:
    if maturities and len(maturities) != len(history.series):
        raise TailcastError(
            f"there are {len(maturities)} maturities for the {len(history.series)} targets "
            f"{', '.join(history.series)}: give one for each"
        )
    offsets = np.array(maturities or range(1, len(history.series) + 1), np.int64) - 1
    spot = _logs(history.inputs["spot"][:, 0]) if "spot" in history.inputs else None
    fronts = front_months(roll, history.dates)
    days = history.dates.astype(np.int64)
    return Panel(history.series, days, fronts, offsets, _logs(history.targets), spot)


def _logs(prices: Floats) -> Floats:
    return np.ascontiguousarray(np.log(np.where(prices > 0, prices, np.nan)))


def day_number(when: date) -> int:
    return when.toordinal() - _EPOCH


def front_expiries(roll: str, dates: Dates) -> Dates:
    """For each date, the last trading day of the nearest contract."""
    rule = roll_rule(roll)
    expiries = rule.expiries[rule.front(dates)]
    if (unlisted := expiries - dates > _SIX_WEEKS).any():
        raise TailcastError(
            f"{rule.name} has no expiry in the six weeks from {dates[unlisted][0]}: "
            "list the last trading day of every month's contract"
        )
    return expiries


def front_months(roll: str, dates: Dates) -> Integers:
    return delivery_months(front_expiries(roll, dates))


def delivery_months(expiries: Dates) -> Integers:
    return expiries.astype("datetime64[M]").astype(np.int64) + 1


def maturity(months: Integers) -> Floats:
    return (months + 0.5) / 12


def _same_contract_moves(panel: Panel) -> Floats:
    """Each day's change in log price, by date and target; NaN where there is no earlier quote."""
    width = int(panel.offsets[-1]) + 2
    by_offset = np.full((len(panel.days) - 1, width), np.nan)
    by_offset[:, panel.offsets] = panel.logs[:-1]
    earlier = np.minimum(panel.offsets + np.diff(panel.fronts)[:, None], width - 1)
    return panel.logs[1:] - np.take_along_axis(by_offset, earlier, axis=1)


def roll_advice(panel: Panel, roll: str) -> str:
    """A warning if the prices plainly roll by another rule, which would spoil every roll day."""
    dates = panel.days.astype("datetime64[D]")
    own = np.abs(_same_contract_moves(panel))
    evidence = {}
    for name in _RULES:
        other = np.abs(_same_contract_moves(panel._replace(fronts=front_months(name, dates))))
        savings = np.nansum(own - other, axis=1)
        evidence[name] = savings.sum() / (np.linalg.norm(savings) or 1.0)
    best = max(evidence, key=evidence.__getitem__)
    if evidence[best] < _CLEAR_EVIDENCE:
        return ""
    return f"the prices roll more like {best} than like {roll}: check the option `roll`"
