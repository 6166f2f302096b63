"""The dashboard's two pages."""

from collections import defaultdict
from contextlib import closing
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from tailcast._base.days import to_date, to_day
from tailcast._base.delivery import bare_names, delivery_period, periods_of, shared_bare_name
from tailcast._contracts.documents import ForecastDocument, decode_forecast
from tailcast._engine.job import Job
from tailcast._monitor.fan import Band, fan_chart
from tailcast._monitor.health import Health
from tailcast._monitor.monitor import Monitor
from tailcast._pictures.pages import pages
from tailcast._store.archive import Archive
from tailcast._store.connection import Connection
from tailcast._store.progress import Checkpoints

_PER_PAGE = 100
_MOST_SERIES = 8
# How many of the newest dates are judged, and how many charted.
_DAYS_OF_DAILY_PRICES, _DAYS_OF_HOURS = (250, 60), (60, 3)


def overview(health: Health, search: str, page: str) -> str:
    jobs = [job for job in health.jobs if search.casefold() in f"{job.name} {job.model}".casefold()]
    last = max(-(-len(jobs) // _PER_PAGE), 1)
    number = min(max(int(page), 1), last) if page.isdecimal() and len(page) < 9 else 1
    return pages.get_template("overview.html").render(
        health=health,
        faulty=sum(job.is_faulty for job in health.jobs),
        jobs=jobs[(number - 1) * _PER_PAGE : number * _PER_PAGE],
        found=len(jobs),
        search=search,
        page=number,
        last=last,
    )


def job_page(monitor: Monitor, name: str) -> str | None:
    if (live := monitor.runner.jobs.get(name)) is None:
        return None
    latest, sections, estimates, targets = None, [], {}, live.job.targets
    titles = bare_names(targets) if shared_bare_name(targets) else list(targets)
    with closing(monitor.open_store()) as store:
        store.begin_reading()
        if body := Archive(store).latest(name):
            latest = decode_forecast(body)
            sections = [
                _section(store, live.job, title, periods_of(title, targets) or [title], latest)
                for title in titles[:_MOST_SERIES]
            ]
            estimates = Checkpoints(store).newest_estimates(name)
    return pages.get_template("job.html").render(
        job=live.job,
        titles=titles,
        inputs={
            role: bare_names(one.series for one in own) for role, own in live.job.inputs.items()
        },
        health=next(job for job in monitor.health().jobs if job.name == name),
        latest=latest,
        sections=[section for section in sections if section],
        estimates=estimates,
    )


def _section(
    store: Connection, job: Job, title: str, series: list[str], latest: ForecastDocument
) -> dict[str, Any] | None:
    """What the job's page shows of one series, or of all the periods of an hourly price."""
    is_hourly = len(series) > 1
    starts = {
        name: timedelta(minutes=is_hourly * (delivery_period(name)[1] or 0)) for name in series
    }
    judged_days, charted_days = _DAYS_OF_HOURS if is_hourly else _DAYS_OF_DAILY_PRICES

    def moment(name: str, when: date) -> datetime:
        return datetime.combine(when, time()) + starts[name]

    query = "SELECT day, value FROM prices WHERE series = ? AND day <= ? ORDER BY day DESC LIMIT ?"
    by_day: dict[int, dict[str, float]] = defaultdict(dict)
    for name in series:
        for day, value in store.execute(query, (name, to_day(latest.origin), judged_days + 1)):
            by_day[day][name] = value
    ahead = [entry for entry in latest.forecasts if entry.series in starts]
    if not (ahead and by_day):
        return None
    days, past = sorted(by_day), []
    for before, day in pairwise(days):
        for body in Archive(store).bodies(job.name, "forecast", before)[-1:]:
            past += [
                (Band(moment(one.series, to_date(day)), one.read_quantiles().tolist()), actual)
                for one in decode_forecast(body).forecasts
                if one.horizon == 1 and (actual := by_day[day].get(one.series)) is not None
            ]
    charted = sorted(
        (moment(name, to_date(day)), value)
        for day in days[-charted_days:]
        for name, value in by_day[day].items()
    )
    future = [Band(moment(one.series, one.date), one.read_quantiles().tolist()) for one in ahead]
    horizons = (1,) if is_hourly else (1, 2, 5, 10, 21, len(ahead))
    tenths = [int(np.searchsorted(band.quantiles[9::10], actual)) for band, actual in past]
    return {
        "series": title,
        "is_hourly": is_hourly,
        "chart": fan_chart(charted, [band for band, _ in past if band.at >= charted[0][0]], future),
        "ahead": [band for band, one in zip(future, ahead, strict=True) if one.horizon in horizons],
        "tenths": (np.bincount(np.array(tenths, int), minlength=10) / max(len(past), 1)).tolist(),
        "judged": len(past),
        "recent": past[-len(series) :] if is_hourly else past[:-7:-1],
    }
