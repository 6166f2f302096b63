"""The base of the feeds that poll a public data service over HTTP."""

import logging
import os
from abc import abstractmethod
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, Annotated, ClassVar

from msgspec import Meta

from tailcast.plugin import (
    Feed,
    Intake,
    Observation,
    Options,
    Site,
    TailcastError,
    lazy_import,
    without_secrets,
)
from tailcast_feeds._bookmark import Bookmark
from tailcast_feeds._http import Endpoint, RetryingClient, StoppingError
from tailcast_feeds._upload import finish_upload, upload

if TYPE_CHECKING:
    import httpx
else:
    httpx = lazy_import("httpx")

PaceOption = Annotated[
    float, Meta(ge=0, le=240, description="Seconds between requests to the service")
]

_LONGEST_PROBLEM = 400
# A history that begins within this time of `start` is not worth a warning.
_USUAL_DELAY = timedelta(31)

log = logging.getLogger("tailcast")


class PollerOptions(Options, frozen=True, kw_only=True):
    series: Annotated[str, Meta(min_length=1, description="The name to store it under")]
    start: Annotated[date, Meta(description="The first date to fetch")] = date(2018, 1, 1)
    every: Annotated[float, Meta(gt=0, le=1e6, description="Seconds between polls")] = 3600.0
    overlap: Annotated[
        int, Meta(ge=0, le=3660, description="Days fetched again, for revisions")
    ] = 14
    timeout: Annotated[float, Meta(gt=0, le=3600, description="Seconds to wait for a reply")] = 30.0
    url: Annotated[str, Meta(pattern="^(https?://|$)", description="A mirror or proxy")] = ""
    pace: PaceOption = 1.0


