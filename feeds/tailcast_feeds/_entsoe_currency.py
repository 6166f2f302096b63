"""Keeping a series to one currency, though ENTSO-E has changed that of some zones."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from zoneinfo import ZoneInfo

from tailcast_feeds._delivery import Period

log = logging.getLogger("tailcast")


class CurrencyFilter:
    """Admits prices in `currency`, or if that is "" in the first one that it meets.

    A poll begins with dates that are stored, so after a restart the first is the stored one.
    """

    def __init__(self, currency: str, zone: ZoneInfo) -> None:
        self._currency, self._zone = currency, zone
        self._days = defaultdict[str, set[date]](set)
        """By currency, the days that this poll has met."""
        self._warned: set[date] = set()

    def begin_poll(self) -> None:
        self._days.clear()

    def admits(self, currency: str, periods: Sequence[Period]) -> bool:
        """Prices that name no currency are taken to be in the right one."""
        if periods:
            self._currency = self._currency or currency
        days = {datetime.fromtimestamp(one.start, self._zone).date() for one in periods}
        self._days[currency or self._currency] |= days
        return currency in ("", self._currency)

    def review(self, series: str) -> str:
        """Log the days that the poll left out. Returns a problem if they include the newest."""
        admitted, problem = self._days[self._currency], ""
        for currency, days in self._days.items():
            if not (left_out := days - admitted):
                continue
            words = (
                f"the prices from {min(left_out)} to {max(left_out)} are in {currency:.10}, not "
                f"{self._currency:.10}, and are left out: another feed can take them, with "
                "its own `series` and `currency`"
            )
            if max(left_out) > max(admitted, default=date.min):
                problem = words
            elif not left_out <= self._warned:
                self._warned |= left_out
                log.warning("%s: %s", series, words)
        return problem
