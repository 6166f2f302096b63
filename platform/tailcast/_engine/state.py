"""All that a job knows at one origin. Equal states lead to equal forecasts."""

import math
from collections.abc import Sequence
from typing import Any

from msgspec import Struct, field

from tailcast._contracts.results import Values
from tailcast._engine import suspects
from tailcast._engine.periods import OpenPeriod
from tailcast._engine.rolls import JobRoll
from tailcast._engine.suspects import Suspect
from tailcast._engine.watched import Watched
from tailcast._screening.findings import Finding

_MOST_WARNED = 3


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
    """For each role that is known a day ahead, its values for the next date."""
    stale_inputs: list[str] = field(default_factory=list, name="stale")
    warnings: list[str] = []
    failure: str = ""
    """Why there is no forecast at this origin."""
    roll: JobRoll | None = None
    last_inputs: list[float] = []
    """Each input's newest value, in the order of `watched_series`."""
    suspects: list[Suspect] = []
    """The prices that look like misprints, oldest first."""
    missing_targets: list[str] = []
    """The targets that were due on the origin, and have no price."""
    open_periods: list[OpenPeriod] = []
    """The periods of the job's averages that had not ended before the origin."""
    findings: list[Finding] = []
    """What was suspect in the job's history when it last had a fit."""
    infers_holidays: bool = False
    """Whether its calendar is inferred in full. A job of the first release keeps a plain week."""

    def observe(self, watched: Sequence[Watched], prices: list[float], rolled: bool) -> None:
        """Take in the origin's price of each watched series, and judge whether it is a misprint.

        If futures have `rolled` to new contracts, their changes are not moves.
        """
        lasts, usual_before = self.last_prices + self.last_inputs, self.usual_moves
        self.usual_moves = usual_before.copy()
        for column, price in enumerate(prices):
            last, usual, own = lasts[column], self.usual_moves[column], watched[column]
            # An input that has not changed may only have been carried forward.
            if math.isnan(price) or (own.role and price == last):
                continue
            lasts[column] = price
            if self.suspects:
                self.suspects, undoes_jump = suspects.judged(self.suspects, own.series, price)
                if undoes_jump:
                    continue
            has_rolled = rolled and own.rolls_with(self.roll)
            # A quiet hour, as at night or at dawn, may move as much as the day's liveliest does.
            if suspects.is_jump(last, price, usual, has_rolled) and all(
                suspects.is_jump(last, price, usual_before[peer] or usual, has_rolled)
                for peer in own.peers
            ):
                day = own.day_read(self.origin, self.calendar)
                self.add_suspect(suspects.jump_suspect(own.series, day, last, price, usual))
            # Runs of unchanged prices would make every real move look suspect.
            if abs(price - last) > 0 and not has_rolled:
                self.usual_moves[column] = suspects.next_usual_move(usual, abs(price - last))
        targets = len(self.last_prices)
        self.last_prices, self.last_inputs = lasts[:targets], lasts[targets:]

    def add_suspect(self, suspect: Suspect) -> None:
        self.suspects = [*self.suspects, suspect][-suspects.MOST_SUSPECTS :]

    def suspect_warnings(self) -> list[str]:
        """Those of the newest few suspects, the newest first."""
        return [one.warning for one in self.suspects[: -_MOST_WARNED - 1 : -1]]

    def warn(self, warning: str) -> None:
        self.warnings = [*self.warnings, warning]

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
