"""Requests to a public data service: paced, bounded in size, and retried."""

import time
import zlib
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from threading import Lock
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakValueDictionary

import msgspec

from tailcast.plugin import Intake, TailcastError, lazy_import

if TYPE_CHECKING:
    import httpx
else:
    httpx = lazy_import("httpx")

_LONGEST_PAUSE = 900.0
_LONGEST_RETRY_AFTER = 86_400.0
# The timeout applies to each read. A reply that trickles in may take this many times as long.
_TIMEOUTS_PER_REPLY = 10
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32


class StoppingError(Exception):
    """The service was asked to stop while a request was waiting."""


class Pace:
    """When the next request may go to one host. All the feeds that use the host share it."""

    _by_host: "WeakValueDictionary[str, Pace]" = WeakValueDictionary()
    _lock = Lock()

    def __init__(self) -> None:
        self._next_turn = self._closed_until = time.monotonic()

    @classmethod
    def of(cls, host: str) -> "Pace":
        with cls._lock:
            return cls._by_host.setdefault(host, cls())

    def wait_for_turn(self, spacing: float, intake: Intake) -> None:
        """Take the next free turn and wait for it. The turn after it is `spacing` seconds later."""
        while True:
            with self._lock:
                turn = max(time.monotonic(), self._next_turn, self._closed_until)
                self._next_turn = turn + spacing
            if intake.stopping.wait(max(turn - time.monotonic(), 0)):
                raise StoppingError
            if self._closed_until <= turn:
                return

    def close_for(self, seconds: float) -> None:
        with self._lock:
            self._closed_until = max(self._closed_until, time.monotonic() + seconds)


class Reply(NamedTuple):
    status: int
    content: bytes
    retry_after: float
    """The seconds that the service asks us to wait, or 0."""


@dataclass(frozen=True)
class Endpoint:
    """A service's address, and the rules for calling it. Times are in seconds."""

    url: str
    timeout: float
    spacing: float
    first_pause: float
    """Before the first retry. It doubles with each further one."""
    ban: float
    """The wait after HTTP 429, if the reply names none."""
    largest_reply: int
    """In bytes, before and after decompression."""
    advice_if_silent: str
    describe: Callable[[str], str]
    """Turns a fault into the problem that is reported, without any secret."""


class RetryingClient:
    """Sends GET requests to a poller's service, and retries after temporary failures."""

    def __init__(self, client: "httpx.Client", intake: Intake, endpoint: Endpoint) -> None:
        self._client, self._intake, self._endpoint = client, intake, endpoint
        self._url = httpx.URL(endpoint.url)
        self._pace = Pace.of(f"{self._url.host}:{self._url.port}")

    def request(
        self,
        query: Mapping[str, Any],
        headers: Mapping[str, str] | None = None,
        expected: Container[int] = (),
    ) -> Reply:
        """Return a reply that is successful, or whose status the caller has `expected`.

        Network errors and HTTP 408, 429 and 5xx are reported and retried, with a pause that
        doubles. Any other failure raises `TailcastError`.
        """
        endpoint, pause = self._endpoint, self._endpoint.first_pause
        while True:
            self._pace.wait_for_turn(endpoint.spacing, self._intake)
            try:
                reply = self._send(query, headers or {})
            except httpx.RequestError as error:
                fault = f"no reply ({type(error).__name__}: {error}){endpoint.advice_if_silent}"
            else:
                if 200 <= reply.status < 300 or reply.status in expected:
                    if pause > endpoint.first_pause:  # The rest of a backfill can take minutes.
                        self._intake.report(None)
                    return reply
                fault = f"HTTP {reply.status}: {reply.content.decode(errors='replace')}"
                if reply.status < 500 and reply.status not in (408, 429):
                    raise TailcastError(fault)
                self._pace.close_for(reply.retry_after or endpoint.ban * (reply.status == 429))
            self._intake.report(endpoint.describe(fault))
            self._intake.stopping.wait(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def get(self, query: Mapping[str, Any], headers: Mapping[str, str] | None = None) -> bytes:
        return self.request(query, headers).content

    def json(self, query: Mapping[str, Any], headers: Mapping[str, str] | None = None) -> Any:
        return msgspec.json.decode(self.get(query, headers))

    def _send(self, query: Mapping[str, Any], headers: Mapping[str, str]) -> Reply:
        # Given as `params`, the query would replace the one that the user's URL may have.
        url = self._url.copy_merge_params({name: str(value) for name, value in query.items()})
        deadline = time.monotonic() + _TIMEOUTS_PER_REPLY * self._endpoint.timeout
        content, limit = bytearray(), self._endpoint.largest_reply
        headers = {"Accept-Encoding": "gzip", **headers}
        with self._client.stream("GET", url, headers=headers) as reply:
            # Raw, because httpx would decompress a chunk to any size.
            for chunk in reply.iter_raw():
                content += chunk
                _require_within(limit, content)
                if self._intake.stopping.is_set():
                    raise StoppingError
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("the reply does not end")
        body = _decompressed(bytes(content), reply.headers.get("Content-Encoding", ""), limit)
        return Reply(reply.status_code, body, _seconds(reply.headers.get("Retry-After", "")))


def _decompressed(content: bytes, encoding: str, limit: int) -> bytes:
    if not content or encoding.lower() not in ("gzip", "deflate"):
        return content
    decompressor = zlib.decompressobj(_GZIP_OR_ZLIB)
    try:
        content = decompressor.decompress(content, limit + 1)
    except zlib.error as error:
        raise httpx.DecodingError(str(error)) from None
    _require_within(limit, content)
    if not decompressor.eof:
        raise httpx.DecodingError("the compressed reply is cut short")
    return content


def _require_within(limit: int, content: bytes | bytearray) -> None:
    if len(content) > limit:
        raise TailcastError(f"the reply is over {limit >> 20} MB")


def _seconds(retry_after: str) -> float:
    """The wait in seconds that a Retry-After header asks for, as a number or as a time."""
    try:
        if retry_after.strip().isdecimal():
            return min(float(retry_after), _LONGEST_RETRY_AFTER)
        wait = parsedate_to_datetime(retry_after) - datetime.now(UTC)
    except (ValueError, TypeError):
        return 0.0
    return min(max(wait.total_seconds(), 0.0), _LONGEST_RETRY_AFTER)
