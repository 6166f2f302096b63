"""What `forecast` and `fit` do with a table of prices: a single turn, or fit, at its last date."""

import numpy as np

from tailcast._base.days import AFTER_ALL, BEFORE_ALL, to_date
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._engine.engine import Engine
from tailcast._engine.findings import job_findings
from tailcast._engine.fitting import FitRequest, FitTask
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.job import Job
from tailcast._engine.turn import Turn, compute


def forecast_once(
    job: Job, prices: PriceTable, disable: tuple[str, ...] = (), wants_paths: bool = False
) -> CheckedForecast:
    """Fit on all of `prices`, and forecast from the newest closed date."""
    engine = Engine(job, disable)
    require_positive(engine, prices)
    origin, awaited = engine.newest_origin(prices, final=True)
    state = engine.initial_state(prices, origin)
    turn = Turn(
        job,
        state,
        prices,
        final=True,
        max_dates=1,
        wants_paths=wants_paths,
        disable=disable,
        model=engine.model,
    )
    result = compute(turn)
    (forecast,) = result.forecasts.values()
    if isinstance(forecast, str):
        raise TailcastError(forecast)
    if forecast.periods_left_out:
        raise TailcastError(f"{forecast.periods_left_out[0]} ({forecast.origin})")
    if awaited:
        forecast.warnings.insert(len(result.state.warnings), awaiting(origin, awaited))
    return forecast


def awaiting(origin: int, inputs: list[str]) -> str:
    """The warning that the origin is not the newest date, for want of these inputs."""
    return f"the origin is {to_date(origin)}: later ones need the next day's {', '.join(inputs)}"


def whole_history_fit(job: Job, prices: PriceTable, disable: tuple[str, ...] = ()) -> FitTask:
    """The job's first fit, on all of `prices`."""
    engine = Engine(job, disable)
    require_positive(engine, prices)
    calendar_name = engine.calendar_name(prices)
    days, _ = engine.aligner(prices, calendar_name).targets()
    request = FitRequest(int(days.max(initial=BEFORE_ALL + 1)), calendar_name, None)
    return engine.fit_task(request, prices)


def health_warnings(job: Job, prices: PriceTable, disable: tuple[str, ...] = ()) -> list[str]:
    """What is suspect in all of the job's prices."""
    engine = Engine(job, disable)
    aligner = engine.aligner(prices, engine.calendar_name(prices))
    return [one.warning for one in job_findings(aligner, AFTER_ALL)]


def require_positive(engine: Engine, prices: PriceTable) -> None:
    """Refuse a price that the model cannot take.

    A running job skips such a price, but here a user is at hand to choose a better model.
    """
    if remedy := engine.model.positive_only:
        days, targets = engine.aligner(prices, engine.calendar_name(prices)).targets()
        recent = slice(-(engine.job.window or len(days)), None)
        for row, column in np.argwhere(targets[recent] <= 0):
            raise TailcastError(
                f"{engine.job.targets[column]} is {targets[recent][row, column]:g} on "
                f"{to_date(int(days[recent][row]))}, and {engine.job.model} as set takes only "
                f"positive prices: {remedy}"
            )
