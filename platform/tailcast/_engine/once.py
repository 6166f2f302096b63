"""What `forecast` and `fit` do with a table of prices: a single turn, or fit, at its last date."""

from collections.abc import Sequence

import numpy as np

from tailcast._base.days import AFTER_ALL, BEFORE_ALL, to_date
from tailcast._base.errors import TailcastError
from tailcast._base.notices import Notice
from tailcast._base.prices import PriceTable
from tailcast._engine.engine import Engine
from tailcast._engine.findings import job_findings
from tailcast._engine.fitting import FitRequest, FitTask
from tailcast._engine.forecast import CheckedForecast, forecast_at
from tailcast._engine.state import JobState
from tailcast._engine.turn import Turn
from tailcast._jobs.job import Job


def forecast_once(
    job: Job, prices: PriceTable, disable: tuple[str, ...] = (), wants_paths: bool = False
) -> CheckedForecast:
    """Fit on all of `prices`, and forecast from the newest closed date."""
    engine = Engine(job, disable)
    require_positive(engine, prices)
    origin, awaited = engine.newest_origin(prices, final=True)
    step = next(Turn(engine, engine.initial_state(prices, origin), prices).steps())
    forecast = forecast_at(engine, step.state, wants_paths)
    require_every_period(forecast.notices, step.state)
    return with_awaited(forecast, awaited)


def require_every_period(notices: Sequence[Notice], state: JobState) -> None:
    """A running job goes on without a period that is over, but here a user is at hand."""
    for notice in (one for one in notices if one.kind == "period left out"):
        raise TailcastError(f"{notice.text} ({to_date(state.origin)})")


def with_awaited(forecast: CheckedForecast, inputs: list[str]) -> CheckedForecast:
    """With a warning that the origin is not the newest date, if that waits for any `inputs`."""
    if inputs:
        text = (
            f"the origin is {forecast.origin}: later ones need the next day's {', '.join(inputs)}"
        )
        forecast.notices.append(Notice.of(text))
    return forecast


def whole_history_fit(job: Job, prices: PriceTable, disable: tuple[str, ...] = ()) -> FitTask:
    """The job's first fit, on all of `prices`."""
    engine = Engine(job, disable)
    require_positive(engine, prices)
    aligner = engine.aligner(prices)
    through = int(aligner.targets()[0].max(initial=BEFORE_ALL + 1))
    request = FitRequest(through, aligner.market.name, None)
    return engine.fit_task(request, prices)


def suspect_history(job: Job, prices: PriceTable, disable: tuple[str, ...] = ()) -> list[str]:
    """What is suspect in all of the job's prices, in words."""
    return [one.text for one in job_findings(Engine(job, disable).aligner(prices), AFTER_ALL)]


def require_positive(engine: Engine, prices: PriceTable) -> None:
    """Refuse a price that the model cannot take.

    A running job skips such a price, but here a user is at hand to choose a better model.
    """
    if remedy := engine.model.positive_only:
        days, targets = engine.aligner(prices).targets()
        recent = slice(-(engine.job.window or len(days)), None)
        for row, column in np.argwhere(targets[recent] <= 0):
            raise TailcastError(
                f"{engine.job.targets[column]} is {targets[recent][row, column]:g} on "
                f"{to_date(int(days[recent][row]))}, and {engine.job.model} as set takes only "
                f"positive prices: {remedy}"
            )
