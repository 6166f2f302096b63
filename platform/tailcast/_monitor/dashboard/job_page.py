"""A job's page."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple
from urllib.parse import urlencode

from tailcast._base.days import to_date, to_day
from tailcast._base.delivery import bare_names
from tailcast._monitor.dashboard.events import events
from tailcast._monitor.dashboard.outcomes import average_outcomes, date_outcomes, odds_of
from tailcast._monitor.dashboard.subjects import Subject, subjects_of
from tailcast._monitor.dashboard.timeline import PERCENTS, decimals_for, timeline
from tailcast._monitor.dashboard.track_record import track_records
from tailcast._monitor.dashboard.view import JobReader, View, recent_forecasts, view_from
from tailcast._monitor.health import JobHealth
from tailcast._pictures.pages import pages


class Choice(NamedTuple):
    """What the page's address asks for. Without an origin, it follows the newest."""

    series: str | None
    origin: date | None
    revision: int | None

    def view(self, reader: JobReader) -> View | None:
        return view_from(reader, to_day(self.origin) if self.origin else None, self.revision)


def job_page(reader: JobReader, choice: Choice, health: JobHealth, units: Mapping[str, str]) -> str:
    job, view = reader.job, choice.view(reader)
    subjects = subjects_of(job, units)
    subject = next((one for one in subjects if one.name == choice.series), subjects[0])

    def query(**changes: object) -> str:
        """The query of this page's address, with `changes`."""
        given = {"name": job.name, **choice._asdict(), **changes}
        return urlencode({key: value for key, value in given.items() if value is not None})

    return pages.get_template("job.html").render(
        job=job,
        inputs={role: bare_names(one.series for one in own) for role, own in job.inputs.items()},
        health=health,
        reader=reader,
        choice=choice,
        query=query,
        subjects=subjects,
        subject=subject,
        view=view,
        estimates=reader.estimates(),
        **(_from_origin(reader, view, subject) if view else {}),
    )


def _from_origin(reader: JobReader, view: View, subject: Subject) -> dict[str, Any]:
    job, prices, document = reader.job, view.prices, view.document
    forecasts = recent_forecasts(reader, view)
    outlook = date_outcomes(document, prices, subject.series)
    marked = events(job, reader.live.state, forecasts, prices, subject)
    own_prices = [price for name in subject.series for price in prices.values[name].values()]
    decimals = decimals_for(outlook, own_prices)
    entries = (*document.forecasts, *document.combinations)
    origins = [*map(to_date, view.origins)]
    # A combination's last price is made of each series' newest, so it has no earlier date.
    priced = view.origin
    if not subject.is_combination:
        priced = prices.newest_day(subject.series[0], view.origin)
    return {
        "last_priced": to_date(priced),
        "has_subject": any(one.series in subject.series for one in entries),
        "document": document,
        "is_newest": view.origin == reader.progress.newest_origin,
        "earlier": max((one for one in origins if one < document.origin), default=None),
        "later": min((one for one in origins if one > document.origin), default=None),
        "decimals": decimals,
        "percents": PERCENTS,
        "outlook": outlook,
        "skips_closed_dates": len(outlook) < sum(one.series in subject.series for one in entries),
        "averages": average_outcomes(document, prices, reader.archive, subject.series),
        "odds": odds_of(document, subject.series),
        "events": marked,
        "records": track_records(forecasts, prices, subject, job.horizon),
        "chart": timeline(view, subject, outlook, forecasts, marked, decimals),
    }
