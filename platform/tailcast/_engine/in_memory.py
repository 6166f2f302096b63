"""A job in memory with its prices and checkpoints: what a `Forecaster` runs.

As in the service, a change to the past takes it back to a checkpoint, from which it replays.
"""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from tailcast._base.days import Days, Floats
from tailcast._base.prices import PriceTable
from tailcast._base.serialisation import pack, unpack
from tailcast._engine.engine import Engine
from tailcast._engine.rewinding import checkpoint_to_drop, first_to_replay
from tailcast._engine.state import JobState
from tailcast._engine.turn import SavedState, Turn

Checkpoints = tuple[SavedState, ...]


def checkpoint_of(state: JobState) -> SavedState:
    """The model's state is packed as in the service's store, which is quicker than pickling."""
    return SavedState.of(state, pack, unpack)


@dataclass(frozen=True, slots=True)
class InMemoryJob:
    """New prices give a new one in place of this, so that a failure leaves this one whole."""

    engine: Engine
    prices: PriceTable
    start: int
    checkpoints: Checkpoints
    """Oldest first. There are none until a date from `start` on has closed."""
    state: JobState
    """At the newest closed date."""

    @classmethod
    def caught_up(
        cls, engine: Engine, prices: PriceTable, start: int, checkpoints: Checkpoints = ()
    ) -> Self:
        """The job after all of `prices`, from the newest of `checkpoints` or else from `start`."""
        if checkpoints:
            state = checkpoints[-1].restored()
        else:
            # While `start` waits for an input, the date before it stands in, with a fit of its own.
            newest, _ = engine.newest_origin(prices, final=True)
            state = engine.initial_state(prices, min(start, newest))
        return cls(engine, prices, start, checkpoints, state)._advanced(prices)

    def with_prices(self, rows: PriceTable) -> Self:
        """The job after `rows`, which may be new, repeated, late or corrected."""
        prices, changes = PriceTable(self.prices), {}
        for name, (days, values) in rows.items():
            if (merged := _merged(*prices[name], days, values)) is not None:
                prices[name], changes[name] = merged
        if not changes:
            return self
        checkpoints = self._checkpoints_before(changes)
        if not checkpoints or len(checkpoints) < len(self.checkpoints):
            return self.caught_up(self.engine, prices, self.start, checkpoints)
        try:
            return self._advanced(prices)
        except BaseException:  # The model may have changed its state in place.
            self.state.model_state = checkpoints[-1].restored().model_state
            raise

    def without_price(self, series: str, day: int) -> Self:
        """The job as if `series` had never had a price on `day`."""
        days, values = self.prices[series]
        prices = PriceTable({**self.prices, series: (days[days != day], values[days != day])})
        checkpoints = self._checkpoints_before({series: day}, retracted=True)
        return self.caught_up(self.engine, prices, self.start, checkpoints)

    def awaited(self) -> list[str]:
        """The inputs that keep the next date from closing."""
        if not any(one.lead for one in self.engine.series):
            return []
        aligner = self.engine.aligner(self.prices, self.state.calendar)
        return aligner.closed_dates(self.state.origin + 1, final=True).awaited

    def _advanced(self, prices: PriceTable) -> Self:
        """The job after the dates of `prices` that follow its state."""
        turn, checkpoints = Turn(self.engine, self.state, prices), [*self.checkpoints]
        for step in turn.steps():
            if step.state.origin >= self.start:
                checkpoints.append(checkpoint_of(step.state))
                numbers = [one.rest.dates_since_first_fit for one in checkpoints]
                if (place := checkpoint_to_drop(numbers)) is not None:
                    del checkpoints[place]
        return type(self)(self.engine, prices, self.start, tuple(checkpoints), turn.state)

    def _checkpoints_before(
        self, changes: Mapping[str, int], retracted: bool = False
    ) -> Checkpoints:
        """Those that no change affects. `changes` has the earliest changed day of each series."""
        aligner = self.engine.aligner(self.prices, self.state.calendar)
        origins = [one.rest.origin for one in self.checkpoints]
        first = min(first_to_replay(aligner, *one, retracted, origins) for one in changes.items())
        return self.checkpoints[: bisect_left(origins, first)]


def _merged(
    days: Days, values: Floats, new_days: Days, new_values: Floats
) -> tuple[tuple[Days, Floats], int] | None:
    """A series with new prices, and the earliest day that they change; or None if they do not."""
    if not len(new_days):
        return None
    if not len(days) or new_days[0] > days[-1]:
        joined = np.concatenate([days, new_days]), np.concatenate([values, new_values])
        return joined, int(new_days[0])
    rows = days.searchsorted(new_days).clip(max=len(days) - 1)
    changed = new_days[(days[rows] != new_days) | (values[rows] != new_values)]
    if not len(changed):
        return None
    all_days, first = np.unique(np.concatenate([new_days, days]), return_index=True)
    return (all_days, np.concatenate([new_values, values])[first]), int(changed[0])
