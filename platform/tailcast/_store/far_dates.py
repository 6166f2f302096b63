"""Setting aside prices whose date looks mistyped.

Such a date would become the origin of every forecast, and hide the true prices that follow. A price
that is set aside is stored, but no job or feed sees it.
"""

import time
from collections.abc import Sequence

from tailcast._contracts.limits import Row
from tailcast._store.connection import Connection

# In days. A date ahead of today is set aside if it is more than a week after the series' last.
_DAYS_AHEAD, _LONGEST_GAP_AHEAD = 2, 7
# Any other is set aside after a gap of half a year, until a second date near it confirms it.
_LONGEST_GAP, _NEAR = 180, 25


def latest_plausible_day() -> int:
    """Prices are seldom known further ahead than this."""
    return int(time.time() // 86_400) + _DAYS_AHEAD


class FarDates:
    """Use it within a transaction."""

    def __init__(self, connection: Connection) -> None:
        self._execute = connection.execute

    def among(self, series: str, days: Sequence[int], newest: int | None) -> set[int]:
        """Which of a message's `days` to set aside. `newest` is the series' last date so far."""
        later = sorted({day for day in days if newest is None or day > newest})
        horizon = latest_plausible_day()
        for place, day in enumerate(later):
            gap = 0 if newest is None else day - newest
            if day > horizon and gap > _LONGEST_GAP_AHEAD:
                return set(later[place:])
            is_last = place + 1 == len(later) or later[place + 1] > horizon
            if gap > _LONGEST_GAP and is_last and self._is_lone(series, day, day - gap, days):
                return set(later[place:])
            newest = day
        return set()

    def add(self, row: Row, source: int, received: float) -> bool:
        """Set the price aside. Returns whether it is news."""
        return bool(
            self._execute(
                "INSERT INTO set_aside VALUES (?1, ?2, ?3, ?4, ?5, 0) ON CONFLICT (series, day) "
                "DO UPDATE SET value = ?3, received = ?4, source = ?5, dismissed = 0 "
                "WHERE set_aside.value != ?3",
                (*row, received, source),
            ).rowcount
        )

    def series(self) -> set[str]:
        return {series for (series,) in self._execute("SELECT DISTINCT series FROM set_aside")}

    def dismiss(self, series: str, day: int) -> bool:
        """End the alarm. The row stays, so that a source which repeats it raises no new one."""
        query = "UPDATE set_aside SET dismissed = 1 WHERE series = ? AND day = ? AND dismissed = 0"
        return bool(self._execute(query, (series, day)).rowcount)

    def forget(self, series: str, day: int) -> None:
        self._execute("DELETE FROM set_aside WHERE series = ? AND day = ?", (series, day))

    def take_confirmed(self, series: str, day: int, newest: int) -> list[tuple[Row, int, float]]:
        """If `day` ends a long gap since `newest`, take out the prices near it.

        Each comes with its source, and the time when it was received.
        """
        if day - newest <= _LONGEST_GAP:
            return []
        taken = self._execute(
            "DELETE FROM set_aside WHERE series = ?1 AND day != ?2 AND abs(day - ?2) <= ?3 "
            "AND day <= ?4 AND dismissed = 0 RETURNING day, value, source, received",
            (series, day, _NEAR, latest_plausible_day()),
        ).fetchall()
        return [((series, own, value), source, when) for own, value, source, when in taken]

    def alarms(self) -> list[tuple[str, int]]:
        """The series and day of each price that is set aside and not dismissed."""
        return self._execute("SELECT series, day FROM set_aside WHERE dismissed = 0").fetchall()

    def _is_lone(self, series: str, day: int, before: int, days: Sequence[int]) -> bool:
        """Whether nothing confirms `day`, in a series that does not usually have such gaps."""
        query = "SELECT 1 FROM set_aside WHERE series = ?1 AND day != ?2 AND abs(day - ?2) <= ?3"
        if self._execute(query, (series, day, _NEAR)).fetchone():
            return False
        recent = range(before - _LONGEST_GAP, before)
        query = "SELECT 1 FROM prices WHERE series = ? AND day >= ? AND day < ?"
        is_stored = self._execute(query, (series, recent.start, recent.stop)).fetchone()
        return bool(is_stored) or any(one in recent for one in days)
