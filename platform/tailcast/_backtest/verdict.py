"""What a backtest found, in plain words."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from tailcast._backtest import coverage, statistics
from tailcast._backtest.comparison import Comparison
from tailcast._backtest.job_results import OUTSIDE, JobResults
from tailcast._backtest.ranking import Ranking
from tailcast._backtest.statistics import SIGNIFICANT
from tailcast._base.errors import listed

_MOST_SERIES_APART = 6
_ROUNDING = 1e-9


def verdict(comparisons: Sequence[Comparison]) -> list[str]:
    """Paragraphs on each comparison or, if there are many series, on each horizon and loss."""
    if len({comparison.series for comparison in comparisons}) <= _MOST_SERIES_APART:
        return [paragraph for comparison in comparisons for paragraph in _paragraphs(comparison)]
    alike: dict[tuple[str, str], dict[Comparison, Ranking]] = defaultdict(dict)
    for comparison in sorted(comparisons, key=lambda one: (one.period, one.horizon)):
        for ranking in comparison.contested:
            alike[comparison.ahead, ranking.title][comparison] = ranking
    return [_across(rankings, *key) for key, rankings in alike.items()]


def _paragraphs(comparison: Comparison) -> list[str]:
    """One on each ranking, and one on calibration. A single ranking shares its paragraph."""
    paragraphs = [" ".join(_on_ranking(comparison, one)) for one in comparison.contested]
    with_intervals = [results for results in comparison.ranked if results.intervals()]
    our_best = next((one for one in with_intervals if one.job.model != OUTSIDE), None)
    if judged := [one for one in with_intervals if one is our_best or one.job.model == OUTSIDE]:
        paragraphs.append(" ".join(_calibration(comparison, results) for results in judged))
    return paragraphs if len(comparison.contested) > 1 else [" ".join(paragraphs)]


def _on_ranking(comparison: Comparison, ranking: Ranking) -> Iterator[str]:
    opening = f"For {comparison.series}, {comparison.ahead},"
    if len(ranking.losses) == 1:
        yield f"{opening} {ranking.ranked[0].job.name} has {_figure(ranking)}."
    else:
        yield f"{opening} {_lead(ranking)}"
        yield from _on_calm_days(ranking, ranking.scaled(comparison.volatility))
    if len(comparison.jobs) == 1:
        yield "There is no other forecast to compare it with."
    if absent := [one.job.name for one in comparison.jobs if one not in ranking.losses]:
        yield f"This loss cannot score {listed(absent)}."


def _figure(ranking: Ranking) -> str:
    losses = ranking.losses[ranking.ranked[0]]
    forecasts = f"{len(losses):,} forecast{'s' * (len(losses) > 1)}"
    return f"a {ranking.title} of {losses.mean():.4g} over {forecasts}"


def _lead(ranking: Ranking) -> str:
    best, second = (results.job.name for results in ranking.ranked[:2])
    if _is_tie(ranking):
        return f"{best} and {second} tie exactly, with {_figure(ranking)}."
    if math.isnan(p_value := _p_value(ranking)):
        weight = "There are too few forecasts to test that lead."
    elif p_value < SIGNIFICANT:
        weight = f"That lead is statistically significant ({_p(p_value)})."
    else:
        weight = f"That lead is not significant, and could be chance ({_p(p_value)})."
    return f"{best} is best, with {_figure(ranking)}: {_margin(ranking)}. {weight}"


def _is_tie(ranking: Ranking) -> bool:
    """Whether the best two differ by no more than saving them in a spreadsheet would make them."""
    best, second = ranking.best_two
    return bool(np.abs(best - second).max() <= _ROUNDING * second.mean())


def _margin(ranking: Ranking) -> str:
    ratio, low, high = statistics.loss_ratio(*ranking.best_two, ranking.overlap)
    text = f"{1 - ratio:.1%} lower than {ranking.ranked[1].job.name}"
    if math.isnan(low):
        return text
    ends = f"{low:.3f} to {high:.3f}" if math.isfinite(high) else f"from {low:.3f} up"
    return f"{text} (a ratio of {ratio:.3f}, 95% interval {ends})"


def _on_calm_days(ranking: Ranking, scaled: Ranking) -> Iterator[str]:
    """Whether a crisis decides the ranking, and the scaled ranking if so or if that differs."""
    if math.isnan(p_value := _p_value(scaled)) or _is_tie(ranking):
        return
    if crisis := ranking.crisis():
        count, share = crisis
        days = f"the {count} forecasts with the largest losses" if count > 1 else "one forecast"
        reversal = f"without {days}, {ranking.ranked[1].job.name} leads"
        reason = reversal if share > 1 else f"{share:.0%} of the lead comes from {days}"
        yield f"A few crisis days decide it: {reason}."
    clear, same_best = p_value < SIGNIFICANT, scaled.ranked[0] is ranking.ranked[0]
    if crisis or not same_best or clear != (_p_value(ranking) < SIGNIFICANT):
        yield (
            f"With each loss scaled by the price's recent volatility, {scaled.ranked[0].job.name} "
            f"is {'still best' if same_best else 'best instead'}: {_margin(scaled)}, which is "
            f"{'significant' if clear else 'not significant'} ({_p(p_value)})."
        )


def _p_value(ranking: Ranking) -> float:
    """Of the best's lead over the second."""
    best, second = ranking.best_two
    return statistics.diebold_mariano(best - second, ranking.overlap).p_value


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _calibration(comparison: Comparison, results: JobResults) -> str:
    findings, name = comparison.calibration(results), results.job.name
    intervals = " and ".join(f"{percent}%" for percent in findings)
    held = " and ".join(f"{results.coverage(percent):.1%}" for percent in findings)
    shares = (
        f"The {intervals} interval{'s' * (len(findings) > 1)} of {name} held {held} of outcomes"
    )
    if (finding := coverage.overall(findings)) == "calibrated":
        return f"{shares}: it is calibrated."
    if finding == "not enough evidence":
        return f"{shares}: there is not enough evidence to tell whether it is calibrated."
    faults = (f"the {p}% interval is {one}" for p, one in findings.items() if one.startswith("too"))
    return f"{shares}: {' and '.join(faults)}."


