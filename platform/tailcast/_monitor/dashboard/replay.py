"""The forecasts that a job would have made before it began. This runs in a worker process."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._engine.documents import forecast_json
from tailcast._engine.engine import Engine
from tailcast._engine.forecast import forecast_at
from tailcast._engine.turn import Turn
from tailcast._jobs.job import Job
from tailcast._service.dropping import Drop, begin_step

#: Of processor time. A replay that has used it up ends with the forecasts that it has.
BUDGET_SECONDS = 60.0
_NICENESS = 10


class Replayed(NamedTuple):
    forecasts: dict[int, bytes]
    """By origin, the JSON of a forecast document. None of them is ever stored or published."""
    shortfall: str = ""
    """Why it has fewer forecasts than were asked for."""


@dataclass(frozen=True)
class Replay:
    """Call it to backtest the job on the newest `origins` dates of its targets in `prices`.

    Like a backtest, it fits on the dates up to the first of those and refits on the job's schedule.
    """

    job: Job
    prices: PriceTable
    origins: int
    disable: tuple[str, ...]
    dropped: Mapping[str, Drop]
    seconds: float = BUDGET_SECONDS

    def __call__(self) -> Replayed:
        begin_step(0, self.job.model, self.dropped, self.disable)
        engine, deadline = Engine(self.job, self.disable), time.process_time() + self.seconds
        days, _ = engine.aligner(self.prices).targets()
        if not len(days := days[max(engine.model.min_history - 1, 0) :][-self.origins :]):
            return Replayed(
                {}, f"{self.job.model} needs all of the job's history for its first fit"
            )
        state, forecasts, shortfall = engine.initial_state(self.prices, int(days[0])), {}, ""
        for step in Turn(engine, state, self.prices, checks_history=False).steps():
            try:
                forecast = forecast_at(engine, step.state)
                forecasts[step.state.origin] = forecast_json(self.job, forecast, datetime.now(UTC))
            except TailcastError as error:
                shortfall = f"some dates have no forecast: {error}"
            if time.process_time() > deadline and not step.is_newest:
                return Replayed(forecasts, f"it was stopped after {self.seconds:g} s of computing")
        return Replayed(forecasts, shortfall)


def run_in_background(replay: Replay) -> Replayed:
    """Run it at a low priority. That cannot be undone, so the process must not be used again."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    return replay()
