"""Forecasts, fits and backtests on pandas objects."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from numbers import Integral
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from tailcast._backtest.results import BacktestResult
from tailcast._backtest.run import BacktestPlan, run_backtest
from tailcast._base.csv_columns import QUANTILE_COLUMNS
from tailcast._base.days import parse_date
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._config.arguments import Request, jobs_for
from tailcast._config.file import sources
from tailcast._contracts.loader import installed
from tailcast._engine.diagnostics import examine
from tailcast._engine.engine import Engine
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.job import DEFAULT_REFIT_EVERY, Job
from tailcast._engine.once import forecast_once, whole_history
from tailcast._reader.frames import reading_of

Names = str | Sequence[str] | None
Settings = Mapping[str, Any] | None


@dataclass(frozen=True)
class FitResult:
    """A model fitted to all of the data."""

    parameters: pd.Series
    log_likelihood: float | None
    converged: bool
    message: str
    estimates: pd.DataFrame = field(repr=False)
    """By parameter: `estimate`, `standard_error`, and the z-test's `null`, `z` and `p_value`."""
    tests: pd.DataFrame = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)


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
) -> pd.DataFrame:
    """The forecast from the last date, with a row for each series and horizon.

    `data` is a Series or DataFrame by date, or a file's path. `inputs` maps the model's roles to
    columns, as in a config. The columns are `series`, `origin`, `horizon`, `date`, `mean`, `q01`
    to `q99`, `distribution` and, if the model has its own point forecast, `point`.
    """
    shared = {"horizon": horizon, "calendar": calendar, "seed": seed}
    issue = _issue(*_engine(data, target, model, inputs, options, shared), wants_paths=False)
    rows = [
        (m.series, issue.origin, m.horizon, m.date, m.mean, *m.quantiles, m.distribution)
        for m in issue.marginals
    ]
    columns = ["series", "origin", "horizon", "date", "mean", *QUANTILE_COLUMNS, "distribution"]
    frame = pd.DataFrame(rows, columns=columns)
    frame[["origin", "date"]] = frame[["origin", "date"]].apply(pd.to_datetime)
    if issue.marginals[0].point is not None:
        frame["point"] = [marginal.point for marginal in issue.marginals]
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
) -> pd.DataFrame:
    """Joint paths from the last date, indexed by path and date, with a column for each target."""
    shared = {"horizon": horizon, "calendar": calendar, "seed": seed}
    engine, table = _engine(data, target, model, inputs, options, shared)
    issue = _issue(engine, table, wants_paths=True)
    assert issue.paths is not None
    dates = pd.to_datetime(sorted({marginal.date for marginal in issue.marginals}))
    index = pd.MultiIndex.from_product([np.arange(len(issue.paths)), dates], names=["path", "date"])
    return pd.DataFrame(issue.paths.reshape(len(index), -1), index, list(engine.job.targets))


def fit(
    data: Any,
    target: Names = None,
    *,
    model: str | None = None,
    inputs: Settings = None,
    options: Settings = None,
    calendar: str | None = None,
    seed: int = 0,
) -> FitResult:
    """Estimates, standard errors and diagnostics. The arguments are those of `forecast`."""
    shared = {"calendar": calendar, "seed": seed}
    found = examine(whole_history(*_engine(data, target, model, inputs, options, shared)))
    return FitResult(
        pd.Series(found.fit.estimates, dtype=float),
        found.fit.log_likelihood,
        bool(found.fit.converged),
        found.message,
        pd.DataFrame({e.name: e._asdict() for e in found.estimates}).T.iloc[:, 1:].astype(float),
        pd.DataFrame(map(asdict, found.tests)).set_index("name"),
        {title: pd.DataFrame(rows) for title, rows in found.tables.items()},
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
) -> BacktestResult:
    """Replay history through the engine that the service runs, and score each forecast.

    `model` is one or several of NAME or LABEL=NAME. `options` holds the options of each label,
    model or scorer, such as `{"day-ahead": {"scale": "log"}}`.
    """
    for name, given in (options or {}).items():
        if not isinstance(given, Mapping):
            raise TailcastError(f"give options by model, as {{MODEL: {{{name!r}: {given!r}}}}}")
    shared = {
        "horizon": horizon,
        "calendar": calendar,
        "seed": seed,
        "start": _date(start, "start"),
    }
    shared |= {"refit_every": refit_every, "refit_lag": refit_lag, "window": window}
    scorers = {k: dict(v) for k, v in (options or {}).items() if k in installed().registry.scorers}
    of_models = {k: v for k, v in (options or {}).items() if k not in scorers}
    jobs, table = _jobs(data, target, model, inputs, of_models, shared, split=True)
    return run_backtest(
        BacktestPlan(jobs, table, _date(end, "end"), scorers, (), ablate, workers, scheduler)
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
    for name in shared.keys() - {"calendar", "start"}:
        if not isinstance(shared[name], Integral | None):
            raise TailcastError(f"{name} must be a whole number, not {shared[name]!r}")
        shared[name] = shared[name] and int(shared[name])
    reading = reading_of(data)
    given = {role: sources(role, columns) for role, columns in (inputs or {}).items()}
    request = Request(_listed(target), _listed(model), given, options, shared)
    return jobs_for(request, reading, installed().registry, split), reading.table


def _engine(
    data: Any,
    target: Names,
    model: str | None,
    inputs: Settings,
    options: Settings,
    shared: dict[str, Any],
) -> tuple[Engine, PriceTable]:
    jobs, table = _jobs(data, target, model, inputs, {}, shared)
    if len(jobs) > 1:
        raise TailcastError("give one model; `backtest` compares several")
    return Engine(msgspec.structs.replace(jobs[0], options=dict(options or {}))), table


def _issue(engine: Engine, table: PriceTable, wants_paths: bool) -> CheckedForecast:
    issue = forecast_once(engine, table, wants_paths)
    for message in issue.all_warnings():
        warnings.warn(message, stacklevel=3)
    return issue
