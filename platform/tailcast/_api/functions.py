"""Forecasts, fits and backtests on pandas objects."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from numbers import Integral
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from tailcast._backtest.outside import OutsideForecasts
from tailcast._backtest.results import BacktestResult
from tailcast._backtest.run import BacktestPlan, run_backtest
from tailcast._base.csv_columns import QUANTILE_COLUMNS
from tailcast._base.days import parse_date
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._config.arguments import JobArguments, jobs_for
from tailcast._config.jobs import inputs_from
from tailcast._contracts.loader import installed
from tailcast._engine.diagnostics import analyse_fit
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.job import DEFAULT_REFIT_EVERY, Job
from tailcast._engine.once import forecast_once, whole_history_fit
from tailcast._reader.forecasts import read_forecasts
from tailcast._reader.frames import reading_of
from tailcast._reader.options import ReadingOptions

Names = str | Sequence[str] | None
Roll = str | date | os.PathLike[str] | None
Settings = Mapping[str, Any] | None


@dataclass(frozen=True)
class FitResult:
    """A model fitted to all of the data, as `fit` returns it."""

    parameters: pd.Series
    """The estimates by name, as the model's page in the manual defines them."""
    log_likelihood: float | None
    """Of the prices in the data's units, or None for a model that has none."""
    converged: bool
    message: str
    """Why it did not converge, or anything else to know about this fit."""
    estimates: pd.DataFrame = field(repr=False)
    """By parameter: `estimate`, `standard_error`, and the z-test's `null`, `z` and `p_value`."""
    tests: pd.DataFrame = field(repr=False)
    """By name of the test: `statistic`, `p_value` and `note`."""
    tables: dict[str, pd.DataFrame] = field(repr=False)
    """Further results, by title."""
    withheld: dict[str, str] = field(default_factory=dict, repr=False)
    """For each parameter without a standard error, the reason."""


def forecast(
    data: Any,
    target: Names = None,
    *,
    model: str | None = None,
    inputs: Settings = None,
    options: Settings = None,
    horizon: int = 1,
    calendar: str | None = None,
    seed: int = 0,
    roll: Roll = None,
) -> pd.DataFrame:
    """The forecast from the last date, with a row for each series and horizon.

    Args:
        data: A pandas Series or DataFrame indexed by date, or a file's path.
        target: The column to forecast, or several for a joint model. By default, the price.
        model: A name that `tailcast plugins` lists. By default, `auto`.
        inputs: For each of the model's roles, the column or columns that fill it.
        options: The model's options.
        horizon: Forecast each of the next so many dates, from 1 to 1,000.
        calendar: Which dates those are: `weekdays`, `daily` or a market. By default, as in `data`.
        seed: Fixes the random draws.
        roll: How the futures roll: `month-start`, `ice-ttf`, `nymex-gas`, one contract's last
            trading day, a file of such days, or `none`. By default, as the history shows.

    Returns:
        The columns `series`, `origin`, `horizon`, `date`, `mean`, `q01` to `q99`, `distribution`
        and, if the model has its own point forecast, `point`. Prices are in the data's units.
        `attrs["roll"]` names the roll rule, if one was used.

    >>> dates = pd.bdate_range("2024-01-01", periods=300)
    >>> gas = pd.Series(30 + np.sin(np.arange(300)), dates, name="gas")
    >>> forecast(gas, model="random-walk")[["origin", "date", "q50"]].round({"q50": 2})
          origin       date    q50
    0 2025-02-21 2025-02-24  29.48
    """
    shared = {"horizon": horizon, "calendar": calendar, "seed": seed, "roll": roll}
    checked = _forecast_and_warn(
        *_one_job(data, target, model, inputs, options, shared), wants_paths=False
    )
    rows = [
        (m.series, checked.origin, m.horizon, m.date, m.mean, *m.quantiles, m.distribution)
        for m in checked.marginals
    ]
    columns = ["series", "origin", "horizon", "date", "mean", *QUANTILE_COLUMNS, "distribution"]
    frame = pd.DataFrame(rows, columns=columns)
    frame[["origin", "date"]] = frame[["origin", "date"]].apply(pd.to_datetime)
    if checked.marginals[0].point is not None:
        frame["point"] = [marginal.point for marginal in checked.marginals]
    if checked.roll:
        frame.attrs["roll"] = checked.roll.name
    return frame


def scenarios(
    data: Any,
    target: Names = None,
    *,
    model: str | None = None,
    inputs: Settings = None,
    options: Settings = None,
    horizon: int = 1,
    calendar: str | None = None,
    seed: int = 0,
    roll: Roll = None,
) -> pd.DataFrame:
    """Joint paths of prices from the last date. The arguments are those of `forecast`.

    Returns a frame indexed by `path` and `date`, with a column for each target.

    >>> dates = pd.bdate_range("2024-01-01", periods=300)
    >>> gas = pd.Series(30 + np.sin(np.arange(300)), dates, name="gas")
    >>> paths = scenarios(gas, model="random-walk", horizon=5)
    >>> paths["gas"].unstack("date").shape
    (10000, 5)
    """
    shared = {"horizon": horizon, "calendar": calendar, "seed": seed, "roll": roll}
    job, table = _one_job(data, target, model, inputs, options, shared)
    checked = _forecast_and_warn(job, table, wants_paths=True)
    assert checked.paths is not None
    dates = pd.to_datetime(sorted({marginal.date for marginal in checked.marginals}))
    index = pd.MultiIndex.from_product(
        [np.arange(len(checked.paths)), dates], names=["path", "date"]
    )
    return pd.DataFrame(checked.paths.reshape(len(index), -1), index, list(job.targets))


