"""All that a job knows at one origin. Equal states lead to equal forecasts."""

from bisect import bisect_left
from itertools import accumulate
from typing import Any

import numpy as np
from msgspec import Struct, field

from tailcast._base.days import to_dates
from tailcast._base.notices import Notice
from tailcast._contracts.results import Values
from tailcast._engine.periods import OpenPeriod
from tailcast._engine.rolls import JobRoll
from tailcast.calendars import calendar

# It bounds the work for prices that never fall on their calendar's days.
_MOST_CLOSED_ORIGINS = 10


class Suspect(Struct, frozen=True, array_like=True):
    """A price or a date on which `alarm` has raised one. This is a stored format."""

    series: str
    day: int
    price: float
    price_before: float
    """NaN if it is the date that is suspect."""
    warning: str
    later_prices: int = 0
    is_undone: bool = False

    @property
    def key(self) -> tuple[str, int, float]:
        return self.series, self.day, self.price

    @property
    def notice(self) -> Notice:
        return Notice("alarm", self.series, ((self.day, self.day),), self.warning)


class JobState(Struct):
    """A job's state at an origin. Dates are day numbers.

    The engine makes a shallow copy for each date, so it never changes a field's value in place.
    This is a stored format: `name` gives a field's key in the store, where that differs.
    """

    calendar: str
    origin: int
    last_prices: list[float] = field(name="last")
    """Each target's newest price."""
    usual_moves: list[float] = field(name="usual_move")
    """For each target and then each input, a moving average of the size of its changes."""
    earlier_origins: list[int] = field(default_factory=list, name="earlier")
    """Earlier origins whose forecasts are scored on this date, newest first."""
    dates_since_first_fit: int = field(default=0, name="count")
    fitted_through: int | None = None
    parameters: Values | None = None
    model_state: Values | None = field(default=None, name="state")
    pending_refits: list[tuple[int, int]] = field(default_factory=list, name="refits")
    """For each, the date that it fits through, and the `dates_since_first_fit` when it applies."""
    fit_warning: str = ""
    fit_refused: bool = False
    inputs_ahead: dict[str, Any] = field(default_factory=dict, name="ahead")
    """For each role that is known ahead, its values for the next date."""
    later_inputs: dict[str, Any] = {}
    """For each role with a longer lead, its values by further date."""
    stale_inputs: list[str] = field(default_factory=list, name="stale")
    notices: list[Notice] = []
    """What happened on the origin, apart from the `suspects`."""
    warnings: list[str] = []
    """Earlier releases stored the notices as this text."""
    failure: str = ""
    """Why there is no forecast at this origin."""
    roll: JobRoll | None = None
    last_inputs: list[float] = []
    """Each input's newest value, in the order of `Engine.watched`."""
    suspects: list[Suspect] = []
    """The prices that look like misprints, oldest first."""
    missing_targets: list[str] = []
    """The targets that were due on the origin, and have no price."""
    last_days: list[int] = []
    """In a joint job, the date of each target's newest price, where that is known."""
    open_periods: list[OpenPeriod] = []
    """The periods of the job's averages that had not ended before the origin."""
    findings: list[Notice] = []
    """What was suspect in the job's history when it last had a fit."""
    infers_holidays: bool = False
    """Whether its calendar is inferred in full. A job of the first release keeps a plain week."""

    def warn(self, text: str, series: str = "") -> None:
        self.notices = [*self.notices, Notice("other", series, ((self.origin, self.origin),), text)]

    def origins_in_reach(self, horizon: int) -> list[int]:
        """This origin and those earlier ones whose forecasts may be for the next date with a price.

        A price on a closed day is an origin, but uses up no earlier forecast's horizon.
        """
        origins = [self.origin, *self.earlier_origins][: horizon + _MOST_CLOSED_ORIGINS]
        is_open = calendar(self.calendar).is_open(to_dates(np.array(origins))).tolist()
        return origins[: bisect_left([*accumulate(is_open)], horizon) + 1]

    def periods_ending_by(self, day: int) -> list[OpenPeriod]:
        """The open periods that are over once the job has reached `day`."""
        return [one for one in self.open_periods if one.period.last_open <= day]

    def fit_due(self) -> int | None:
        """The date to fit through, if a fit must be applied before this origin's forecast."""
        if self.parameters is None:
            return self.origin
        if self.pending_refits and self.pending_refits[0][1] <= self.dates_since_first_fit:
            return self.pending_refits[0][0]
        return None

    def needs_history_next(self) -> bool:
        """Whether the next date is known to need all past prices, for a fit or a new start."""
        if self.parameters is None or self.model_state is None:
            return True
        return any(due <= self.dates_since_first_fit + 1 for _, due in self.pending_refits)
