"""The dashboard's answers to HTTP requests."""

import hashlib
import re
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from pathlib import PurePath

from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response

from tailcast._base.errors import TailcastError
from tailcast._config.sections import WorkerSettings
from tailcast._monitor.dashboard.choice import Choice, NotFoundError
from tailcast._monitor.dashboard.download import averages_csv, forecasts_csv
from tailcast._monitor.dashboard.job_page import job_page
from tailcast._monitor.dashboard.overview import Overview
from tailcast._monitor.dashboard.replays import Replays
from tailcast._monitor.dashboard.subjects import subjects_of
from tailcast._monitor.dashboard.view import JobReader
from tailcast._monitor.process import STANDBY, ProcessMonitor
from tailcast._pictures.pages import assets
from tailcast._store.connection import StoreError

Endpoint = Callable[[Request], Response]

_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}
_TABLES = {"": forecasts_csv, "averages": averages_csv}
# A browser that was given no page has no script to ask again with.
_ASK_AGAIN = {"Retry-After": "3", "Refresh": "3"}


class Dashboard:
    def __init__(
        self, process: ProcessMonitor, workers: WorkerSettings, units: Mapping[str, str]
    ) -> None:
        self._process, self._units = process, units
        self._overview, self._replays = Overview(process), Replays(workers)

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
            return PlainTextResponse(f"{STANDBY.capitalize()}.", 503, _ASK_AGAIN)
        if (live := monitor.runner.jobs.get(query.get("name", ""))) is None:
            return PlainTextResponse("There is no such job in the service's config.", 404)
        try:
            choice = Choice.of(query)
        except TailcastError as error:
            return PlainTextResponse(str(error), 400)
        try:
            with closing(monitor.open_store()) as store:
                store.begin_reading()
                return respond(request, JobReader(monitor, store, live, self._replays), choice)
        except NotFoundError as error:
            return PlainTextResponse(str(error), 404)
        except StoreError:
            words = "The store cannot be read: see `tailcast status`."
            return PlainTextResponse(words, 503, _ASK_AGAIN)

    def _page(self, request: Request, reader: JobReader, choice: Choice) -> Response:
        """An open page asks again every few seconds, and is made anew only if it would differ."""
        health = reader.health()
        facts = (reader.version(), health.troubles, reader.last_prices(health), self._units)
        headers = {"ETag": f'"{hashlib.sha256(repr(facts).encode()).hexdigest()[:32]}"'}
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        status = 202 if choice.awaits_replay(reader) else 200
        return HTMLResponse(job_page(reader, choice, health, self._units), status, headers)


def _download(request: Request, reader: JobReader, choice: Choice) -> Response:
    """Unlike a page, a file cannot say that it is of another date than was asked for."""
    if (table := request.query_params.get("table", "")) not in _TABLES:
        raise NotFoundError("There is no such table.")
    if choice.awaits_replay(reader):
        message = "That forecast is not there yet: the job's history is being replayed."
        return PlainTextResponse(message, 503, _ASK_AGAIN)
    if (view := choice.view(reader)) is None:
        raise NotFoundError("The job has no forecast yet.")
    if choice.origin not in (None, view.document.origin):
        raise NotFoundError(f"There is no forecast from {choice.origin}.")
    subjects = subjects_of(reader.job, {}, view.document)
    chosen = [one for one in subjects if choice.series in (None, one.name)]
    if not (series := [name for one in chosen for name in one.series_in(view.document)]):
        raise NotFoundError("The forecast has no such series.")
    words = [re.sub(r"[^A-Za-z0-9]+", "-", reader.job.name).strip("-")[:60] or "job"]
    words += [str(view.document.origin), *[table] * bool(table)]
    words += ["replay"] * view.issued.is_replay
    # The byte order mark makes Excel read names as UTF-8.
    return Response(
        _TABLES[table](reader, view, series).encode("utf-8-sig"),
        media_type="text/csv",
        headers={"Content-Disposition": f'attachment; filename="{"-".join(words)}.csv"'},
    )


def _asset(name: str) -> Response:
    if (content := assets().get(name)) is None:
        return PlainTextResponse("There is no such file.", 404)
    return Response(content, media_type=_MEDIA_TYPES.get(PurePath(name).suffix, "text/plain"))


def _count(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() and len(text) < 9 else None
