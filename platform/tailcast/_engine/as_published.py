"""What a past forecast was about: its own dates, series and formulas, whatever its job is now."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from tailcast._base.days import to_day
from tailcast._base.delivery import delivery_period
from tailcast._contracts.documents import ForecastDocument
from tailcast.calendars._calendar import base_of
from tailcast.calendars._frequencies import spacing_of

#: By a combination's name, the weight of each of its legs.
Formulas = Mapping[str, Mapping[str, float]]


class Terms(NamedTuple):
    """All that a forecast says of itself, without its numbers."""

    model: str
    sequence: int
    targets: tuple[str, ...]
    dates: Sequence[date]
    """By horizon, from 1."""
    formulas: Formulas
    """Empty in the documents of releases up to 1.1.0."""

    @classmethod
    def of(cls, document: ForecastDocument) -> "Terms":
        targets = tuple(one.series for one in document.forecasts if one.horizon == 1)
        dates = [one.date for one in document.forecasts[:: len(targets)]]
        return cls(document.model, document.sequence, targets, dates, document.formulas)

    def horizon_of(self, day: int, calendar: str) -> int | None:
        """That of the forecast for `day`, if there is one."""
        reach = days_of_leeway(calendar)
        found = (n for n, when in enumerate(self.dates, 1) if abs(to_day(when) - day) <= reach)
        return next(found, None)


def days_of_leeway(calendar: str) -> int:
    """How far a price may be from a forecast's date, and still be its outcome.

    A daily price must be on the date itself. A holiday can move a weekly or monthly one.
    """
    return ((spacing_of(base_of(calendar)) or 1) - 1) // 2


def redivided(then: Sequence[str], now: Iterable[str]) -> set[str]:
    """Those of the series `then` whose day is `now` divided into periods of another length.

    They keep their names, but the price of a quarter hour is no outcome of a forecast of the hour.

    >>> redivided(["gas", "price@08:00"], ["gas", "price@08:00", "price@08:15"])
    {'price@08:00'}
    """
    before, after = _starts_within_hour(then), _starts_within_hour(now)
    changed = {bare for bare in before.keys() & after.keys() if before[bare] != after[bare]}
    return {name for name in then if delivery_period(name)[0] in changed}


def _starts_within_hour(series: Iterable[str]) -> dict[str, set[int]]:
    found: dict[str, set[int]] = {}
    for bare, minutes in map(delivery_period, series):
        if minutes is not None:
            found.setdefault(bare, set()).add(minutes % 60)
    return found
