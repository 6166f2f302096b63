"""The dashboard's answers to HTTP requests."""

import hashlib
import re
from collections.abc import Callable, Mapping
from contextlib import closing
from datetime import date
from functools import partial
from pathlib import PurePath

from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response

from tailcast._config.sections import WorkerSettings
from tailcast._monitor.dashboard.download import averages_csv, forecasts_csv
from tailcast._monitor.dashboard.job_page import Choice, job_page
from tailcast._monitor.dashboard.overview import Overview
from tailcast._monitor.dashboard.replays import Replays
from tailcast._monitor.dashboard.view import JobReader
from tailcast._monitor.process import STANDBY, ProcessMonitor
from tailcast._pictures.pages import assets
from tailcast._store.connection import StoreError

Endpoint = Callable[[Request], Response]

_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}


class Dashboard:
    def __init__(
        self, process: ProcessMonitor, workers: WorkerSettings, units: Mapping[str, str]
    ) -> None:
        self._process, self._units = process, units
        self._overview, self._replays = Overview(process.health), Replays(workers)

    def routes(self) -> dict[str, Endpoint]:
        return {
            "/": self._jobs,
            "/job": partial(self._about_job, self._page),
            "/job.csv": partial(self._about_job, _download),
            "/refresh.js": lambda _: _asset("refresh.js"),
            "/assets/{name:path}": lambda request: _asset(request.path_params["name"]),
        }

    def close(self) -> None:
        self._replays.close()

    def _jobs(self, request: Request) -> Response:
        query = request.query_params
        return HTMLResponse(self._overview.page(query.get("q", ""), _count(query.get("page")) or 1))

    def _about_job(
        self, respond: Callable[[Request, JobReader, Choice], Response], request: Request
    ) -> Response:
        query = request.query_params
        if (monitor := self._process.monitor) is None:
            return PlainTextResponse(f"{STANDBY.capitalize()}.", 503)
        if (live := monitor.runner.jobs.get(query.get("name", ""))) is None:
            return PlainTextResponse("There is no such job in the service's config.", 404)
        try:
            origin = date.fromisoformat(query["origin"]) if query.get("origin") else None
        except ValueError:
            return PlainTextResponse("The origin must be a date such as 2024-03-01.", 400)
        choice = Choice(query.get("series"), origin, _count(query.get("revision")))
        try:
            with closing(monitor.open_store()) as store:
                store.begin_reading()
                return respond(request, JobReader(monitor, store, live, self._replays), choice)
        except StoreError:
            return PlainTextResponse("The store cannot be read: see `tailcast status`.", 503)

    def _page(self, request: Request, reader: JobReader, choice: Choice) -> Response:
        """An open page asks again every few seconds, and is made anew only if it would differ."""
        health = reader.health()
        facts = (reader.version(), health.troubles, self._units)
        headers = {"ETag": f'"{hashlib.sha256(repr(facts).encode()).hexdigest()[:32]}"'}
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        return HTMLResponse(job_page(reader, choice, health, self._units), headers=headers)


def _download(request: Request, reader: JobReader, choice: Choice) -> Response:
    if (view := choice.view(reader)) is None:
        return PlainTextResponse("The job has no forecast yet.", 404)
    is_averages = request.query_params.get("table") == "averages"
    words = [re.sub(r"[^A-Za-z0-9]+", "-", reader.job.name).strip("-")[:60] or "job"]
    words += [str(view.document.origin), *["averages"] * is_averages]
    words += ["replay"] * view.issued.is_replay
    # The byte order mark makes Excel read names as UTF-8.
    return Response(
        (averages_csv if is_averages else forecasts_csv)(reader, view).encode("utf-8-sig"),
        media_type="text/csv",
        headers={"Content-Disposition": f'attachment; filename="{"-".join(words)}.csv"'},
    )


def _asset(name: str) -> Response:
    if (content := assets().get(name)) is None:
        return PlainTextResponse("There is no such file.", 404)
    return Response(content, media_type=_MEDIA_TYPES.get(PurePath(name).suffix, "text/plain"))


def _count(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() and len(text) < 9 else None
