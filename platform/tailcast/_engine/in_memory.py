"""A job that is kept in memory with its prices and checkpoints: what a `Forecaster` runs.

It drives `compute` as the service does. A change to the past takes it back to a checkpoint, from
which it replays.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from msgspec.structs import replace

from tailcast._base.days import AFTER_ALL, Days, Floats
from tailcast._base.prices import PriceTable
from tailcast._base.serialisation import pack, unpack
from tailcast._engine.engine import Engine
from tailcast._engine.state import JobState
from tailcast._engine.turn import DeferredState, Turn, compute

# Most corrections are to the last few days. One that is older than all checkpoints replays from
# the start.
_RECENT_CHECKPOINTS = 8
_SPACED_CHECKPOINTS, _SPACING = 16, 32
# A turn holds the state of each of its dates.
_DATES_PER_TURN = 256


class Checkpoint(DeferredState):
    """Its model's state is packed as in the service's store, which is quicker than pickling."""

    @classmethod
    def of(cls, state: JobState) -> "Checkpoint":
        return cls(replace(state, model_state=None), pack(state.model_state))

    def restored(self) -> JobState:
        return replace(self.rest, model_state=unpack(self.model_state))


Checkpoints = tuple[DeferredState, ...]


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
        # The date before may have closed only because this one had arrived.
        checkpoints = self._checkpoints_before({series: day})[:-1]
        return self.caught_up(self.engine, prices, self.start, checkpoints)

    def awaited(self) -> list[str]:
        """The inputs that keep the next date from closing."""
        if not any(self.engine.model.roles[role].lead for role in self.engine.job.inputs):
            return []
        aligner = self.engine.aligner(self.prices, self.state.calendar)
        return aligner.closed_dates(self.state.origin + 1, final=True).awaited

    def _advanced(self, prices: PriceTable) -> Self:
        """The job after the dates of `prices` that follow its state."""
        engine, start, checkpoints = self.engine, self.start, self.checkpoints
        turn = Turn(
            engine.job,
            self.state,
            prices,
            final=True,
            max_dates=_DATES_PER_TURN,
            defers_forecasts=True,
            deferred_as=Checkpoint,
            model=engine.model,
        )
        while True:
            result = compute(turn)
            reached = (one for one in result.states if one.rest.origin >= start)
            checkpoints, turn.state = _thinned((*checkpoints, *reached)), result.state
            if result.ending == "caught up":
                return type(self)(engine, prices, start, checkpoints, result.state)

    def _checkpoints_before(self, changes: Mapping[str, int]) -> Checkpoints:
        """Those that no change affects. `changes` has the earliest changed day of each series."""
        job = self.engine.job
        affected = min([changes.get(name, AFTER_ALL) for name in job.targets])
        for role, source in job.sources():
            if source.series in changes:
                aligner = self.engine.aligner(self.prices, self.state.calendar)
                origin = aligner.first_origin_to_see(role, source, changes[source.series])
                affected = min(affected, origin)
        if affected > self.state.origin:
            return self.checkpoints
        return tuple(one for one in self.checkpoints if one.rest.origin < affected)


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


def _thinned(checkpoints: Checkpoints) -> Checkpoints:
    older, recent = checkpoints[:-_RECENT_CHECKPOINTS], checkpoints[-_RECENT_CHECKPOINTS:]
    spaced = [one for one in older if one.rest.dates_since_first_fit % _SPACING == 0]
    return (*spaced[-_SPACED_CHECKPOINTS:], *recent)