def _across(rankings: dict[Comparison, Ranking], ahead: str, title: str) -> str:
    relative: dict[str, list[float]] = defaultdict(list)
    findings: dict[str, Counter[str]] = defaultdict(Counter)
    wins: Counter[str] = Counter()
    clear_wins: Counter[str] = Counter()
    for comparison, ranking in rankings.items():
        best = ranking.ranked[0]
        for results, losses in ranking.losses.items():
            relative[_label(results)].append(
                losses.mean() / (ranking.losses[best].mean() or 1) or 1
            )
            if finding := coverage.overall(comparison.calibration(results)):
                findings[_label(results)][finding] += 1
        wins[_label(best)] += 1
        clear_wins[_label(best)] += len(ranking.losses) > 1 and _p_value(ranking) < SIGNIFICANT
    means = {name: math.exp(np.log(ratios).mean()) for name, ratios in relative.items()}
    name, *rest = sorted(means, key=means.__getitem__)
    text = f"Over {len(rankings)} series, {ahead}, {name}"
    if rest:
        text += (
            f" is best: its {title} is {1 - means[name] / means[rest[0]]:.1%} lower than that of "
            f"{rest[0]} in the geometric mean. It wins {wins[name]} series, "
            f"{clear_wins[name]} of them significantly."
        )
    else:
        text += " is the only model."
    counts = ", ".join(f"{finding} for {count}" for finding, count in findings[name].most_common())
    return f"{text} Its intervals, by series: {counts}." if counts else text


def _label(results: JobResults) -> str:
    """A job that `each` made is called NAME.SERIES."""
    return results.job.name.replace(f".{results.job.targets[0]}", "")
