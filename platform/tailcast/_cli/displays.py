"""Forecasts, fits and backtests, as a terminal shows them."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from tailcast._base.delivery import stem_of
from tailcast._cli.terminal import note, price_format, print_table, with_flags

if TYPE_CHECKING:
    from tailcast._backtest.results import BacktestResult
    from tailcast._contracts.documents import ProbabilityEntry
    from tailcast._diagnostics.analysis import FitAnalysis
    from tailcast._engine.forecast import CheckedForecast
    from tailcast._engine.marginal import Marginal
    from tailcast._jobs.job import Job

_PERCENTS = (1, 5, 25, 50, 75, 95, 99)
_SUMMARY = ["mean", *(f"{percent}%" for percent in _PERCENTS)]
# Of the 40 that the JSON and the plot have.
_LAGS = (1, 2, 5, 21)


def show_forecast(job: "Job", forecast: "CheckedForecast") -> None:
    rows = []
    for one in (*forecast.marginals, *forecast.derived):
        shape = price_format(one.last)
        rows.append([one.series, one.horizon, one.date, format(one.last, shape)])
        rows[-1] += _summary(one, shape) + ([] if one.point is None else [format(one.point, shape)])
    header = ["series", "horizon", "date", "last", *_SUMMARY]
    header += ["point"] * (forecast.marginals[0].point is not None)
    print_table(f"{_title(job)} from {forecast.origin}", header, rows)
    if forecast.averages:
        rows = [
            [one.series, one.period, one.first, one.date, *_summary(one, price_format(one.last))]
            for one in forecast.averages
        ]
        print_table("Averages", ["series", "period", "from", "to", *_SUMMARY], rows)
    if forecast.probabilities:
        _show_probabilities(forecast.probabilities)


def _summary(one: "Marginal", shape: str) -> list[str]:
    return [format(x, shape) for x in (one.mean, *(one.quantiles[p - 1] for p in _PERCENTS))]


def _show_probabilities(entries: Sequence["ProbabilityEntry"]) -> None:
    """A row for each series and date, and two columns for each level."""
    rows: dict[tuple[Any, ...], list[str]] = {}
    for one in entries:
        cells = rows.setdefault((one.series, one.horizon, one.date), [])
        cells += [_percent(one.on_date), _percent(one.by_date)]
    levels = dict.fromkeys(f"{one.side} {one.level:.12g}" for one in entries)
    header = ["series", "horizon", "date", *(c for level in levels for c in (level, "by then"))]
    title = "Odds of being beyond a level on the date, and on any date by then"
    print_table(title, header, [[*head, *cells] for head, cells in rows.items()])


def _percent(probability: float) -> str:
    """Nothing is shown as impossible or certain."""
    if probability < 0.001:
        return "<0.1%"
    return ">99.9%" if probability > 0.999 else f"{probability:.1%}"


def show_fit(job: "Job", found: "FitAnalysis") -> None:
    from tailcast._diagnostics.descriptive import CORRELOGRAMS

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
    import pandas as pd

    from tailcast._backtest.notes import Assumption
    from tailcast._backtest.results import SHOWN_SCORES

    scores, days = result.scores, result.day_scores
    if len(days):  # They take the place of their periods.
        scores = pd.concat([days, scores[~scores["series"].map(stem_of).isin(days["series"])]])
    odds = result.probability_scores
    for title, table in (("", scores), ("Averages", result.average_scores), ("Odds", odds)):
        if "horizon" in table:
            table = table[table["horizon"].isin([table["horizon"].min(), table["horizon"].max()])]
        table = table if title == "Odds" else table.filter(SHOWN_SCORES).dropna(axis=1, how="all")
        if len(table):
            order = [
                "series",
                "side",
                "level",
                "period",
                "horizon",
                "quantile_score",
                "crps",
                "mae",
            ]
            table = table.sort_values([name for name in order if name in table]).head(60)
            print_table(title, list(table), table.itertuples(index=False))
    print(result.verdict)
    for remark in result.notes:
        if isinstance(remark, Assumption):
            note(with_flags(remark))
        else:
            note(remark, "warning")


def _title(job: "Job") -> str:
    return job.model if job.name == job.model else f"{job.name} ({job.model})"


def _z(value: float) -> str:
    return "" if value != value else f"{value:.2f}"


def _p_value(value: float | None) -> str:
    if value is None or value != value:
        return ""
    return "<0.001" if value < 0.001 else f"{value:.3f}"
