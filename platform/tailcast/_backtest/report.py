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
    contests: Sequence[Comparison], scores: pd.DataFrame, notes: Sequence[str], details: Details
) -> str:
    rows = {(row["job"], row["series"], row["horizon"]): row for row in scores.to_dict("records")}
    illustrated = sorted(contests, key=lambda contest: contest.horizon)[:_MOST_ILLUSTRATED]
    tracks = [track for contest in contests for track in contest.tracks]
    return pages.get_template("report.html").render(
        series=list(dict.fromkeys(contest.series for contest in contests)),
        first=min(track.dates("origin")[0] for track in tracks),
        last=max(track.dates()[-1] for track in tracks),
        verdict=verdict(contests),
        notes=notes,
        sections=[_section(contest, rows, contest in illustrated) for contest in contests],
        details=[
            charts.details(f"{job} on {', '.join(targets)}", by_origin)
            for (job, targets), by_origin in list(details.items())[:_MOST_ILLUSTRATED]
        ],
        jobs=list({track.job.name: track.job for track in tracks}.values())[:50],
        significant=SIGNIFICANT,
    )


def _section(contest: Comparison, rows: Mapping[Any, Any], illustrated: bool) -> dict[str, Any]:
    scores = [rows[track.job.name, contest.series, contest.horizon] for track in contest.ranked]
    shown = {k: v for k, v in _HEADINGS.items() if any(pd.notna(row.get(k)) for row in scores)}
    section = {
        "title": f"{contest.series}, {days_ahead(contest.horizon)}",
        "count": len(contest.ranked[0].crps),
        "headings": shown,
        "board": [_standing(contest, *pair) for pair in zip(contest.ranked, scores, strict=True)],
    }
    if illustrated:
        drawn = contest.ranked[: charts.MOST_DRAWN]
        section |= {
            "fans": charts.fans(contest),
            "pit": charts.pit_histograms(contest),
            "losses": charts.losses(contest),
            "tails": {track.job.name: list(contest.tails(track)) for track in contest.ranked},
            "matrix": {
                one.job.name: [
                    None if one is other else contest.compare(one, other) for other in drawn
                ]
                for one in drawn
            },
        }
    return section


def _standing(contest: Comparison, track: JobResults, scores: Mapping[str, Any]) -> dict[str, Any]:
    best = contest.ranked[0]
    return {
        "scores": scores,
        "excess": track.crps.mean() / best.crps.mean() - 1 if best.crps.any() else 0.0,
        "test": None if track is best else contest.compare(track, best),
        "confidence": contest.confidence[track.job.name],
        "covered": [track.covered(percent).mean() for percent in (50, 90, 98)],
    }
