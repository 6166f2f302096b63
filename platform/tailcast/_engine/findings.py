"""The check of a whole history, on a job's series."""

from collections.abc import Sequence

from tailcast._base.days import BEFORE_ALL
from tailcast._base.delivery import stem_of
from tailcast._base.notices import Notice
from tailcast._base.prices import PriceTable
from tailcast._engine.align import Aligner
from tailcast._engine.state import Suspect
from tailcast._screening.check import check


def job_findings(aligner: Aligner, origin: int) -> list[Notice]:
    """What is suspect in the prices that the job can have seen at `origin`."""
    job, first, table = aligner.job, BEFORE_ALL, PriceTable()
    if job.window:
        first = int(aligner.targets(last=origin)[0][-job.window :].min(initial=origin))
    for one in aligner.series:
        published = aligner.shifted(origin, -one.lag) if one.role else origin
        table.setdefault(one.name, aligner.prices.span(one.name, first, published))
    return of_concern(check(table, [aligner.market]), job.targets)


def of_concern(findings: Sequence[Notice], targets: Sequence[str]) -> list[Notice]:
    """An input is carried forward to its targets' dates, so it need not be daily."""
    names = {*map(stem_of, targets)}
    return [one for one in findings if one.kind != "frequency" or stem_of(one.series) in names]


def beyond_alarms(findings: Sequence[Notice], suspects: Sequence[Suspect]) -> list[Notice]:
    """In the service an alarm's words stand, since its operator sees and acknowledges those."""
    alarms = {(stem_of(one.series), (one.day, one.day)) for one in suspects}
    return [
        one
        for one in findings
        if not (one.spans and alarms >= {(stem_of(one.series), span) for span in one.spans})
    ]
