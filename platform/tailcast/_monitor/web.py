"""The read-only HTTP server."""

import base64
import hmac
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from threading import Thread
from typing import Any

import msgspec
import uvicorn
from prometheus_client import generate_latest
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from tailcast._base.errors import TailcastError
from tailcast._config.sections import HttpSettings, WorkerSettings, is_loopback
from tailcast._monitor.dashboard.routes import Dashboard, Endpoint
from tailcast._monitor.metrics import Metrics
from tailcast._monitor.process import STANDBY, ProcessMonitor
from tailcast._service.reporting import Latency, log
from tailcast._store.archive import Archive

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self' 'unsafe-inline'; "
    "script-src 'self'; connect-src 'self'; img-src data:; form-action 'self'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MOST_NAMED = 20


@contextmanager
def serving(
    settings: HttpSettings, workers: WorkerSettings, process: ProcessMonitor
) -> Iterator[str]:
    """Serve until the block ends. Gives the address."""
    host, port = settings.address()
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise TailcastError(f"cannot serve HTTP on {settings.bind}: {error.strerror}") from None
    dashboard = Dashboard(process, workers, settings.units)
    site = _Site(settings, process).application(dashboard)
    server = uvicorn.Server(uvicorn.Config(site, log_config=None, access_log=False, lifespan="off"))
    thread = Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    address = f"http://{settings.bind.rpartition(':')[0]}:{listener.getsockname()[1]}"
    log.info("the dashboard is at %s", address)
    try:
        yield address
    finally:
        server.should_exit = server.force_exit = True
        thread.join(0.5)
        listener.close()
        dashboard.close()


class _Site:
    def __init__(self, settings: HttpSettings, process: ProcessMonitor) -> None:
        self._settings, self._process = settings, process

    def application(self, dashboard: Dashboard) -> Starlette:
        guarded: dict[str, Endpoint] = {
            **dashboard.routes(),
            "/metrics": self._metrics,
            "/api/status": lambda _: _json(self._process.health()),
            "/api/jobs/{name:path}/latest": self._latest,
        }
        routes = [Route(path, self._guarded(endpoint)) for path, endpoint in guarded.items()]
        return Starlette(
            routes=[Route("/healthz", self._alive), Route("/readyz", self._ready), *routes]
        )

    def _guarded(self, endpoint: Endpoint) -> Endpoint:
        def respond(request: Request) -> Response:
            response = self._refusal(request) or endpoint(request)
            response.headers.update(_HEADERS)
            return response

        return respond

    def _refusal(self, request: Request) -> Response | None:
        token = self._settings.token
        if token and not hmac.compare_digest(_credential(request), token.encode()):
            challenge = {"WWW-Authenticate": 'Basic realm="Tailcast"'}
            return PlainTextResponse(
                "Give the token, as a bearer or as the password.", 401, challenge
            )
        # Otherwise any web page could read a loopback service, by pointing its own name at it.
        if not (token or self._settings.allow_insecure or is_loopback(request.url.hostname or "")):
            return PlainTextResponse("Other host names need `token` or `allow_insecure`.", 403)
        return None

    def _alive(self, request: Request) -> Response:
        return self._probe(request, self._process.is_alive())

    def _ready(self, request: Request) -> Response:
        return self._probe(request, self._process.is_ready() and self._process.can_read_store())

    def _probe(self, request: Request, ok: bool) -> Response:
        """A probe needs no token, but without one it gets only the yes or no."""
        body: dict[str, Any] = {"ok": ok}
        if self._refusal(request) is None:
            health = self._process.health()
            faulty = {job.name: job.troubles for job in health.jobs[:_MOST_NAMED] if job.is_faulty}
            body |= {"well": health.well, "problems": health.problems, "jobs": faulty}
        return _json(body, 200 if ok else 503)

    def _metrics(self, request: Request) -> Response:
        latency = monitor.reporter.latency if (monitor := self._process.monitor) else Latency()
        metrics: Any = Metrics(self._process.health(), latency)
        return Response(generate_latest(metrics), media_type="text/plain; version=0.0.4")

    def _latest(self, request: Request) -> Response:
        name = request.path_params["name"]
        if (monitor := self._process.monitor) is None:
            return _json({"error": STANDBY}, 503)
        with closing(monitor.open_store()) as store:
            if name in monitor.runner.jobs and (body := Archive(store).latest(name)):
                return Response(body, media_type="application/json")
        return _json({"error": f"there is no forecast of a job {name!r}"}, 404)


def _json(body: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(body), status, media_type="application/json")


def _credential(request: Request) -> bytes:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "basic":
        return given.encode("latin-1")
    try:
        return base64.b64decode(given).partition(b":")[2]
    except ValueError:
        return b""
