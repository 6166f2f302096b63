"""Forecasts, fits and backtests on pandas objects."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from datetime import date
from functools import partial
from typing import Any, overload

import numpy as np  # noqa: F401 (The examples in the docstrings use it.)
import pandas as pd

from tailcast._api.arguments import (
    ClosedDays,
    Combinations,
    Levels,
    Names,
    Request,
    Roll,
    Settings,
    date_of,
    listed,
    read,
    request_of,
    request_of_one_model,
)
from tailcast._api.each import Result, ResultsBySeries, run_each, skipped
from tailcast._api.fit_result import FitResult, fit_result
from tailcast._api.frames import Forecasts, forecast_frame, scenarios_frame
from tailcast._api.progress import progress_bar
from tailcast._backtest.outside import OutsideForecasts
from tailcast._backtest.results import BacktestResult
from tailcast._backtest.run import BacktestPlan, run_backtest
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._config.closed_days import closed_days_from
from tailcast._contracts.loader import installed
from tailcast._engine.job import DEFAULT_REFIT_EVERY, Job
from tailcast._engine.once import forecast_once, health_warnings
from tailcast._reader.forecasts import read_forecasts
from tailcast._reader.options import ReadingOptions


def forecast(
    data: Any,
    target: Names = None,
    *,
    model: Any = None,
    inputs: Settings = None,
    options: Settings = None,
    horizon: int = 1,
    calendar: str | None = None,
    closed_days: ClosedDays = None,
    seed: int = 0,
    roll: Roll = None,
    averages: Names = None,
    above: Levels = None,
    below: Levels = None,
    combinations: Combinations = None,
    each: str | None = None,
    hours: str | None = None,
    repair: Names = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """The forecast from the last date, with a row for each series and horizon.

    Args:
        data: A pandas Series or DataFrame indexed by date, or a file's path.
        target: The column to forecast, or several for a joint model. By default, the price.
        model: A name that `tailcast plugins` lists, by default `auto`. Or a forecaster of
            statsforecast or sktime, or a regressor of scikit-learn.
        inputs: For each of the model's roles, the column or columns that fill it.
        options: The model's options.
        horizon: Forecast each of the next so many dates, from 1 to 1,000.
        calendar: Which dates those are: `weekdays`, `daily` or a market. By default, the week
            and the holidays that `data` shows.
        closed_days: Further days without a price: dates, or the path of a file that lists them.
        seed: Fixes the random draws.
        roll: How the futures roll: `month-start`, `ice-ttf`, `nymex-gas`, one contract's last
            trading day, a file of such days, or `none`. By default, as the history shows.
        averages: Periods whose mean price to forecast: `next-week`, `balance-of-month`,
            `next-month`, `next-quarter` or `FIRST..LAST`.
        above: Levels for which to give the probability of a higher price.
        below: Likewise, of a lower one.
        combinations: Weighted sums of a joint model's targets, such as
            `{"spread": {"power": 1, "gas": -2}}`. Their rows follow the targets'.
        each: In place of `target`, a pattern such as `NG*`. Each series that matches is forecast
            on its own. One that fails is skipped with a warning, and is in `attrs["failures"]`.
        hours: For hourly data. `base` and `peak` take a day's mean. `each` makes a series for each
            period, named like `price@08:00`, and the bare name then stands for all of them.
        repair: The remedies to apply to suspect prices, which warnings name: any of `zeros`,
            `stale`, `misprints`, `units`, `gaps` and `incomplete`.
        workers: The processes for `each`. By default, one for each core.

    Returns:
        The columns `series`, `origin`, `horizon`, `date`, `mean`, `q01` to `q99`, `distribution`
        and, if the model has its own point forecast, `point`. Prices are in the data's units.
        `attrs["calendar"]` names the calendar, and `attrs["roll"]` the roll rule if one was used.
        The frame also has the methods `averages()` and `probabilities()`, which give those tables,
        and `plot()` for a fan chart.

    >>> dates = pd.bdate_range("2024-01-01", periods=300)
    >>> gas = pd.Series(30 + np.sin(np.arange(300)), dates, name="gas")
    >>> forecast(gas, model="random-walk")[["origin", "date", "q50"]].round({"q50": 2})
          origin       date    q50
    0 2025-02-21 2025-02-24  29.48
    """
    fields: dict[str, Any] = {"horizon": horizon, "calendar": calendar, "seed": seed, "roll": roll}
    fields |= {"averages": averages, "above": above, "below": below, "combinations": combinations}
    fields |= {"closed_days": closed_days, "hours": hours, "repair": repair}
    request = request_of_one_model(data, target, model, inputs, options, fields, each)
    forecasts, failures = _run(forecast_once, request, workers)
    _warn_of(forecasts, request.has_each)
    frame = forecast_frame(forecasts, request.reading.table)
    if each is not None:
        frame.attrs["failures"] = failures
    return frame


def scenarios(
    data: Any,
    target: Names = None,
    *,
    model: Any = None,
    inputs: Settings = None,
    options: Settings = None,
    horizon: int = 1,
    calendar: str | None = None,
    closed_days: ClosedDays = None,
    seed: int = 0,
    roll: Roll = None,
    combinations: Combinations = None,
    each: str | None = None,
    hours: str | None = None,
    repair: Names = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Joint paths of prices from the last date. The arguments are those of `forecast`.

    Returns a frame indexed by `path` and `date`, with a column for each target and combination.
    With `each` it returns a dict of such frames by series, since their paths are not joint.

    >>> dates = pd.bdate_range("2024-01-01", periods=300)
    >>> gas = pd.Series(30 + np.sin(np.arange(300)), dates, name="gas")
    >>> paths = scenarios(gas, model="random-walk", horizon=5)
    >>> paths["gas"].unstack("date").shape
    (10000, 5)
    """
    fields: dict[str, Any] = {"horizon": horizon, "calendar": calendar, "seed": seed, "roll": roll}
    fields |= {"combinations": combinations}
    fields |= {"closed_days": closed_days, "hours": hours, "repair": repair}
    request = request_of_one_model(data, target, model, inputs, options, fields, each)
    forecasts, _ = _run(partial(forecast_once, wants_paths=True), request, workers)
    _warn_of(forecasts, request.has_each)
    frames = {
        job.targets[0]: scenarios_frame(job, one, request.reading.table) for job, one in forecasts
    }
    return frames if each is not None else frames.popitem()[1]


