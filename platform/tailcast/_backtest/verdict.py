"""What a backtest found, in plain words."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from tailcast._backtest import statistics
from tailcast._backtest.comparison import Comparison, JobResults

SIGNIFICANT = 0.05
_MOST_SERIES_APART = 6
_FEWEST_TO_JUDGE = 30


def days_ahead(horizon: int) -> str:
    return "one day ahead" if horizon == 1 else f"{horizon} days ahead"


def verdict(comparisons: Sequence[Comparison]) -> list[str]:
    """A paragraph for each comparison or, if there are many series, for each horizon."""
    if len({comparison.series for comparison in comparisons}) <= _MOST_SERIES_APART:
        return [
            f"{_ranking(one)} {_calibration(one.ranked[0], one.horizon)}" for one in comparisons
        ]
    horizons = sorted({comparison.horizon for comparison in comparisons})
    return [_across([one for one in comparisons if one.horizon == horizon]) for horizon in horizons]


def _ranking(comparison: Comparison) -> str:
    best, *others = comparison.ranked
    crps, count = float(best.crps.mean()), len(best.crps)
    opening = f"For {comparison.series}, {days_ahead(comparison.horizon)}, {best.job.name}"
    figure = f"a CRPS of {crps:.4g} over {count:,} forecast{'s' * (count > 1)}"
    if not others:
        return f"{opening} has {figure}. No other model was run to compare it with."
    second = others[0]
    if np.array_equal(best.crps, second.crps):
        return f"{opening} and {second.job.name} tie exactly, with {figure}."
    p_value = statistics.diebold_mariano(best.crps - second.crps, comparison.horizon).p_value
    if math.isnan(p_value):
        weight = "There are too few forecasts to test that lead."
    elif p_value < SIGNIFICANT:
        weight = f"That lead is statistically significant ({_p(p_value)})."
    else:
        weight = f"That lead is not significant, and could be chance ({_p(p_value)})."
    lead = 1 - crps / second.crps.mean()
    return f"{opening} is best, with {figure}: {lead:.1%} lower than {second.job.name}. {weight}"


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _calibration(results: JobResults, horizon: int) -> str:
    covered = {percent: results.covered(percent) for percent in (90, 98)}
    held_90, held_98 = covered[90].mean(), covered[98].mean()
    shares = f"90% and 98% intervals held {held_90:.1%} and {held_98:.1%} of outcomes"
    if len(covered[90][::horizon]) < _FEWEST_TO_JUDGE:
        return f"Its {shares}, which are too few to judge calibration."
    for percent, held in covered.items():
        if statistics.kupiec(~held[::horizon], 1 - percent / 100).p_value < SIGNIFICANT / 2:
            fault = "too narrow" if held[::horizon].mean() < percent / 100 else "too wide"
            return f"It is not calibrated: its {shares}, so the {percent}% interval is {fault}."
    return f"It is calibrated as far as can be told: its {shares}."


def _across(comparisons: Sequence[Comparison]) -> str:
    by_model: dict[str, list[JobResults]] = defaultdict(list)
    relative: dict[str, list[float]] = defaultdict(list)
    wins: Counter[str] = Counter()
    clear_wins: Counter[str] = Counter()
    for comparison in comparisons:
        best, *others = comparison.ranked
        for results in comparison.jobs:
            by_model[_label(results)].append(results)
            relative[_label(results)].append(results.crps.mean() / (best.crps.mean() or 1) or 1)
        wins[_label(best)] += 1
        for second in others[:1]:
            test = statistics.diebold_mariano(best.crps - second.crps, comparison.horizon)
            clear_wins[_label(best)] += test.p_value < SIGNIFICANT
    means = {name: math.exp(np.log(ratios).mean()) for name, ratios in relative.items()}
    name, *rest = sorted(means, key=means.__getitem__)
    text = f"Over {len(comparisons)} series, {days_ahead(comparisons[0].horizon)}, {name}"
    if rest:
        text += (
            f" is best: its CRPS is {1 - means[name] / means[rest[0]]:.1%} lower than that of "
            f"{rest[0]} in the geometric mean. It wins {wins[name]} series, "
            f"{clear_wins[name]} of them significantly."
        )
    else:
        text += " is the only model."
    held = np.concatenate([results.covered(90) for results in by_model[name]]).mean()
    return f"{text} Its 90% intervals held {held:.1%} of outcomes."


def _label(results: JobResults) -> str:
    """A job that `each` made is called NAME.SERIES."""
    return results.job.name.replace(f".{results.job.targets[0]}", "")
