"""A job's page."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from tailcast._base.days import to_date
from tailcast._base.delivery import bare_names
from tailcast._monitor.dashboard.choice import Choice, NotFoundError
from tailcast._monitor.dashboard.events import events
from tailcast._monitor.dashboard.outcomes import average_outcomes, date_outcomes, odds_of
from tailcast._monitor.dashboard.subjects import Subject, subjects_of
from tailcast._monitor.dashboard.timeline import PERCENTS, decimals_for, timeline
from tailcast._monitor.dashboard.track_record import Setup, left_out, track_records
from tailcast._monitor.dashboard.view import Issued, JobReader, View, recent_forecasts
from tailcast._monitor.health import JobHealth
from tailcast._pictures.pages import pages


def job_page(reader: JobReader, choice: Choice, health: JobHealth, units: Mapping[str, str]) -> str:
    """Raises `NotFoundError` if the job has nothing like `choice`."""
    job, is_awaited = reader.job, choice.awaits_replay(reader)
    view = None if is_awaited else choice.view(reader)
    forecasts = recent_forecasts(reader, view) if view else {}
    subjects = subjects_of(job, units, view.document if view else None)
    if choice.series and all(one.name != choice.series for one in subjects):
        subjects.append(_former_subject(reader, choice.series, forecasts, units))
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
        is_awaited=is_awaited,
        last_prices=reader.last_prices(health),
        to_date=to_date,
        estimates=reader.estimates(),
        **(_from_origin(reader, view, subject, forecasts) if view else {}),
    )


def _former_subject(
    reader: JobReader, name: str, forecasts: Mapping[int, Issued], units: Mapping[str, str]
) -> Subject:
    """One that neither the job nor the chosen forecast has, but another one nearby."""
    for issued in forecasts.values():
        for one in subjects_of(reader.job, units, issued.newest):
            if one.name == name:
                return one
    raise NotFoundError("The job has no such series.")


def _from_origin(
    reader: JobReader, view: View, subject: Subject, forecasts: Mapping[int, Issued]
) -> dict[str, Any]:
    job, prices, document = reader.job, view.prices, view.document
    outlook = date_outcomes(document, prices, subject.series)
    marked = events(job, reader.live.state, forecasts, prices, subject)
    values = prices.as_published(document, subject.series).values()
    decimals = decimals_for(outlook, [price for own in values for price in own.values()])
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
        "setup": Setup.of(document, prices, subject),
        "source": view.issued.source_of(document),
        "wrong_prices": view.issued.wrong_prices_behind(document),
        "is_retracted": view.origin not in prices.days,
        "sinks_without": reader.sinks_without(view),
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
        "records": track_records(forecasts, prices, subject),
        "left_out": left_out(forecasts),
        "chart": timeline(view, subject, outlook, forecasts, marked, decimals),
    }