# These say that the result is a dict only with `each`.
@overload
def fit(
    data: Any, target: Names = None, *, model: Any = None, inputs: Settings = None,
    options: Settings = None, calendar: str | None = None, closed_days: ClosedDays = None,
    seed: int = 0, roll: Roll = None, each: None = None, hours: str | None = None,
    repair: Names = None, workers: int | None = None,
) -> FitResult: ...  # fmt: skip
@overload
def fit(
    data: Any, target: None = None, *, model: Any = None, inputs: Settings = None,
    options: Settings = None, calendar: str | None = None, closed_days: ClosedDays = None,
    seed: int = 0, roll: Roll = None, each: str, hours: str | None = None,
    repair: Names = None, workers: int | None = None,
) -> dict[str, FitResult]: ...  # fmt: skip
def fit(
    data: Any,
    target: Names = None,
    *,
    model: Any = None,
    inputs: Settings = None,
    options: Settings = None,
    calendar: str | None = None,
    closed_days: ClosedDays = None,
    seed: int = 0,
    roll: Roll = None,
    each: str | None = None,
    hours: str | None = None,
    repair: Names = None,
    workers: int | None = None,
) -> FitResult | dict[str, FitResult]:
    """Estimates, standard errors and diagnostics. The arguments are those of `forecast`.

    With `each` it returns a dict of results by series.

    >>> dates = pd.bdate_range("2024-01-01", periods=301)
    >>> gas = pd.Series(np.resize([30.0, 31.0, 38.0, 37.0], 301), dates, name="gas")
    >>> found = fit(gas, model="random-walk", options={"errors": "normal"})
    >>> found.parameters.to_dict()
    {'sigma': 5.0}
    """
    fields: dict[str, Any] = {"calendar": calendar, "seed": seed, "roll": roll}
    fields |= {"closed_days": closed_days, "hours": hours, "repair": repair}
    request = request_of_one_model(data, target, model, inputs, options, fields, each)
    for job in request.jobs:
        for message in health_warnings(job, request.reading.table):
            warnings.warn(message, stacklevel=2)
    fits, _ = _run(fit_result, request, workers)
    return fits[0][1] if each is None else {job.targets[0]: result for job, result in fits}


