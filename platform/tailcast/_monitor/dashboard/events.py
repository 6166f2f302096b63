"""What is marked on a job's time line: suspect prices, changed prices and revised forecasts."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from tailcast._base.days import to_date
from tailcast._base.delivery import stem_of
from tailcast._engine.state import JobState
from tailcast._jobs.job import Job
from tailcast._monitor.dashboard.prices import JobPrices
from tailcast._monitor.dashboard.subjects import Subject
from tailcast._monitor.dashboard.view import Issued

_MOST_CHANGES_NAMED = 3
_FINDINGS = {
    "zeros": "a price of zero",
    "stale": "a price that does not move",
    "misprints": "a likely misprint",
    "units": "a likely change of unit",
    "gaps": "a gap in the dates",
}


class Event(NamedTuple):
    date: datetime.date
    kind: Literal["suspect", "revision"]
    words: str
    series: str = ""
    """The series whose price is suspect."""


def events(
    job: Job,
    state: JobState | None,
    forecasts: Mapping[int, Issued],
    prices: JobPrices,
    subject: Subject,
) -> list[Event]:
    """Those on the dates in `prices`, the newest first."""
    found = [*_revisions(forecasts, prices, subject)]
    if state and prices.days:
        first, last = to_date(prices.days[0]), to_date(prices.days[-1])
        found += [one for one in _suspects(job, state, subject) if first <= one.date <= last]
    return sorted(found, key=lambda event: event.date, reverse=True)


def _suspects(job: Job, state: JobState, subject: Subject) -> Iterator[Event]:
    """Those of the subject and of the job's inputs, but not those of its other targets."""
    others = {*map(stem_of, job.targets)} - {*map(stem_of, subject.targets)}
    alarms = {(stem_of(one.series), one.day) for one in state.suspects}
    for one in state.suspects:
        if stem_of(one.series) not in others:
            yield Event(to_date(one.day), "suspect", one.warning, one.series)
    for finding in state.findings:
        if finding.kind in _FINDINGS and stem_of(finding.series) not in others:
            for first, last in finding.spans:
                if (stem_of(finding.series), first) not in alarms:
                    until = f", until {to_date(last)}" * (last > first)
                    words = f"suspect: {finding.series} has {_FINDINGS[finding.kind]}{until}"
                    yield Event(to_date(first), "suspect", words, finding.series)


def _revisions(
    forecasts: Mapping[int, Issued], prices: JobPrices, subject: Subject
) -> Iterator[Event]:
    """A price has changed if the first forecast from its date began from another value.

    The journal knows of every change, but finding those of one series means reading all of it.
    """
    for origin, issued in forecasts.items():
        first = issued.revisions[0]
        changes = [
            f"{entry.series} changed from {entry.last:.10g} to {price:.10g}"
            for entry in first.forecasts
            if entry.horizon == 1
            and entry.series in subject.targets
            and (price := prices.of_target(entry.series).get(origin)) is not None
            and price != entry.last
        ]
        words = changes[:_MOST_CHANGES_NAMED]
        if more := len(changes[_MOST_CHANGES_NAMED:]):
            words.append(f"{more} more changed")
        if count := issued.newest.revision:
            words.append(f"the forecast was revised {'once' if count == 1 else f'{count} times'}")
        if words:
            yield Event(first.origin, "revision", "; ".join(words))
