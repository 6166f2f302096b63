"""Daily weather from Open-Meteo."""

from datetime import date, timedelta
from typing import Annotated, Literal

from msgspec import Meta

from tailcast_feeds._polling import Poller, PollerOptions, Prices, RetryingClient, number

_ADDRESSES = {
    "archive": "https://archive-api.open-meteo.com/v1/archive",
    "forecast": "https://api.open-meteo.com/v1/forecast",
}
# The forecast service keeps about three months of the past.
_FORECAST_HISTORY = timedelta(90)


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

    def address(self) -> str:
        return _ADDRESSES[self.options.source]

    def dates(self, newest: date | None, today: date) -> tuple[date, date]:
        if self.options.source == "archive":
            return super().dates(newest, today - timedelta(1))
        # No overlap: it would replace what was forecast for a day with hindsight.
        tomorrow = today + timedelta(1)
        first = self.options.start if newest is None else newest + timedelta(1)
        return min(max(first, today - _FORECAST_HISTORY), tomorrow), tomorrow

    def fetch(self, client: RetryingClient, first: date, last: date) -> Prices:
        options = self.options
        place = {"latitude": options.latitude, "longitude": options.longitude, "timezone": "auto"}
        query = {**place, "daily": options.variable, "start_date": first, "end_date": last}
        daily = client.json(query)["daily"]
        days = map(date.fromisoformat, daily["time"])
        return zip(days, map(number, daily[options.variable]), strict=True)