def backtest(
    data: Any,
    target: Names = None,
    *,
    model: Any = None,
    inputs: Settings = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    horizon: int = 1,
    calendar: str | None = None,
    closed_days: ClosedDays = None,
    seed: int = 0,
    start: str | date | None = None,
    end: str | date | None = None,
    refit_every: int = DEFAULT_REFIT_EVERY,
    refit_lag: int = 1,
    window: int | None = None,
    ablate: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    roll: Roll = None,
    forecasts: Mapping[str, Any] | None = None,
    averages: Names = None,
    each: str | None = None,
    hours: str | None = None,
    repair: Names = None,
) -> BacktestResult:
    """Replay history through the engine that the service runs, and score each forecast.

    `data`, `target`, `inputs`, `horizon`, `calendar`, `closed_days`, `seed`, `roll`, `each`,
    `hours` and `repair` are as in `forecast`.

    Args:
        model: One or several, each NAME, LABEL=NAME or another library's forecaster; or a dict of
            them by label. With `forecasts`, `[]` runs none.
        options: The options of each label, model or scorer: `{"day-ahead": {"scale": "log"}}`.
        start: The first origin. By default the 751st price, or the middle of a shorter history.
        end: Later prices are ignored.
        refit_every: Dates between refits; 0 never refits.
        refit_lag: Dates from a refit's last price until its parameters are used.
        window: Fit on the newest so many dates. By default, on all up to the origin.
        ablate: Also run each model without each of its parts and optional inputs.
        workers: Processes to use. By default, one for each core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        averages: Periods, as in `forecast`, whose averages are forecast and scored too.
        forecasts: Outside forecasts to compare, by label: each a DataFrame or a file's path. The
            columns are `origin`, `horizon` or `date`, optionally `series`, and any of `q01` to
            `q99` or one `point` forecast.

    >>> dates = pd.bdate_range("2024-01-01", periods=300)
    >>> gas = pd.Series(30 + np.sin(np.arange(300)), dates, name="gas")
    >>> result = backtest(gas, model="random-walk", start="2025-02-03")
    >>> result.scores[["job", "horizon", "n"]]
               job  horizon   n
    0  random-walk        1  14
    """
    for name, given in (options or {}).items():
        if not isinstance(given, Mapping):
            raise TailcastError(f"give options by model, as {{MODEL: {{{name!r}: {given!r}}}}}")
    if not isinstance(forecasts, Mapping | None):
        raise TailcastError('give `forecasts` by label, such as {"desk": frame}')
    first, last = date_of(start, "start"), date_of(end, "end")
    fields: dict[str, Any] = {
        "horizon": horizon,
        "calendar": calendar,
        "seed": seed,
        "roll": roll,
        "start": first,
    }
    fields |= {"refit_every": refit_every, "refit_lag": refit_lag, "window": window}
    closed = closed_days_from(closed_days)
    fields |= {"averages": averages, "closed_days": closed, "hours": hours, "repair": repair}
    scorers = {k: dict(v) for k, v in (options or {}).items() if k in installed().registry.scorers}
    of_models = {k: v for k, v in (options or {}).items() if k not in scorers}
    targets = []
    if forecasts and model is not None and not listed(model):
        if inputs or of_models:
            raise TailcastError("model=[] runs no model, so drop its `inputs` and `options`")
        if averages:
            raise TailcastError("model=[] runs no model, and only a model forecasts `averages`")
        request = Request(reading := read(data, hours, repair), [])
        names = reading.matching(each) if each else listed(target)
        targets = reading.targets(names) if names else []
    else:
        request = request_of(data, target, model, inputs, of_models, fields, each, split=True)
    tables = {
        label: read_forecasts(label, source, ReadingOptions())
        for label, source in (forecasts or {}).items()
    }
    outside = OutsideForecasts(tables, targets, first, calendar, closed)
    table, workers = request.reading.table, request.workers(workers)
    plan = BacktestPlan(request.jobs, table, last, scorers, (), ablate, workers, scheduler, outside)
    with nullcontext() if each is None else progress_bar("backtest") as show_progress:
        result = run_backtest(plan, show_progress)
    result.notes[:0] = skipped(request.unreadable)
    return result


def _run(
    work: Callable[[Job, PriceTable], Result], request: Request, workers: int | None
) -> ResultsBySeries[Result]:
    """The work of the one job, here; or that of each series, with a warning if one fails."""
    jobs, table = request.jobs, request.reading.table
    if not request.has_each:
        return ResultsBySeries([(jobs[0], work(jobs[0], table))], {})
    outcomes = run_each(work, jobs, table, request.unreadable, request.workers(workers))
    for message in skipped(outcomes.failures):
        warnings.warn(message, stacklevel=3)
    return outcomes


def _warn_of(forecasts: Forecasts, names_series: bool) -> None:
    for job, checked in forecasts:
        for message in checked.all_warnings():
            warnings.warn(f"{job.targets[0]}: {message}" if names_series else message, stacklevel=3)
