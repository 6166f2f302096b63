"""The dashboard's two pages."""

from contextlib import closing
from itertools import pairwise
from typing import Any

import numpy as np

from tailcast._base.days import to_date, to_day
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
_CHARTED_DATES, _JUDGED_DATES = 60, 250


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
    latest, sections, estimates = None, [], {}
    with closing(monitor.open_store()) as store:
        store.begin_reading()
        if body := Archive(store).latest(name):
            latest = decode_forecast(body)
            shown = live.job.targets[:_MOST_SERIES]
            sections = [_section(store, live.job, series, latest) for series in shown]
            estimates = Checkpoints(store).newest_estimates(name)
    return pages.get_template("job.html").render(
        job=live.job,
        health=next(job for job in monitor.health().jobs if job.name == name),
        latest=latest,
        sections=[section for section in sections if section],
        estimates=estimates,
    )


def _section(
    store: Connection, job: Job, series: str, latest: ForecastDocument
) -> dict[str, Any] | None:
    """What the job's page shows of one series."""
    ahead = [entry for entry in latest.forecasts if entry.series == series]
    query = "SELECT day, value FROM prices WHERE series = ? AND day <= ? ORDER BY day DESC LIMIT ?"
    prices = store.execute(query, (series, to_day(latest.origin), _JUDGED_DATES + 1)).fetchall()
    prices.reverse()
    if not (ahead and prices):
        return None
    past = []
    for (before, _), (day, actual) in pairwise(prices):
        for body in Archive(store).bodies(job.name, "forecast", before)[-1:]:
            past += [
                (Band(day, entry.read_quantiles().tolist()), actual)
                for entry in decode_forecast(body).forecasts
                if (entry.series, entry.horizon) == (series, 1)
            ]
    charted = prices[-_CHARTED_DATES:]
    future = [Band(to_day(entry.date), entry.read_quantiles().tolist()) for entry in ahead]
    tenths = [int(np.searchsorted(band.quantiles[9::10], actual)) for band, actual in past]
    return {
        "series": series,
        "chart": fan_chart(
            charted, [band for band, _ in past if band.day >= charted[0][0]], future
        ),
        "ahead": [entry for entry in ahead if entry.horizon in (1, 2, 5, 10, 21, len(ahead))],
        "tenths": (np.bincount(np.array(tenths, int), minlength=10) / max(len(past), 1)).tolist(),
        "judged": len(past),
        "recent": [(to_date(band.day), band.quantiles, actual) for band, actual in past[:-7:-1]],
    }
