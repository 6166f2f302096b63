"""Which calendar dates a job's forecasts: the one that it states, or that its prices show."""

from tailcast._base.days import AFTER_ALL, BEFORE_ALL
from tailcast._base.notices import Notice
from tailcast._base.prices import PriceTable, side_by_side
from tailcast._contracts.model import Model
from tailcast._engine.align import keeps_open_days
from tailcast._jobs.job import Job
from tailcast.calendars._calendar import with_closed_days, without_single_dates
from tailcast.calendars._inference import inferred_calendar, weekdays_or_daily


def calendar_of(
    job: Job, model: Model, prices: PriceTable, start: int = AFTER_ALL, infers_holidays: bool = True
) -> str:
    """The name of the calendar, judging by the dates before `start`, less the closed days."""
    name = job.calendar or "weekdays"
    if infers_calendar(job, model):
        days, _ = side_by_side([prices.span(one, BEFORE_ALL, start - 1) for one in job.targets])
        name = inferred_calendar(days) if infers_holidays else weekdays_or_daily(days)
    return with_closed_days(name, job.closed_days)


def infers_calendar(job: Job, model: Model) -> bool:
    """A job that drops the prices of closed days must be told which days those are."""
    return not (job.calendar or keeps_open_days(job, model))


def calendar_notice(job: Job, calendar_name: str) -> Notice:
    """What to tell the user of a job that names no calendar, and has taken this one."""
    taken = without_single_dates(calendar_name)
    if job.closed_days:
        taken += ", less the closed days given"
    text = f"took the calendar {taken}; `calendar` names another, and `closed_days` adds holidays"
    return Notice.of(text, "assumption")
