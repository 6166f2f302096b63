"""Berrisch and Ziel's models of day-ahead and month-ahead gas prices."""

from typing import Any

from tailcast.plugin import Model, hookimpl
from tailcast_statespace._armax import ArmaxTgarch
from tailcast_statespace._day_ahead import DayAhead
from tailcast_statespace._month_ahead import MonthAhead

TAILCAST_API = 1


@hookimpl
def tailcast_models() -> list[type[Model[Any, Any]]]:
    return [DayAhead, MonthAhead, ArmaxTgarch]
