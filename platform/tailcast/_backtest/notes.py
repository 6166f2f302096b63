"""What the jobs reported beside their forecasts: failures, warnings and details."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from tailcast._backtest.replay import SegmentResult
from tailcast._base.errors import listed
from tailcast._engine.findings import is_repeat
from tailcast._engine.job import Job, calendar_note
from tailcast._engine.rolls import INFERRED
from tailcast._engine.suspects import SUSPECT
from tailcast._screening.findings import Finding

Runs = Sequence[tuple[Job, Sequence[SegmentResult]]]
Details = Mapping[tuple[str, tuple[str, ...]], Mapping[date, Mapping[str, float]]]

_MOST_OF_A_KIND = 3


class Assumption(str):
    """A note that says what was inferred, and warns of nothing."""


def details_of(runs: Runs) -> Details:
    """By a job's name and targets, what its model published at each origin."""
    return {
        (job.name, job.targets): details
        for job, segments in runs
        if (details := {when: row for r in segments for when, row in r.details.items()})
    }


def notes_on(runs: Runs, findings: Sequence[Finding] = ()) -> list[str]:
    """What went wrong, the most serious first, and each thing once."""
    faults = {k: v for _, segments in runs for result in segments for k, v in result.faults.items()}
    return [
        *(note for job, segments in runs for note in _failures(job, segments)),
        *(f"the scorer {scorer} failed: {fault}" for scorer, fault in faults.items()),
        *(f"the prices: {one.warning}" for one in findings),
        *_warnings(runs, findings),
        *_calendars(runs),
    ]


def _calendars(runs: Runs) -> Iterator[str]:
    """Outcomes are dated by the prices, so a plain week is not worth a note here."""
    jobs_by_note: dict[str, dict[str, None]] = defaultdict(dict)
    for job, segments in runs:
        if job.calendar is None and segments:
            taken = segments[-1].state.calendar
            if taken not in ("weekdays", "daily"):
                jobs_by_note[calendar_note(job, taken)][job.name] = None
    for note, jobs in list(jobs_by_note.items())[:_MOST_OF_A_KIND]:
        yield Assumption(f"{listed(jobs)}: {note}")


def _failures(job: Job, segments: Sequence[SegmentResult]) -> Iterator[str]:
    who = f"{job.name} on {', '.join(job.targets)}"
    failures = [failure for result in segments for failure in result.failures.items()]
    origins = sum(result.origins for result in segments)
    for when, cause in failures[:1]:
        share = f"{len(failures)} of {origins} origins"
        yield f"{who} gave no forecast at {share}, first {when}: {cause}"
    if not origins and not failures:
        yield f"{who} has no origin with an outcome"


def _warnings(runs: Runs, findings: Sequence[Finding]) -> Iterator[str]:
    jobs_by_warning: dict[str, dict[str, None]] = defaultdict(dict)
    for job, segments in runs:
        for warning in (warning for result in segments for warning in result.warnings):
            if not is_repeat(warning, findings, job.targets):
                jobs_by_warning[warning][job.name] = None
    by_subject = defaultdict(list)
    for warning, jobs in jobs_by_warning.items():
        by_subject["the prices" if warning.startswith(SUSPECT) else listed(jobs)].append(warning)
    for subject, warnings in by_subject.items():
        for warning in warnings[:_MOST_OF_A_KIND]:
            note = f"{subject}: {warning}"
            yield Assumption(note) if INFERRED in warning else note
        if len(warnings) > _MOST_OF_A_KIND:
            yield f"{subject}: and {len(warnings) - _MOST_OF_A_KIND} more"
