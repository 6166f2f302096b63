"""A history as a panel of log prices, with the contract that each target is on each day."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailcast.calendars import roll_rule
from tailcast.plugin import Days, Floats, History, TailcastError
from tailcast_curve._delivery import front_months

_RULES = ("month-start", "ice-ttf", "nymex-gas")
_CLEAR_EVIDENCE = 3.5  # Standard errors.


class Panel(NamedTuple):
    """Log prices by day. A price that is missing or not positive is NaN."""

    series: tuple[str, ...]
    days: Days
    fronts: Days
    """The delivery month of the nearest contract still trading."""
    offsets: Days
    """For each target, the months from that one to its own."""
    logs: Floats
    """Shape (days, targets)."""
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


def _same_contract_moves(panel: Panel) -> Floats:
    """Each day's change in log price, by date and target; NaN where there is no earlier quote."""
    width = int(panel.offsets[-1]) + 2
    by_offset = np.full((len(panel.days) - 1, width), np.nan)
    by_offset[:, panel.offsets] = panel.logs[:-1]
    earlier = np.minimum(panel.offsets + np.diff(panel.fronts)[:, None], width - 1)
    return panel.logs[1:] - np.take_along_axis(by_offset, earlier, axis=1)


def roll_advice(panel: Panel, roll: str) -> str:
    """A warning if the prices plainly roll by another rule than `roll`, and else "".

    Under the right rule a contract is compared with itself across a roll, so its moves are least.
    """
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
    return f"the prices roll more like {best} than like {roll_rule(roll)}: check the option `roll`"