class Poller(Feed):
    """A feed that fetches one series at intervals. A subclass gives `address` and `fetch`."""

    options: PollerOptions
    #: The environment variable that holds the key, for a service that takes one.
    key_variable: ClassVar[str] = ""
    is_key_required: ClassVar[bool] = True
    #: The seconds for which the service shuts out a caller that it has answered with HTTP 429.
    ban: ClassVar[float] = 0.0
    largest_reply: ClassVar[int] = 64 << 20

    @abstractmethod
    def address(self) -> str:
        """The service's URL. The option `url` overrides it."""

    @abstractmethod
    def fetch(self, client: RetryingClient, first: date, last: date) -> Iterable[Observation]:
        """Fetch the values from `first` to `last` inclusive. A value may be None."""

    def now(self) -> datetime:
        return datetime.now(UTC)

    def window_days(self) -> int:
        """The most days in one call of `fetch`."""
        return 100_000

    def advice_if_silent(self) -> str:
        """What to add to the report that the service does not reply."""
        return ""

    def prepare(self, client: RetryingClient) -> None:
        """Ask the service for whatever `dates` needs. It is called before each poll."""

    def review_poll(self) -> str:
        """The problem to report, if any, once a poll has stored all that it could."""
        return ""

    def named(self, values: Iterable[tuple[date, object]]) -> list[Observation]:
        """Pairs of a date and a value from a reply, as observations of the feed's series."""
        return [Observation(self.options.series, when, number(value)) for when, value in values]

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
        self._bookmark = Bookmark(site, self.name, self.options.series)
        logging.getLogger("httpx").addFilter(self._mask_record)

    def close(self) -> None:
        logging.getLogger("httpx").removeFilter(self._mask_record)

    def run(self, intake: Intake) -> None:
        options, pause = self.options, 0.0
        # A redirect could carry the key to another host.
        with httpx.Client(timeout=options.timeout, follow_redirects=not self.key) as http:
            client = RetryingClient(http, intake, self._endpoint())
            while not intake.stopping.is_set():
                try:
                    self._poll(client, intake)
                    intake.report(None)
                    pause = 0.0
                except StoppingError:
                    return
                except Exception as error:
                    intake.report(self._problem(_cause(error)))
                    pause = min(2 * pause or 2.0, options.every)
                intake.stopping.wait(pause or options.every)

    def _endpoint(self) -> Endpoint:
        # Whoever asks for frequent polls has a mirror that allows them.
        options = self.options
        return Endpoint(
            url=options.url or self.address(),
            timeout=options.timeout,
            spacing=min(options.pace, options.every),
            first_pause=min(1.0, options.every),
            ban=min(self.ban, options.every),
            largest_reply=self.largest_reply,
            advice_if_silent=self.advice_if_silent(),
            describe=self._problem,
        )

    def _problem(self, fault: str) -> str:
        """`fault` in one short line. Some services repeat the key in their errors."""
        line = " ".join(self._masked(fault).split(maxsplit=_LONGEST_PROBLEM))
        return f"{self.options.series}: {line}"[:_LONGEST_PROBLEM]

    def _masked(self, text: str) -> str:
        return without_secrets(text, url=self.options.url, key=self.key)

    def _mask_record(self, record: logging.LogRecord) -> bool:
        """httpx logs each URL, and some services take their key only there."""
        record.msg, record.args = self._masked(record.getMessage()), ()
        return True

    def _poll(self, client: RetryingClient, intake: Intake) -> None:
        self._require_key()
        self.prepare(client)
        start, newest = self.options.start, self.newest(intake)
        first, last = self.dates(newest, self.now().date())
        if unfinished := self._bookmark.read():
            first = min(first, max(unfinished, start))
        oldest = self._copy_windows(client, intake, _windows(first, last, self.window_days()))
        self._bookmark.remove()
        problem = self.review_poll()
        if newest is None and oldest is None:
            raise TailcastError(problem or f"the service has no values from {first} on")
        if newest is None and oldest and oldest - first > _USUAL_DELAY:
            message = "%s: the service's history begins on %s, although `start` is %s"
            log.warning(message, self.options.series, oldest, start)
        finish_upload(intake)
        if problem:
            raise TailcastError(problem)

    def _require_key(self) -> None:
        if self.key_variable and self.is_key_required and not self.key:
            raise TailcastError(f"put the service's key in the variable {self.key_variable}")
        if not (self.key.isascii() and self.key.isprintable()):
            raise TailcastError(f"{self.key_variable} holds a character that no key has")

    def _copy_windows(
        self, client: RetryingClient, intake: Intake, windows: list[tuple[date, date]]
    ) -> date | None:
        """Store each window before the next is fetched. Returns the oldest date that was found.

        The jobs on the series wait meanwhile, so that none forecasts from half a history.
        """
        oldest, empty = None, list[tuple[date, date]]()
        for first, last in windows:
            if len(windows) > 1 and not empty:
                self._bookmark.move_to(first)
            if found := self._copy(client, intake, first, last):
                # A service that is briefly out of order can claim to have no data.
                for gap in empty:
                    if not self._copy(client, intake, *gap):
                        message = "%s: the service has no values from %s to %s"
                        log.warning(message, self.options.series, *gap)
                oldest, empty = oldest or found, []
            elif oldest:
                empty.append((first, last))
        return oldest

    def _copy(self, client: RetryingClient, intake: Intake, first: date, last: date) -> date | None:
        """Fetch and store one window. Returns its oldest date that has a value."""
        by_date = {
            (one.date, one.series): one
            for one in self.fetch(client, first, last)
            if one.value is not None and first <= one.date <= last
        }
        prices = [by_date[key] for key in sorted(by_date)]
        try:
            upload(intake, prices)
        except TailcastError:
            # The next request may be far off, so a brief fault of the store should not cost one.
            intake.stopping.wait(min(1.0, self.options.every))
            upload(intake, prices)
        return prices[0].date if prices else None


def _windows(first: date, last: date, days: int) -> list[tuple[date, date]]:
    """The dates from `first` to `last` inclusive, in ranges of at most `days`."""
    count = (last - first).days + 1
    return [
        (first + timedelta(begin), first + timedelta(min(begin + days, count) - 1))
        for begin in range(0, count, days)
    ]


def _cause(error: Exception) -> str:
    is_plain = isinstance(error, TailcastError | OSError)
    return str(error) if is_plain else f"an odd reply: {type(error).__name__}: {error}"


def number(value: object) -> float | None:
    """Parse a value from a service's reply. Null, "", a dash and a dot mean that it has none."""
    return None if value in (None, "", "-", ".") else float(str(value))
