"""Forecasts, fits and backtests, as a terminal shows them."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from tailcast._cli.terminal import note, price_format, print_table

if TYPE_CHECKING:
    from tailcast._backtest.results import BacktestResult
    from tailcast._engine.diagnostics import FitAnalysis
    from tailcast._engine.forecast import CheckedForecast
    from tailcast._engine.job import Job

_PERCENTS = (1, 5, 25, 50, 75, 95, 99)
# Of the 40 that the JSON and the plot have.
_LAGS = (1, 2, 5, 21)


def show_forecast(job: "Job", forecast: "CheckedForecast") -> None:
    rows = []
    for one in (*forecast.marginals, *forecast.combinations):
        numbers = (one.last, one.mean, *(one.quantiles[percent - 1] for percent in _PERCENTS))
        shape = price_format(one.last)
        rows.append([one.series, one.horizon, one.date, *(format(x, shape) for x in numbers)])
        rows[-1] += [] if one.point is None else [format(one.point, shape)]
    header = ["series", "horizon", "date", "last", "mean", *(f"{p}%" for p in _PERCENTS)]
    header += ["point"] * (forecast.marginals[0].point is not None)
    print_table(f"{_title(job)} from {forecast.origin}", header, rows)


def show_fit(job: "Job", found: "FitAnalysis") -> None:
    from tailcast._engine.descriptive import CORRELOGRAMS

    history, fit = found.task.history, found.fit
    print(f"{_title(job)} on {', '.join(job.targets)}")
    print(f"{len(history):,} dates from {history.dates[0]} to {history.dates[-1]}")
    likelihood = "" if fit.log_likelihood is None else f", log-likelihood {fit.log_likelihood:.3f}"
    print(f"{'converged' if fit.converged else 'NOT converged'}{likelihood}\n")
    if found.message:
        note(found.message, "note" if fit.converged else "warning")
    header = ["parameter", "estimate", "std. error", "null", "z", "p"]
    estimates = [[*row[:4], _z(row.z), _p_value(row.p_value)] for row in found.estimates]
    if found.withheld:
        header.append("why it has no std. error")
        estimates = [[*row, found.withheld.get(str(row[0]))] for row in estimates]
    print_table("", header, estimates)
    tests = [(t.name, t.statistic, _p_value(t.p_value), t.note) for t in found.tests]
    print_table("Tests", ["test", "statistic", "p", ""], tests)
    for title, rows in found.tables.items():
        if title in CORRELOGRAMS:
            rows = [row for row in rows if row["lag"] in _LAGS]
        if rows:
            print_table(title, list(rows[0]), [list(row.values()) for row in rows])


def fit_as_json(job: "Job", found: "FitAnalysis") -> dict[str, Any]:
    return {
        "job": job.name,
        "model": job.model,
        "series": job.targets,
        "observations": len(found.task.history),
        "fitted_through": str(found.task.history.dates[-1]),
        "converged": bool(found.fit.converged),
        "message": found.message,
        "log_likelihood": found.fit.log_likelihood,
        "parameters": {row.name: row.estimate for row in found.estimates},
        "standard_errors": {row.name: row.standard_error for row in found.estimates},
        "withheld": found.withheld,
        "z_tests": {
            e.name: {"null": e.null, "z": e.z, "p_value": e.p_value} for e in found.estimates
        },
        "tests": [asdict(test) for test in found.tests],
        "tables": found.tables,
    }


def show_backtest(result: "BacktestResult") -> None:
    scores = result.scores
    shown = [
        "job",
        "series",
        "horizon",
        "n",
        "crps",
        "quantile_score",
        "mae",
        "rmse",
        "coverage_90",
    ]
    shown = [name for name in shown if name in scores and scores[name].notna().any()]
    ends = scores[scores["horizon"].isin([scores["horizon"].min(), scores["horizon"].max()])]
    order = ("series", "horizon", "quantile_score", "crps", "mae")
    ordered = ends.sort_values([name for name in order if name in shown])
    print_table("", shown, ordered[shown].head(60).itertuples(index=False))
    print(result.verdict)
    for remark in result.notes:
        note(remark, "warning")


def _title(job: "Job") -> str:
    return job.model if job.name == job.model else f"{job.name} ({job.model})"


def _z(value: float) -> str:
    return "" if value != value else f"{value:.2f}"


def _p_value(value: float | None) -> str:
    if value is None or value != value:
        return ""
    return "<0.001" if value < 0.001 else f"{value:.3f}"
