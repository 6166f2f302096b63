"""The dashboard's two pages."""

import sqlite3
from contextlib import closing
from datetime import date
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np

from tailcast._base.days import to_date, to_day
from tailcast._base.serialisation import unpack
from tailcast._engine.job import Job
from tailcast._monitor.fan import Band, fan_chart
from tailcast._monitor.health import Health
from tailcast._monitor.monitor import Monitor
from tailcast._pictures.pages import pages
from tailcast._store.archive import Archive
from tailcast._store.database import open_for_reading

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


def job_page(watch: Monitor, name: str) -> str | None:
    if (live := watch.runner.jobs.get(name)) is None:
        return None
    latest, sections, estimates = None, [], {}
    with closing(open_for_reading(watch.config.state_dir)) as store:
        store.execute("BEGIN")
        if body := Archive(store).latest(name):
            latest = msgspec.json.decode(body)
            shown = live.job.targets[:_MOST_SERIES]
            sections = [_section(store, live.job, series, latest) for series in shown]
            estimates = _estimates(store, name)
    return pages.get_template("job.html").render(
        job=live.job,
        health=next(job for job in watch.health().jobs if job.name == name),
        latest=latest,
        sections=[section for section in sections if section],
        estimates=estimates,
    )


def _estimates(store: sqlite3.Connection, job: str) -> dict[str, float]:
    query = "SELECT report FROM fits WHERE job = ? ORDER BY through DESC LIMIT 1"
    row = store.execute(query, (job,)).fetchone()
    return dict(unpack(row[0])["estimates"]) if row else {}


class _Entry(msgspec.Struct):
    series: str
    horizon: int
    quantiles: msgspec.Raw


class _Document(msgspec.Struct):
    forecasts: list[_Entry]


def _section(
    store: sqlite3.Connection, job: Job, series: str, latest: Any
) -> dict[str, Any] | None:
    ahead = [entry for entry in latest["forecasts"] if entry["series"] == series]
    query = "SELECT day, value FROM prices WHERE series = ? AND day <= ? ORDER BY day DESC LIMIT ?"
    origin = _day(latest["origin"])
    prices = store.execute(query, (series, origin, _JUDGED_DATES + 1)).fetchall()[::-1]
    if not (ahead and prices):
        return None
    past = []
    for (before, _), (day, actual) in pairwise(prices):
        for body in Archive(store).bodies(job.name, "forecast", before)[-1:]:
            entries = msgspec.json.decode(body, type=_Document).forecasts
            own = [e.quantiles for e in entries if (e.series, e.horizon) == (series, 1)]
            past += [(Band(day, msgspec.json.decode(raw)), actual) for raw in own]
    charted = prices[-_CHARTED_DATES:]
    future = [Band(_day(entry["date"]), entry["quantiles"]) for entry in ahead]
    tenths = [int(np.searchsorted(band.quantiles[9::10], actual)) for band, actual in past]
    return {
        "series": series,
        "chart": fan_chart(
            charted, [band for band, _ in past if band.day >= charted[0][0]], future
        ),
        "ahead": [e for e in ahead if e["horizon"] in (1, 2, 5, 10, 21, len(ahead))],
        "tenths": (np.bincount(np.array(tenths, int), minlength=10) / max(len(past), 1)).tolist(),
        "judged": len(past),
        "recent": [(to_date(band.day), band.quantiles, actual) for band, actual in past[:-7:-1]],
    }


def _day(text: str) -> int:
    return to_day(date.fromisoformat(text))
