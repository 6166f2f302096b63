"""The base of the feeds that poll a public data service over HTTP."""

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
from tailcast_feeds._upload import finish_upload, upload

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
    """The service was asked to stop while a request was being retried."""


class RetryingClient:
    """Sends GET requests to a poller's service, and retries after temporary failures."""

    def __init__(self, client: "httpx.Client", intake: Intake, poller: "Poller") -> None:
        self._client, self._intake, self._poller = client, intake, poller

    def get(self, query: Mapping[str, Any], headers: Mapping[str, str] | None = None) -> bytes:
        """Return the body of a successful reply.

        Network errors and HTTP 408, 429 and 5xx are reported and retried, with a pause that
        doubles. Any other failure raises `TailcastError`.
        """
        pause = min(1.0, self._poller.options.every)
        while not self._intake.stopping.is_set():
            retry_after = 0.0
            try:
                reply, content = self._request(query, headers)
                if reply.is_success:
                    return content
                text = self._poller.without_key(content.decode(errors="replace"))
                fault = f"HTTP {reply.status_code}: {' '.join(text.split())[:200]}"
                if reply.status_code < 500 and reply.status_code not in (408, 429):
                    raise TailcastError(fault)
                retry_after = _seconds(reply.headers.get("Retry-After", ""))
            except httpx.RequestError as error:
                fault = f"no reply ({type(error).__name__}: {error})"
            self._intake.report(self._poller.without_key(f"{self._poller.options.series}: {fault}"))
            self._intake.stopping.wait(max(pause, retry_after))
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
    """The wait in seconds that a Retry-After header asks for, as a number or as a time."""
    try:
        if retry_after.strip().isdecimal():
            return min(float(retry_after), _LONGEST_RETRY_AFTER)
        wait = parsedate_to_datetime(retry_after) - datetime.now(UTC)
    except (ValueError, TypeError):
        return 0.0
    return min(wait.total_seconds(), _LONGEST_RETRY_AFTER)


class Poller(Feed):
    """A feed that fetches one series at intervals. A subclass gives `address` and `fetch`."""

    options: PollerOptions
    #: The most days in one call of `fetch`.
    window: ClassVar[int] = 100_000
    #: The environment variable that holds the key, for a service that wants one.
    key_variable: ClassVar[str] = ""

    @abstractmethod
    def address(self) -> str:
        """The service's URL. The option `url` overrides it."""

    @abstractmethod
    def fetch(self, client: RetryingClient, first: date, last: date) -> Prices:
        """Fetch (date, value) pairs from `first` to `last` inclusive. A value may be None."""

    def observations(
        self, client: RetryingClient, first: date, last: date
    ) -> Iterable[Observation]:
        """What `fetch` gives, under the name that the options state."""
        fetched = self.fetch(client, first, last)
        return (Observation(self.options.series, when, value) for when, value in fetched)

    def newest(self, intake: Intake) -> date | None:
        """The newest date that is stored."""
        return intake.newest(self.options.series)

    def dates(self, newest: date | None, today: date) -> tuple[date, date]:
        """The first and last date to fetch, given the `newest` one that is stored."""
        start, overlap = self.options.start, timedelta(self.options.overlap)
        first = start if newest is None else max(start, newest - overlap)
        return first, today

    def open(self, site: Site) -> None:
        self.key = os.environ.get(self.key_variable, "").strip()

    def without_key(self, text: str) -> str:
        """Mask the API key in `text`. Some services repeat it in their errors."""
        for form in (self.key, quote(self.key), quote_plus(self.key)) if self.key else ():
            text = text.replace(form, "***")
        return text

    def run(self, intake: Intake) -> None:
        options, pause = self.options, 0.0
        # A redirect could carry the key to another host.
        with httpx.Client(timeout=options.timeout, follow_redirects=not self.key) as http:
            while not intake.stopping.is_set():
                try:
                    self._poll(RetryingClient(http, intake, self), intake)
                    intake.report(None)
                    pause = 0.0
                except _StoppingError:
                    return
                except Exception as error:
                    cause = (
                        error if isinstance(error, TailcastError) else f"an odd reply: {error!r}"
                    )
                    intake.report(self.without_key(f"{options.series}: {cause}")[:400])
                    pause = min(2 * pause or 2.0, options.every)
                intake.stopping.wait(pause or options.every)

    def _poll(self, client: RetryingClient, intake: Intake) -> None:
        if self.key_variable and not self.key:
            raise TailcastError(f"put the service's key in the variable {self.key_variable}")
        prices: dict[tuple[date, str], Observation] = {}
        newest = self.newest(intake)
        first, last = self.dates(newest, datetime.now(UTC).date())
        while first <= last:
            end = first + timedelta(min(self.window - 1, (last - first).days))
            for one in self.observations(client, first, end):
                if one.value is not None and first <= one.date <= end:
                    prices[one.date, one.series] = one
            first = end + timedelta(1)
        if not prices and newest is None:
            raise TailcastError(f"the service has no values from {self.options.start} on")
        upload(intake, [prices[key] for key in sorted(prices)])
        finish_upload(intake)


def number(value: object) -> float | None:
    """Parse a value from a service's reply. Null, "", a dash and a dot mean that it has none."""
    return None if value in (None, "", "-", ".") else float(str(value))
