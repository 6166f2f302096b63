"""What the jobs reported beside their forecasts: failures, warnings and details."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from datetime import date

from tailcast._backtest.replay import SegmentResult
from tailcast._base.errors import listed
from tailcast._base.notices import Notice
from tailcast._engine.job_calendar import calendar_notice
from tailcast._jobs.job import Job

Runs = Sequence[tuple[Job, Sequence[SegmentResult]]]
Details = Mapping[tuple[str, tuple[str, ...]], Mapping[date, Mapping[str, float]]]

_MOST_WARNINGS, _MOST_ASSUMPTIONS = 3, 6


class Assumption(str):
    """A note that says what was inferred, and warns of nothing."""


def details_of(runs: Runs) -> Details:
    """By a job's name and targets, what its model published at each origin."""
    return {
        (job.name, job.targets): details
        for job, segments in runs
        if (details := {when: row for r in segments for when, row in r.details.items()})
    }


def notes_on(runs: Runs, findings: Sequence[Notice]) -> list[str]:
    """What went wrong, the most serious first, and each thing once."""
    faults = {k: v for _, segments in runs for result in segments for k, v in result.faults.items()}
    return [
        *(note for job, segments in runs for note in _failures(job, segments)),
        *(f"the scorer {scorer} failed: {fault}" for scorer, fault in faults.items()),
        *(f"the prices: {one.text}" for one in findings),
        *_notices(runs, findings),
    ]


def _failures(job: Job, segments: Sequence[SegmentResult]) -> Iterator[str]:
    who = f"{job.name} on {', '.join(job.targets)}"
    failures = [failure for result in segments for failure in result.failures.items()]
    origins = sum(result.origins for result in segments)
    for when, cause in failures[:1]:
        share = f"{len(failures)} of {origins} origins"
        yield f"{who} gave no forecast at {share}, first {when}: {cause}"
    if not origins and not failures:
        yield f"{who} has no origin with an outcome"
    for name in job.averages:
        if not any(name in result.scored for result in segments):
            yield f"{who} has no average of {name} with an outcome"


def _notices(runs: Runs, findings: Sequence[Notice]) -> Iterator[str]:
    """Those of the forecasts, each once with the jobs that it concerns."""
    found: dict[Hashable, tuple[Notice, dict[str, None]]] = {}
    for job, segments in runs:
        notices = [one for result in segments for one in result.notices]
        # Outcomes are dated by the prices, so a plain week is not worth a note here.
        if not job.calendar and (taken := segments[-1].state.calendar) not in ("weekdays", "daily"):
            notices.append(calendar_notice(job, taken))
        for one in notices:
            if one.kind != "period left out" and not any(own.covers(one) for own in findings):
                # An alarm's text grows once a model has left its price out.
                key = (one.series, one.spans) if one.kind == "alarm" else one.text
                found.setdefault(key, (one, {}))[1][job.name] = None
    by_subject = defaultdict(list)
    for one, jobs in found.values():
        subject = "the prices" if one.is_of_suspect_data else listed(jobs)
        by_subject[one.kind == "assumption", subject].append(one.text)
    for (is_assumption, subject), texts in sorted(by_subject.items(), key=lambda one: one[0][0]):
        most = _MOST_ASSUMPTIONS if is_assumption else _MOST_WARNINGS
        if more := len(texts[most:]):
            texts[most:] = [f"and {more} more"]
        yield from ((Assumption if is_assumption else str)(f"{subject}: {text}") for text in texts)
