"""Daily weather from Open-Meteo."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta

from tailcast.plugin import Observation
from tailcast_feeds._http import RetryingClient
from tailcast_feeds._polling import Poller, PollerOptions

_HOSTS = {"archive": "archive-api.open-meteo.com", "forecast": "api.open-meteo.com"}
_ONE_DAY, _ONE_HOUR = timedelta(1), timedelta(hours=1)


class OpenMeteoOptions(PollerOptions, frozen=True, kw_only=True):
    latitude: Annotated[float, Meta(ge=-90, le=90, description="Degrees north")]
    longitude: Annotated[float, Meta(ge=-180, le=180, description="Degrees east")]
    source: Annotated[
        Literal["archive", "forecast"],
        Meta(description="What was observed, or tomorrow's forecast"),
    ] = "archive"
    variable: Annotated[str, Meta(description="A daily variable")] = "temperature_2m_mean"


class OpenMeteo(Poller):
    """Daily weather at one place from Open-Meteo, which is free for non-commercial use only."""

    name = "open-meteo"
    options: OpenMeteoOptions
    key_variable = "OPEN_METEO_API_KEY"
    is_key_required = False
    #: How many hours the place's standard time is ahead of UTC, once the service has told us.
    _hours_ahead: int | None = None

    def address(self) -> str:
        source = self.options.source
        return f"https://{'customer-' * bool(self.key)}{_HOSTS[source]}/v1/{source}"

    def prepare(self, client: RetryingClient) -> None:
        """Find the place's standard time, in which its days are then asked for all year.

        The service cuts all days by the offset that a zone has at the time of the request. So in
        a zone with summer time, each clock change would revise every day that is fetched again.
        """
        if self._hours_ahead is not None:
            return
        day = self.now().date() - _ONE_DAY
        try:
            zone = ZoneInfo(self._ask(client, day, day, "auto")["timezone"])
        except KeyError:  # A mirror may name no zone, or one that is newer than our list.
            self._hours_ahead = round(self.options.longitude / 15)
        else:
            offsets = (datetime(day.year, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))
            self._hours_ahead = min((offset or timedelta()) // _ONE_HOUR for offset in offsets)

    def dates(self, newest: date | None, today: date) -> tuple[date, date]:
        if self.options.source == "archive":
            return super().dates(newest, self._local_today() - _ONE_DAY)
        # Only tomorrow, and only once. For earlier days the service gives its latest runs, which
        # are hindsight, and a later run for tomorrow would let a replay know more than the job did.
        tomorrow = self._local_today() + _ONE_DAY
        return max(tomorrow, self.options.start, (newest or date.min) + _ONE_DAY), tomorrow

    def fetch(self, client: RetryingClient, first: date, last: date) -> Iterable[Observation]:
        # The sign in these names is the opposite of the usual one.
        zone = f"Etc/GMT{-self._hours_ahead:+}" if self._hours_ahead else "GMT"
        daily = self._ask(client, first, last, zone)["daily"]
        days = map(date.fromisoformat, daily["time"])
        found = self.named(zip(days, daily[self.options.variable], strict=True))
        if self.options.source == "archive":
            return found
        # A request that was retried through an outage may be answered after its day has begun.
        return [one for one in found if one.date > self._local_today()]

    def _ask(self, client: RetryingClient, first: date, last: date, zone: str) -> Any:
        options = self.options
        place = {"latitude": options.latitude, "longitude": options.longitude, "timezone": zone}
        query = {**place, "daily": options.variable, "start_date": first, "end_date": last}
        return client.json(query | ({"apikey": self.key} if self.key else {}))

    def _local_today(self) -> date:
        return (self.now() + (self._hours_ahead or 0) * _ONE_HOUR).date()
