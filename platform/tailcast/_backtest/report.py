"""The backtest as one page that opens offline."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from tailcast._backtest import charts
from tailcast._backtest.comparison import Comparison
from tailcast._backtest.decision import MOST_ROWS, decide
from tailcast._backtest.job_results import OUTSIDE, JobResults
from tailcast._backtest.notes import Details
from tailcast._backtest.ranking import Ranking
from tailcast._backtest.statistics import SIGNIFICANT, diebold_mariano
from tailcast._backtest.verdict import verdict
from tailcast._pictures.pages import pages

#: For each job in a comparison, its row of the table of scores.
Summaries = Mapping[JobResults, Mapping[str, Any]]

_MOST_ILLUSTRATED = 8
_HEADINGS = {
    "crps": "CRPS",
    "mae": "MAE",
    "rmse": "RMSE",
    "log_score": "Log score",
    "energy": "Energy",
    "variogram": "Variogram",
}


def render(
    comparisons: Sequence[Comparison], rows: Summaries, notes: Sequence[str], details: Details
) -> str:
    illustrated = sorted(comparisons, key=lambda one: (one.horizon, not one.own_place))[
        :_MOST_ILLUSTRATED
    ]
    jobs = [results for comparison in comparisons for results in comparison.jobs]
    return pages.get_template("report.html").render(
        series=list(dict.fromkeys(comparison.series for comparison in comparisons)),
        first=min(results.dates("origin")[0] for results in jobs),
        last=max(results.dates()[-1] for results in jobs),
        decision=decide(comparisons),
        most_rows=MOST_ROWS,
        verdict=verdict(comparisons),
        losses={ranking.loss for comparison in comparisons for ranking in comparison.contested},
        notes=notes,
        sections=[
            _section(comparison, rows, comparison in illustrated) for comparison in comparisons
        ],
        details=[
            charts.details(f"{job} on {', '.join(targets)}", by_origin)
            for (job, targets), by_origin in list(details.items())[:_MOST_ILLUSTRATED]
        ],
        jobs=list({results.job.name: results.job for results in jobs}.values())[:50],
        outside=OUTSIDE,
        significant=SIGNIFICANT,
    )


def _section(comparison: Comparison, rows: Summaries, illustrated: bool) -> dict[str, Any]:
    ranked = comparison.ranked
    scores = {one: rows[one] for one in ranked}
    section = {
        "title": f"{comparison.series}, {comparison.ahead}",
        "period": comparison.period,
        "count": len(ranked[0].forecasts),
        "boards": [(one, one.scaled(comparison.volatility)) for one in comparison.contested],
        "scores": scores,
        "headings": {
            name: heading
            for name, heading in _HEADINGS.items()
            if any(pd.notna(row.get(name)) for row in scores.values())
        },
        "intervals": sorted(
            {*comparison.intervals, *(50 for one in ranked if 50 in one.intervals())}
        ),
        "illustrated": illustrated,
    }
    if illustrated:
        tails = {one.job.name: {t["level"]: t for t in comparison.tails(one)} for one in ranked}
        section |= {
            "fans": charts.fans(comparison),
            "by_period": charts.by_period(comparison),
            "pit": charts.pit_histograms(comparison),
            "losses": charts.losses(comparison),
            "tails": {job: own for job, own in tails.items() if own},
            "expected": {k: t["expected"] for own in tails.values() for k, t in own.items()},
            "matrix": _matrix(comparison.main),
            "main_loss": comparison.main.title,
        }
    return section


def _matrix(ranking: Ranking) -> dict[str, list[Any]]:
    drawn, losses = ranking.ranked[: charts.MOST_DRAWN], ranking.losses
    return {
        one.job.name: [
            None if one is other else diebold_mariano(losses[one] - losses[other], ranking.overlap)
            for other in drawn
        ]
        for one in drawn
    }
