"""Forecasts, fits and backtests on pandas objects."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from datetime import date
from functools import partial
from typing import Any, Unpack, overload

import numpy as np  # noqa: F401 (The examples in the docstrings use it.)
import pandas as pd

from tailcast._api.arguments import ByName, Names, request_of, takes_settings, workers_for
from tailcast._api.each import Result, run_jobs
from tailcast._api.estimators import is_estimator
from tailcast._api.fit_result import FitResult, fit_result
from tailcast._api.frames import Forecasts, forecast_frame, scenarios_frame
from tailcast._api.progress import progress_bar
from tailcast._backtest.results import BacktestResult
from tailcast._backtest.run import BacktestPlan, run_backtest
from tailcast._base.errors import TailcastError, skipped
from tailcast._base.prices import PriceTable
from tailcast._config.arguments import NO_MODEL, Request
from tailcast._engine.once import forecast_once, suspect_history
from tailcast._jobs.job import Job, Settings
from tailcast._jobs.values import GivenAs, as_list, one_date
from tailcast._reader.forecasts import read_forecasts
from tailcast._reader.options import ReadingOptions


@takes_settings("forecast")
def forecast(
    data: Any,
    target: Names = None,
    *,
    model: Any = None,
    inputs: ByName = None,
    options: ByName = None,
    each: str | None = None,
    hours: str | None = None,
    repair: Names = None,
    workers: int | None = None,
    **settings: Unpack[Settings],
) -> pd.DataFrame:
    """The forecast from the last date, with a row for each series and horizon.

    Args:
        data: A pandas Series or DataFrame indexed by date, or a file's path.
        target: The column to forecast, or several for a joint model. By default, the price.
        model: A name that `tailcast plugins` lists, by default `auto`. Or a forecaster of
            statsforecast or sktime, or a regressor of scikit-learn.
        inputs: For each of the model's roles, the column or columns that fill it.
        options: The model's options.
        each: In place of `target`, a pattern such as `NG*`. Each series that matches is forecast
            on its own. One that fails is skipped with a warning, and is in `attrs["failures"]`.
        hours: For hourly data. `base` and `peak` take a day's mean. `each` makes a series for each
            period, named like `price@08:00`, and the bare name then stands for all of them.
        repair: The remedies to apply to suspect prices, which warnings name: any of `zeros`,
            `stale`, `misprints`, `units`, `gaps` and `incomplete`.
        workers: The processes for `each`. By default, one for each core.
        settings: Those of a job.

    Returns:
        The columns `series`, `origin`, `horizon`, `date`, `mean`, `q01` to `q99`, `distribution`
        and, if the model has its own point forecast, `point`. Prices are in the data's units.
        `attrs["calendar"]` names the calendar, and `attrs["roll"]` the roll rule if one was used.
        The rows of `combinations`, such as `{"spread": {"power": 1, "gas": -2}}`, come last.
        The frame also has the methods `averages()` and `probabilities()`, which give those tables,
        and `plot()` for a fan chart.

    >>> dates = pd.bdate_range("2024-01-01", periods=300)
    >>> gas = pd.Series(30 + np.sin(np.arange(300)), dates, name="gas")
    >>> forecast(gas, model="random-walk")[["origin", "date", "q50"]].round({"q50": 2})
          origin       date    q50
    0 2025-02-21 2025-02-24  29.48
    """
    request, _ = request_of(
        "forecast", data, target, model, inputs, options, settings, hours, repair, each
    )
    forecasts, failures = _run(forecast_once, request, workers)
    _warn_of(forecasts, request.has_each)
    frame = forecast_frame(forecasts, request.table)
    if each is not None:
        frame.attrs["failures"] = failures
    return frame


@takes_settings("scenarios")
def scenarios(
    data: Any,
    target: Names = None,
    *,
    model: Any = None,
    inputs: ByName = None,
    options: ByName = None,
    each: str | None = None,
    hours: str | None = None,
    repair: Names = None,
    workers: int | None = None,
    **settings: Unpack[Settings],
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
    request, _ = request_of(
        "scenarios", data, target, model, inputs, options, settings, hours, repair, each
    )
    forecasts, _ = _run(partial(forecast_once, wants_paths=True), request, workers)
    _warn_of(forecasts, request.has_each)
    frames = {job.targets[0]: scenarios_frame(job, one, request.table) for job, one in forecasts}
    return frames if each is not None else frames.popitem()[1]


# These say that the result is a dict only with `each`.
@overload
def fit(data: Any, target: Names = None, *, each: None = None, **others: Any) -> FitResult: ...
@overload
def fit(data: Any, target: None = None, *, each: str, **others: Any) -> dict[str, FitResult]: ...
@takes_settings("fit")  # type: ignore[misc]
def fit(
    data: Any,
    target: Names = None,
    *,
    model: Any = None,
    inputs: ByName = None,
    options: ByName = None,
    each: str | None = None,
    hours: str | None = None,
    repair: Names = None,
    workers: int | None = None,
    **settings: Unpack[Settings],
) -> FitResult | dict[str, FitResult]:
    """Estimates, standard errors and diagnostics. The arguments are those of `forecast`.

    With `each` it returns a dict of results by series.

    >>> dates = pd.bdate_range("2024-01-01", periods=301)
    >>> gas = pd.Series(np.resize([30.0, 31.0, 38.0, 37.0], 301), dates, name="gas")
    >>> found = fit(gas, model="random-walk", options={"errors": "normal"})
    >>> found.parameters.to_dict()
    {'sigma': 5.0}
    """
    request, _ = request_of(
        "fit", data, target, model, inputs, options, settings, hours, repair, each
    )
    for job in request.jobs:
        for message in suspect_history(job, request.table):
            warnings.warn(message, stacklevel=2)
    fits, _ = _run(fit_result, request, workers)
    return fits[0][1] if each is None else {job.targets[0]: result for job, result in fits}


@takes_settings("backtest")
def backtest(
    data: Any,
    target: Names = None,
    *,
    model: Any = None,
    inputs: ByName = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    end: str | date | None = None,
    ablate: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    forecasts: Mapping[str, Any] | None = None,
    each: str | None = None,
    hours: str | None = None,
    repair: Names = None,
    **settings: Unpack[Settings],
) -> BacktestResult:
    """Replay history through the engine that the service runs, and score each forecast.

    `data`, `target`, `inputs`, `each`, `hours` and `repair` are as in `forecast`.

    Args:
        model: One or several, each NAME, LABEL=NAME or another library's forecaster; or a dict of
            them by label. With `forecasts`, `[]` runs none.
        options: The options of each label, model or scorer: `{"day-ahead": {"scale": "log"}}`.
        end: Later prices are ignored.
        ablate: Also run each model without each of its parts and optional inputs.
        workers: Processes to use. By default, one for each core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        forecasts: Outside forecasts to compare, by label: each a DataFrame or a file's path. The
            columns are `origin`; `horizon`, `date` or the `period` of an average; optionally
            `series`; and any of `q01` to `q99` or one `point` forecast.
        settings: Those of a job.

    >>> dates = pd.bdate_range("2024-01-01", periods=300)
    >>> gas = pd.Series(30 + np.sin(np.arange(300)), dates, name="gas")
    >>> result = backtest(gas, model="random-walk", start="2025-02-03")
    >>> result.scores[["job", "horizon", "n"]]
               job  horizon   n
    0  random-walk        1  14
    """
    for name, given in options.items() if isinstance(options, Mapping) else ():
        if not isinstance(given, Mapping):
            raise TailcastError(f"give options by model, as {{MODEL: {{{name!r}: {given!r}}}}}")
    if not isinstance(forecasts, Mapping | None):
        raise TailcastError('give `forecasts` by label, such as {"desk": frame}')
    if forecasts and model is not None and not (is_estimator(model) or as_list(model)):
        model = NO_MODEL
    request, _ = request_of(
        "backtest", data, target, model, inputs, options, settings, hours, repair, each
    )
    tables = {k: read_forecasts(k, v, ReadingOptions()) for k, v in (forecasts or {}).items()}
    last, workers = one_date(end, GivenAs("end"), period_end=True), workers_for(request, workers)
    with nullcontext() if each is None else progress_bar("backtest") as show_progress:
        plan = BacktestPlan(request, last, ablate, workers, scheduler, tables)
        return run_backtest(plan, show_progress)


def _run(
    work: Callable[[Job, PriceTable], Result], request: Request, workers: int | None
) -> tuple[list[tuple[Job, Result]], dict[str, str]]:
    results, failures = run_jobs(work, request, workers_for(request, workers))
    for message in skipped(failures):
        warnings.warn(message, stacklevel=3)
    return results, failures


def _warn_of(forecasts: Forecasts, names_series: bool) -> None:
    for job, checked in forecasts:
        for message in checked.all_warnings():
            warnings.warn(f"{job.targets[0]}: {message}" if names_series else message, stacklevel=3)