def fit(
    data: Any,
    target: Names = None,
    *,
    model: str | None = None,
    inputs: Settings = None,
    options: Settings = None,
    calendar: str | None = None,
    seed: int = 0,
    roll: Roll = None,
) -> FitResult:
    """Estimates, standard errors and diagnostics. The arguments are those of `forecast`.

    >>> dates = pd.bdate_range("2024-01-01", periods=301)
    >>> gas = pd.Series(np.resize([30.0, 31.0, 38.0, 37.0], 301), dates, name="gas")
    >>> found = fit(gas, model="random-walk", options={"errors": "normal"})
    >>> found.parameters.to_dict()
    {'sigma': 5.0}
    """
    shared = {"calendar": calendar, "seed": seed, "roll": roll}
    found = analyse_fit(whole_history_fit(*_one_job(data, target, model, inputs, options, shared)))
    return FitResult(
        pd.Series(found.fit.estimates, dtype=float),
        found.fit.log_likelihood,
        bool(found.fit.converged),
        found.message,
        pd.DataFrame({e.name: e._asdict() for e in found.estimates}).T.iloc[:, 1:].astype(float),
        pd.DataFrame(map(asdict, found.tests)).set_index("name"),
        {title: pd.DataFrame(rows) for title, rows in found.tables.items()},
        found.withheld,
    )


def backtest(
    data: Any,
    target: Names = None,
    *,
    model: Names = None,
    inputs: Settings = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    horizon: int = 1,
    calendar: str | None = None,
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
) -> BacktestResult:
    """Replay history through the engine that the service runs, and score each forecast.

    `data`, `target`, `inputs`, `horizon`, `calendar`, `seed` and `roll` are as in `forecast`.

    Args:
        model: One or several, each NAME or LABEL=NAME. With `forecasts`, `[]` runs none.
        options: The options of each label, model or scorer: `{"day-ahead": {"scale": "log"}}`.
        start: The first origin. By default the 751st price, or the middle of a shorter history.
        end: Later prices are ignored.
        refit_every: Dates between refits; 0 never refits.
        refit_lag: Dates from a refit's last price until its parameters are used.
        window: Fit on the newest so many dates. By default, on all up to the origin.
        ablate: Also run each model without each of its parts and optional inputs.
        workers: Processes to use. By default, one for each core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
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
    first, last = _date(start, "start"), _date(end, "end")
    shared = {"horizon": horizon, "calendar": calendar, "seed": seed, "roll": roll, "start": first}
    shared |= {"refit_every": refit_every, "refit_lag": refit_lag, "window": window}
    scorers = {k: dict(v) for k, v in (options or {}).items() if k in installed().registry.scorers}
    of_models = {k: v for k, v in (options or {}).items() if k not in scorers}
    jobs: list[Job]
    targets = []
    if forecasts and model is not None and not _listed(model):
        if inputs or of_models:
            raise TailcastError("model=[] runs no model, so drop its `inputs` and `options`")
        reading = reading_of(data)
        jobs, table, targets = [], reading.table, [reading.column(name) for name in _listed(target)]
    else:
        jobs, table = _jobs(data, target, model, inputs, of_models, shared, split=True)
    tables = {
        label: read_forecasts(label, source, ReadingOptions())
        for label, source in (forecasts or {}).items()
    }
    outside = OutsideForecasts(tables, targets, first, calendar)
    return run_backtest(
        BacktestPlan(jobs, table, last, scorers, (), ablate, workers, scheduler, outside)
    )


def _date(given: str | date | None, name: str) -> date | None:
    text = given if given is None else str(given)[:10]
    return parse_date(text, name, period_end=name == "end")


def _listed(names: Any) -> list[str]:
    if names is None:
        return []
    return [str(name) for name in names] if pd.api.types.is_list_like(names) else [str(names)]


def _jobs(
    data: Any,
    target: Names,
    model: Names,
    inputs: Settings,
    options: Mapping[str, Mapping[str, Any]],
    shared: dict[str, Any],
    split: bool = False,
) -> tuple[list[Job], PriceTable]:
    if not isinstance(inputs, Mapping | None):
        raise TailcastError('give `inputs` by role, such as {"future": "m1"}')
    for name in shared.keys() - {"calendar", "start", "roll"}:
        if not isinstance(shared[name], Integral | None):
            raise TailcastError(f"{name} must be a whole number, not {shared[name]!r}")
        shared[name] = shared[name] and int(shared[name])
    if (roll := shared["roll"]) is not None:
        shared["roll"] = f"{roll:%Y-%m-%d}" if isinstance(roll, date) else str(roll)
    reading = reading_of(data)
    given = {role: inputs_from(role, columns) for role, columns in (inputs or {}).items()}
    arguments = JobArguments(_listed(target), _listed(model), given, options, shared)
    return jobs_for(arguments, reading, installed().registry, split), reading.table


def _one_job(
    data: Any,
    target: Names,
    model: str | None,
    inputs: Settings,
    options: Settings,
    shared: dict[str, Any],
) -> tuple[Job, PriceTable]:
    jobs, table = _jobs(data, target, model, inputs, {}, shared)
    if len(jobs) > 1:
        raise TailcastError("give one model; `backtest` compares several")
    return msgspec.structs.replace(jobs[0], options=dict(options or {})), table


def _forecast_and_warn(job: Job, table: PriceTable, wants_paths: bool) -> CheckedForecast:
    checked = forecast_once(job, table, wants_paths=wants_paths)
    for message in checked.all_warnings():
        warnings.warn(message, stacklevel=3)
    return checked
