"""The base of the pollers whose values are for tomorrow's hours or quarter hours."""

from abc import abstractmethod
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Annotated

from msgspec import Meta

from tailcast.plugin import Intake, Observation, ReadingOptions, daily_observations
from tailcast_feeds._delivery import Hours, Period
from tailcast_feeds._http import RetryingClient
from tailcast_feeds._polling import Poller, PollerOptions


class DayAheadOptions(PollerOptions, frozen=True, kw_only=True):
    zone: Annotated[str, Meta(description="The bidding zone")] = "DE-LU"
    hours: Annotated[
        Hours, Meta(description="Peak is 08:00 to 20:00; each is a series a period")
    ] = "base"
    timezone: Annotated[str, Meta(description="Whose days and hours")] = "Europe/Berlin"

    def __post_init__(self) -> None:
        ReadingOptions(timezone=self.timezone)


class DayAheadPoller(Poller):
    """It stores whole local days, up to tomorrow. A subclass gives `address` and `periods`."""

    options: DayAheadOptions

    @abstractmethod
    def periods(self, client: RetryingClient, first: date, last: date) -> Iterable[Period]:
        """Fetch the periods of the local days from `first` to `last`. More do no harm."""

    def dates(self, newest: date | None, today: date) -> tuple[date, date]:
        return super().dates(newest, today + timedelta(1))

    def newest(self, intake: Intake) -> date | None:
        return intake.newest(self.options.series + "@00:00" * (self.options.hours == "each"))

    def fetch(self, client: RetryingClient, first: date, last: date) -> Iterable[Observation]:
        options, periods = self.options, self.periods(client, first, last)
        return daily_observations(options.series, periods, options.hours, options.timezone)
