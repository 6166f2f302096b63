"""The backtest as one page that opens offline."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import pandas as pd

from tailcast._backtest import charts
from tailcast._backtest.comparison import Comparison, JobResults
from tailcast._backtest.verdict import SIGNIFICANT, days_ahead, verdict
from tailcast._pictures.pages import pages

Details = Mapping[tuple[str, tuple[str, ...]], Mapping[date, Mapping[str, float]]]

_MOST_ILLUSTRATED = 8
_HEADINGS = {
    "mae": "MAE",
    "rmse": "RMSE",
    "log_score": "Log score",
    "energy": "Energy",
    "variogram": "Variogram",
}


def render(
    comparisons: Sequence[Comparison], scores: pd.DataFrame, notes: Sequence[str], details: Details
) -> str:
    rows = {(row["job"], row["series"], row["horizon"]): row for row in scores.to_dict("records")}
    illustrated = sorted(comparisons, key=lambda comparison: comparison.horizon)[:_MOST_ILLUSTRATED]
    jobs = [results for comparison in comparisons for results in comparison.jobs]
    return pages.get_template("report.html").render(
        series=list(dict.fromkeys(comparison.series for comparison in comparisons)),
        first=min(results.dates("origin")[0] for results in jobs),
        last=max(results.dates()[-1] for results in jobs),
        verdict=verdict(comparisons),
        notes=notes,
        sections=[
            _section(comparison, rows, comparison in illustrated) for comparison in comparisons
        ],
        details=[
            charts.details(f"{job} on {', '.join(targets)}", by_origin)
            for (job, targets), by_origin in list(details.items())[:_MOST_ILLUSTRATED]
        ],
        jobs=list({results.job.name: results.job for results in jobs}.values())[:50],
        significant=SIGNIFICANT,
    )


def _section(comparison: Comparison, rows: Mapping[Any, Any], illustrated: bool) -> dict[str, Any]:
    scores = [
        rows[results.job.name, comparison.series, comparison.horizon]
        for results in comparison.ranked
    ]
    shown = {k: v for k, v in _HEADINGS.items() if any(pd.notna(row.get(k)) for row in scores)}
    section = {
        "title": f"{comparison.series}, {days_ahead(comparison.horizon)}",
        "count": len(comparison.ranked[0].crps),
        "headings": shown,
        "board": [
            _standing(comparison, *pair) for pair in zip(comparison.ranked, scores, strict=True)
        ],
    }
    if illustrated:
        drawn = comparison.ranked[: charts.MOST_DRAWN]
        section |= {
            "fans": charts.fans(comparison),
            "pit": charts.pit_histograms(comparison),
            "losses": charts.losses(comparison),
            "tails": {
                results.job.name: list(comparison.tails(results)) for results in comparison.ranked
            },
            "matrix": {
                one.job.name: [
                    None if one is other else comparison.compare(one, other) for other in drawn
                ]
                for one in drawn
            },
        }
    return section


def _standing(
    comparison: Comparison, results: JobResults, scores: Mapping[str, Any]
) -> dict[str, Any]:
    best = comparison.ranked[0]
    return {
        "scores": scores,
        "excess": results.crps.mean() / best.crps.mean() - 1 if best.crps.any() else 0.0,
        "test": None if results is best else comparison.compare(results, best),
        "confidence": comparison.confidence[results.job.name],
        "covered": [results.covered(percent).mean() for percent in (50, 90, 98)],
    }
