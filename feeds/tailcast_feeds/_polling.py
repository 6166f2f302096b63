"""The one loop behind every public data service."""

import os
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING, Annotated, Any, ClassVar
from urllib.parse import quote, quote_plus

import msgspec
from msgspec import Meta

from tailcast.plugin import Feed, Intake, Observation, Options, Site, TailcastError, lazy_import
from tailcast_feeds._upload import finish, upload

if TYPE_CHECKING:
    import httpx
else:
    httpx = lazy_import("httpx")

Prices = Iterable[tuple[date, float | None]]

_LONGEST_PAUSE = 900.0
_LONGEST_RETRY_AFTER = 86_400.0
_LARGEST_REPLY = 64 << 20


class PollerOptions(Options, frozen=True, kw_only=True):
    series: Annotated[str, Meta(min_length=1, description="The name to store it under")]
    start: Annotated[date, Meta(description="The first date to fetch")] = date(2018, 1, 1)
    every: Annotated[float, Meta(gt=0, le=1e6, description="Seconds between polls")] = 3600.0
    overlap: Annotated[
        int, Meta(ge=0, le=3660, description="Days fetched again, for revisions")
    ] = 14
    timeout: Annotated[float, Meta(gt=0, le=3600, description="Seconds to wait for a reply")] = 30.0
    url: Annotated[str, Meta(pattern="^(https?://|$)", description="A mirror or proxy")] = ""


class _StoppingError(Exception):
    pass


class Caller:
    """Requests to one service, tried again for as long as the fault looks passing."""

    def __init__(self, client: "httpx.Client", intake: Intake, poller: "Poller") -> None:
        self._client, self._intake, self._poller = client, intake, poller

    def get(self, query: Mapping[str, Any], headers: Mapping[str, str] | None = None) -> bytes:
        pause = min(1.0, self._poller.options.every)
        while not self._intake.stopping.is_set():
            asked = 0.0
            try:
                reply, content = self._request(query, headers)
                if reply.is_success:
                    return content
                said = " ".join(self._poller.hidden(content.decode(errors="replace")).split())[:200]
                fault = f"HTTP {reply.status_code}: {said}"
                if reply.status_code < 500 and reply.status_code not in (408, 429):
                    raise TailcastError(fault)
                asked = _seconds(reply.headers.get("Retry-After", ""))
            except httpx.RequestError as error:
                fault = f"no reply ({type(error).__name__}: {error})"
            self._intake.report(self._poller.hidden(f"{self._poller.options.series}: {fault}"))
            self._intake.stopping.wait(max(pause, asked))
            pause = min(2 * pause, _LONGEST_PAUSE)
        raise _StoppingError

    def json(self, query: Mapping[str, Any], headers: Mapping[str, str] | None = None) -> Any:
        return msgspec.json.decode(self.get(query, headers))

    def _request(
        self, query: Mapping[str, Any], headers: Mapping[str, str] | None
    ) -> tuple["httpx.Response", bytes]:
        url = self._poller.options.url or self._poller.address()
        parameters = {name: str(value) for name, value in query.items()}
        content = bytearray()
        with self._client.stream("GET", url, params=parameters, headers=headers) as reply:
            for chunk in reply.iter_bytes():
                content += chunk
                if len(content) > _LARGEST_REPLY:
                    raise TailcastError(f"the reply is over {_LARGEST_REPLY >> 20} MB")
        return reply, bytes(content)


def _seconds(retry_after: str) -> float:
    """Retry-After is a number of seconds, or a time."""
    try:
        if retry_after.strip().isdecimal():
            return min(float(retry_after), _LONGEST_RETRY_AFTER)
        wait = parsedate_to_datetime(retry_after) - datetime.now(UTC)
    except (ValueError, TypeError):
        return 0.0
    return min(wait.total_seconds(), _LONGEST_RETRY_AFTER)


class Poller(Feed):
    """A subclass says how to fetch a range of dates."""

    options: PollerOptions
    #: The most days in one call of `fetch`.
    window: ClassVar[int] = 100_000
    #: The environment variable that holds the key, for a service that wants one.
    key_variable: ClassVar[str] = ""

    @abstractmethod
    def address(self) -> str: ...

    @abstractmethod
    def fetch(self, caller: Caller, first: date, last: date) -> Prices:
        """Each date's value, or None where the service has none."""

    def dates(self, newest: date | None, today: date) -> tuple[date, date]:
        """What to ask for, given the newest date that is stored."""
        start = self.options.start
        return start if newest is None else max(
            start, newest - timedelta(self.options.overlap)
        ), today

    def open(self, site: Site) -> None:
        self.key = os.environ.get(self.key_variable, "").strip()

    def hidden(self, text: str) -> str:
        """Some services echo the key."""
        for form in (self.key, quote(self.key), quote_plus(self.key)) if self.key else ():
            text = text.replace(form, "***")
        return text

    def run(self, intake: Intake) -> None:
        options, pause = self.options, 0.0
        # A redirect could carry the key to another host.
        with httpx.Client(timeout=options.timeout, follow_redirects=not self.key) as client:
            while not intake.stopping.is_set():
                try:
                    self._poll(Caller(client, intake, self), intake)
                    intake.report(None)
                    pause = 0.0
                except _StoppingError:
                    return
                except Exception as error:
                    cause = (
                        error if isinstance(error, TailcastError) else f"an odd reply: {error!r}"
                    )
                    intake.report(self.hidden(f"{options.series}: {cause}")[:400])
                    pause = min(2 * pause or 2.0, options.every)
                intake.stopping.wait(pause or options.every)

    def _poll(self, caller: Caller, intake: Intake) -> None:
        if self.key_variable and not self.key:
            raise TailcastError(f"put the service's key in the variable {self.key_variable}")
        series = self.options.series
        prices: dict[date, float] = {}
        newest = intake.newest(series)
        first, last = self.dates(newest, datetime.now(UTC).date())
        while first <= last:
            end = first + timedelta(min(self.window - 1, (last - first).days))
            fetched = self.fetch(caller, first, end)
            prices |= {when: v for when, v in fetched if v is not None and first <= when <= end}
            first = end + timedelta(1)
        if not prices and newest is None:
            raise TailcastError(f"the service has no values from {self.options.start} on")
        upload(intake, [Observation(series, when, prices[when]) for when in sorted(prices)])
        finish(intake)


def number(value: object) -> float | None:
    """Services give numbers as text too, and a missing one as null, "" or a dash."""
    return None if value in (None, "", "-", ".") else float(str(value))
