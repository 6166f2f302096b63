"""Which days a market is open, and which futures contract is the front one on each."""

from tailcast.calendars._calendar import Calendar, calendar
from tailcast.calendars._rolls import RollOption, RollRule, roll_rule

__all__ = ["Calendar", "RollOption", "RollRule", "calendar", "roll_rule"]
