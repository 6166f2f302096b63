"""What a backtest found, in plain words."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from tailcast._backtest import coverage, statistics
from tailcast._backtest.across_series import across_series
from tailcast._backtest.comparison import Comparison
from tailcast._backtest.job_results import OUTSIDE, JobResults
from tailcast._backtest.ranking import Ranking
from tailcast._backtest.statistics import SIGNIFICANT
from tailcast._base.errors import listed

_MOST_SERIES_APART = 6


def verdict(comparisons: Sequence[Comparison]) -> list[str]:
    """Paragraphs on each comparison or, if there are many series, on each horizon and loss."""
    summed = [one for one in comparisons if not one.own_place]
    if len({comparison.series for comparison in summed}) <= _MOST_SERIES_APART:
        summed = []
    alike: dict[tuple[str, str], dict[Comparison, Ranking]] = defaultdict(dict)
    for comparison in sorted(summed, key=lambda one: (one.period, one.horizon)):
        for ranking in comparison.contested:
            alike[comparison.ahead, ranking.title][comparison] = ranking
    apart = (one for one in comparisons if one.own_place or not summed)
    return [
        *(text for one in apart for text in _paragraphs(one)),
        *(_across(v, *k) for k, v in alike.items()),
    ]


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
    if ranking.is_tie:
        return f"{best} and {second} tie exactly, with {_figure(ranking)}."
    if math.isnan(p_value := ranking.lead_p_value):
        weight = "There are too few forecasts to test that lead."
    elif p_value < SIGNIFICANT:
        weight = f"That lead is statistically significant ({p_in_words(p_value)})."
    else:
        weight = f"That lead is not significant, and could be chance ({p_in_words(p_value)})."
    return f"{best} is best, with {_figure(ranking)}: {_margin(ranking)}. {weight}"


def _margin(ranking: Ranking) -> str:
    ratio, low, high = statistics.loss_ratio(*ranking.best_two, ranking.overlap)
    text = f"{1 - ratio:.1%} lower than {ranking.ranked[1].job.name}"
    if math.isnan(low):
        return text
    ends = f"{low:.3f} to {high:.3f}" if math.isfinite(high) else f"from {low:.3f} up"
    return f"{text} (a ratio of {ratio:.3f}, 95% interval {ends})"


def _on_calm_days(ranking: Ranking, scaled: Ranking) -> Iterator[str]:
    """Whether a crisis decides the ranking, and the scaled ranking if so or if that differs."""
    if math.isnan(p_value := scaled.lead_p_value) or ranking.is_tie:
        return
    if crisis := ranking.crisis():
        count, share = crisis
        days = f"the {count} forecasts with the largest losses" if count > 1 else "one forecast"
        reversal = f"without {days}, {ranking.ranked[1].job.name} leads"
        reason = reversal if share > 1 else f"{share:.0%} of the lead comes from {days}"
        yield f"A few crisis days decide it: {reason}."
    clear, same_best = p_value < SIGNIFICANT, scaled.ranked[0] is ranking.ranked[0]
    if crisis or not same_best or clear != (ranking.lead_p_value < SIGNIFICANT):
        yield (
            f"With each loss scaled by the price's recent volatility, {scaled.ranked[0].job.name} "
            f"is {'still best' if same_best else 'best instead'}: {_margin(scaled)}, which is "
            f"{'significant' if clear else 'not significant'} ({p_in_words(p_value)})."
        )


def p_in_words(value: float) -> str:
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
    found = across_series(rankings)
    text = f"Over {len(rankings)} series, {ahead}, {found.best}"
    if found.second is None:
        text += " is the only model."
    else:
        text += (
            f" is best: its {title} is {found.lead:.1%} lower than that of "
            f"{found.second} in the geometric mean. It wins {found.wins} series, "
            f"{found.clear_wins} of them significantly."
        )
    counts = ", ".join(f"{finding} for {count}" for finding, count in found.findings.most_common())
    return f"{text} Its intervals, by series: {counts}." if counts else text
