"""The check of health on a job's series, and its findings among a forecast's other warnings."""

import re
from collections.abc import Sequence

import numpy as np

from tailcast._base.days import BEFORE_ALL, to_dates
from tailcast._base.delivery import stem_of
from tailcast._base.prices import PriceTable
from tailcast._engine.align import Aligner
from tailcast._engine.suspects import SUSPECT, Suspect
from tailcast._screening.check import check
from tailcast._screening.findings import Finding


def job_findings(aligner: Aligner, origin: int) -> list[Finding]:
    """What is suspect in the prices that the job can have seen at `origin`."""
    job, first = aligner.job, BEFORE_ALL
    if job.window:
        first = int(aligner.targets(last=origin)[0][-job.window :].min(initial=origin))
    lasts = dict.fromkeys(job.targets, origin)
    for role, source in job.sources():
        lag = max(source.lag, aligner.model.roles[role].lag)
        published = aligner.market.shift(to_dates(np.array([origin])), -lag).view(np.int64)
        lasts.setdefault(source.series, published.item())
    table = PriceTable({name: aligner.prices.span(name, first, lasts[name]) for name in lasts})
    return of_concern(check(table, [aligner.market]), job.targets)


def of_concern(findings: Sequence[Finding], targets: Sequence[str]) -> list[Finding]:
    """An input is carried forward to its targets' dates, so it need not be daily."""
    names = {*map(stem_of, targets)}
    return [one for one in findings if one.kind != "frequency" or stem_of(one.series) in names]


def beyond_alarms(findings: Sequence[Finding], suspects: Sequence[Suspect]) -> list[Finding]:
    """In the service an alarm's words stand, since its operator sees and acknowledges those."""
    alarms = {(stem_of(one.series), (one.day, one.day)) for one in suspects}
    return [
        one
        for one in findings
        if not (one.spans and alarms >= {(stem_of(one.series), span) for span in one.spans})
    ]


def with_findings(
    warnings: Sequence[str], findings: Sequence[Finding], targets: Sequence[str]
) -> list[str]:
    """`warnings` and then the findings, each of which replaces the warnings that it repeats."""
    merged = [text for text in warnings if not is_repeat(text, findings, targets)]
    hidden = [text for text in warnings if "is left out" in text or "is taken as" in text]
    for one in findings:
        is_hidden = any(is_repeat(text, [one], targets) for text in hidden)
        merged.append(one.warning + "; the model has itself left out the newest" * is_hidden)
    return merged


def is_repeat(warning: str, findings: Sequence[Finding], targets: Sequence[str]) -> bool:
    """Whether `warning`, from the alarm on new prices or `robust`, says what a finding does."""
    if not warning.startswith(SUSPECT):
        return False
    named = re.match(rf"{SUSPECT}: (?:(.+) went from|for (.+), \d{{4}}-)", warning)
    number = re.match(rf"{SUSPECT} of target (\d+)", warning)
    series = named[1] or named[2] if named else targets[int(number[1]) - 1 if number else 0]
    own = [one for one in findings if one.series in (series, stem_of(series))]
    if dates := re.findall(r"\d{4}-\d\d-\d\d", warning):
        day = np.datetime64(dates[0 if named and named[2] else -1]).astype(np.int64).item()
        return any(one.covers(day) for one in own)
    # The warning of a stale quote has no date, only the price.
    price = warning.removeprefix(f"{SUSPECT}: ").partition(" ")[0]
    return any(one.kind == "stale" and f"({price}, the price of" in one.warning for one in own)
