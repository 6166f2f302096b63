"""A row of the decision: its four answers for one comparison, or for one horizon of many series."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from scipy import special

from tailcast._backtest import coverage, statistics
from tailcast._backtest.across_series import across_series, label
from tailcast._backtest.comparison import Comparison
from tailcast._backtest.job_results import JobResults
from tailcast._backtest.ranking import Ranking
from tailcast._backtest.statistics import SIGNIFICANT
from tailcast._backtest.verdict import p_in_words
from tailcast._base.errors import counted


class Answer(NamedTuple):
    words: str
    detail: str = ""
    tone: Literal["good", "warn", "chance", "fault", ""] = ""
    """With "chance", some series fail a test, but no more of them than chance explains."""
    is_partial: bool = False
    """Whether tails that hold are shown to do so only short of the widest interval."""


class Row(NamedTuple):
    """The answers for one comparison, or for one horizon over all series."""

    subject: Answer
    best: str
    margin: Answer
    certainty: Answer
    """Its tone is good if the lead is significant and nothing speaks against it."""
    tails: Answer
    has_rival: bool
    caveats: Sequence[str] = ()
    ruled_out: str = ""


TOO_FEW = Answer("Too few to tell", "", "warn")
_NO_RIVAL = Answer("No comparison", "there is no other forecast")
NO_TAILS = Answer("None to test", "it gives no interval")
TIE = Answer("A tie")


def row_of(comparison: Comparison, names_series: bool) -> Row:
    ranking, ahead = comparison.main, _capitalised(comparison.ahead)
    best = ranking.ranked[0]
    count = len(ranking.losses[best])
    sample = counted(count, "day" if comparison.minutes else "forecast")
    subject = Answer(ahead, f"{comparison.series}, {sample}" if names_series else sample)
    tails = _tails(comparison, best)
    if len(ranking.losses) == 1:
        loss = Answer(f"{ranking.losses[best].mean():.4g}", f"its {ranking.title}")
        return Row(subject, label(best), loss, _NO_RIVAL, tails, has_rival=False)
    certainty = _certainty(ranking)
    doubts = [*_doubts(ranking, ranking.scaled(comparison.volatility))]
    reversals = dict(_by_other_losses(comparison, best))
    if certainty.tone == "good" and (doubts or any(reversals.values())):
        certainty = certainty._replace(words="Significant, but…", tone="warn")
    margin, caveats = _margin(ranking), [*doubts, *reversals]
    return Row(subject, label(best), margin, certainty, tails, True, caveats, _ruled_out(ranking))


def _margin(ranking: Ranking) -> Answer:
    rival = label(ranking.ranked[1])
    if ranking.is_tie:
        return Answer("No lead", f"the same {ranking.title} as {rival}")
    ratio, _, _ = statistics.loss_ratio(*ranking.best_two, ranking.overlap)
    return Answer(f"{1 - ratio:.1%} lower", f"{ranking.title} than {rival}")


def _certainty(ranking: Ranking) -> Answer:
    if ranking.is_tie:
        return TIE
    if math.isnan(p_value := ranking.lead_p_value):
        return TOO_FEW
    _, low, high = statistics.loss_ratio(*ranking.best_two, ranking.overlap)
    detail = p_in_words(p_value).replace(" ", "\N{NO-BREAK SPACE}")
    if math.isfinite(high):
        detail += f";\nlead {1 - high:.1%} to {1 - low:.1%}".replace("-", "−")
    if p_value < SIGNIFICANT:
        return Answer("Significant", detail, "good")
    return Answer("Could be chance", detail, "warn")


def _doubts(ranking: Ranking, scaled: Ranking) -> Iterator[str]:
    """Why the lead may not last into ordinary times."""
    if ranking.is_tie or math.isnan(ranking.lead_p_value):
        return
    if ranking.crisis():
        yield "A few crisis days decide the lead."
    if scaled.ranked[0] is not ranking.ranked[0]:
        yield f"With losses scaled by volatility, {label(scaled.ranked[0])} is best."


def _by_other_losses(comparison: Comparison, best: JobResults) -> Iterator[tuple[str, bool]]:
    """Each ranking in which another forecaster beats `best`, and whether it does significantly."""
    for other in comparison.contested:
        if best in other.losses and other.ranked[0] is not best and not other.is_tie:
            is_clear = other.standings[best].p_value < SIGNIFICANT
            how = "significantly better" if is_clear else "ahead, but not significantly"
            yield f"By {other.title}, {label(other.ranked[0])} is {how}.", is_clear


def _ruled_out(ranking: Ranking) -> str:
    """Among three or more, those outside the 90% model confidence set."""
    out = [label(one) for one, own in ranking.standings.items() if own.set_p_value <= 0.1]
    if not out or len(ranking.losses) < 3:
        return ""
    return f"ruled out: {', '.join(out) if len(out) < 3 else f'{len(out)} others'}"


def _tails(comparison: Comparison, results: JobResults) -> Answer:
    if not (findings := comparison.calibration(results)):
        return NO_TAILS
    held = ",\n".join(f"{percent}% held {results.coverage(percent):.1%}" for percent in findings)
    overall = coverage.overall(findings)
    if overall in ("too narrow", "too wide"):
        return Answer(_capitalised(overall), held, "fault")
    # A central interval can hold although nearly all of its misses are on one side.
    tails = [*comparison.tails(results)]
    if failed := [tail for tail in tails if _fails(tail, SIGNIFICANT / len(tails))]:
        worst = min(failed, key=lambda tail: tail["kupiec_p"])
        side, place = ("Lower", "below") if worst["level"] < 0.5 else ("Upper", "above")
        counts = f"{worst['breaches']} {place} {worst['level']:.0%}"
        fault = "short" if worst["breaches"] > worst["expected"] else "long"
        return Answer(
            f"{side} tail too {fault}", f"{counts}, {worst['expected']:.0f} expected", "fault"
        )
    if overall != "calibrated":
        return Answer("Not enough evidence", held, "warn")
    shown = max(percent for percent, finding in findings.items() if finding == "calibrated")
    if shown < max(findings):
        return Answer(f"They hold at {shown}%", held, "good", is_partial=True)
    return Answer("They hold", held, "good")


def _fails(tail: Mapping[str, Any], size: float) -> bool:
    """Whether Kupiec's test rejects a quantile, and the exact binomial test of its count does too.

    The first is an approximation, which rejects too readily when only two or three are expected.
    """
    count, breaches = tail["n"], tail["breaches"]
    rate = tail["expected"] / count
    exact = 2 * min(special.bdtr(breaches, count, rate), special.bdtrc(breaches - 1, count, rate))
    return bool(tail["kupiec_p"] < size and exact < size)


def row_across(rankings: dict[Comparison, Ranking], ahead: str, title: str) -> Row:
    found, count = across_series(rankings), len(rankings)
    subject = Answer(_capitalised(ahead), f"over {count:,} series")
    tails = _tails_across(found.findings)
    if found.second is None:
        return Row(subject, found.best, Answer("–"), _NO_RIVAL, tails, has_rival=False)
    margin = Answer(
        f"{found.lead:.1%} lower", f"{title} than {found.second}, in the geometric mean"
    )
    if all(len(one.losses) > 1 and one.is_tie for one in rankings.values()):
        certainty = TIE
    elif found.untested == count:
        certainty = TOO_FEW
    else:
        # Series move together, so their wins are no independent evidence, and are only counted.
        is_clear = found.clear_wins > count / 2 and not found.clear_losses
        detail = (
            f"{found.clear_wins:,} significantly; clearly beaten in {found.clear_losses or 'none'}"
        )
        certainty = Answer(
            f"Best in {found.wins:,} of {count:,}", detail, "good" if is_clear else "warn"
        )
    return Row(subject, found.best, margin, certainty, tails, has_rival=True)


def _tails_across(findings: Counter[str]) -> Answer:
    if not (count := findings.total()):
        return NO_TAILS
    detail = ", ".join(f"{finding} in {own:,}" for finding, own in findings.most_common())
    if failed := findings["too narrow"] + findings["too wide"]:
        # One series in twenty fails by chance alone.
        is_chance = special.bdtrc(failed - 1, count, SIGNIFICANT) >= SIGNIFICANT
        return Answer(
            f"Fail in {failed:,} of {count:,}", detail, "chance" if is_chance else "fault"
        )
    if not (held := findings["calibrated"]):
        return Answer("Not enough evidence", "no series fails a test", "warn")
    tone: Literal["good", "warn"] = "good" if held == count else "warn"
    return Answer(f"Hold in {held:,} of {count:,}", detail, tone, is_partial=True)


def _capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]
