"""How the models did over many series, at one horizon and on one loss."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tailcast._backtest import coverage
from tailcast._backtest.comparison import Comparison
from tailcast._backtest.job_results import JobResults
from tailcast._backtest.ranking import Ranking
from tailcast._backtest.statistics import SIGNIFICANT


class AcrossSeries(NamedTuple):
    """It is about the best model: that with the lowest geometric mean of its relative losses."""

    best: str
    second: str | None
    lead: float
    """The share by which the best's geometric mean is below the second's."""
    wins: int
    clear_wins: int
    """In how many series it is the best, and in how many significantly."""
    clear_losses: int
    """In how many series it is significantly worse than the best there."""
    untested: int
    """How many series have too few forecasts for a test."""
    findings: Counter[str]
    """For how many series its intervals are calibrated, too narrow and so on."""


def across_series(rankings: Mapping[Comparison, Ranking]) -> AcrossSeries:
    relative: dict[str, list[float]] = defaultdict(list)
    for ranking in rankings.values():
        lowest = ranking.losses[ranking.ranked[0]].mean() or 1
        for results, losses in ranking.losses.items():
            relative[label(results)].append(losses.mean() / lowest or 1)
    means = {name: math.exp(np.log(ratios).mean()) for name, ratios in relative.items()}
    best, *rest = sorted(means, key=means.__getitem__)
    wins = clear_wins = clear_losses = untested = 0
    findings: Counter[str] = Counter()
    for comparison, ranking in rankings.items():
        if (own := next((one for one in ranking.ranked if label(one) == best), None)) is None:
            continue
        if finding := coverage.overall(comparison.calibration(own)):
            findings[finding] += 1
        wins += own is ranking.ranked[0]
        if len(ranking.losses) == 1 or math.isnan(ranking.lead_p_value):
            untested += 1
        elif own is ranking.ranked[0]:
            clear_wins += ranking.lead_p_value < SIGNIFICANT
        else:
            clear_losses += ranking.standings[own].p_value < SIGNIFICANT
    second, lead = (rest[0], 1 - means[best] / means[rest[0]]) if rest else (None, math.nan)
    return AcrossSeries(best, second, lead, wins, clear_wins, clear_losses, untested, findings)


def label(results: JobResults) -> str:
    """The job's name, less its series: a job that `each` made is called NAME.SERIES."""
    return results.job.name.replace(f".{results.job.targets[0]}", "")
