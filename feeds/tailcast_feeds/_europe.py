"""Gas prices in Britain, and power prices and gas storage across Europe."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from itertools import count
from statistics import fmean
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta

from tailcast.plugin import Intake, Observation, ReadingOptions, TailcastError, read_observations
from tailcast_feeds._polling import Poller, PollerOptions, Prices, RetryingClient, number

_HOUR = 3600
_PEAK = (8, 20)


class NationalGasOptions(PollerOptions, frozen=True, kw_only=True):
    id: Annotated[str, Meta(description="The data item; the default is the daily price")] = (
        "PUBOB603"
    )


class NationalGas(Poller):
    """Britain's System Average Price of gas in p/kWh, or another item, from National Gas."""

    name = "national-gas"
    options: NationalGasOptions
    window = 365

    def address(self) -> str:
        return "https://data.nationalgas.com/api/find-gas-data-download"

    def fetch(self, client: RetryingClient, first: date, last: date) -> Prices:
        dates = {"applicableFor": "Y", "dateFrom": first, "dateTo": last, "dateType": "GASDAY"}
        content = client.get(dates | {"latestFlag": "Y", "ids": self.options.id, "type": "CSV"})
        if len(content.strip().splitlines()) < 2 and not content.lstrip().startswith(b"<"):
            return []
        # Stated, since a few days early in a month would leave the order of day and month open.
        reading = ReadingOptions(date_order="dmy", date_column="Applicable For", decimal="point")
        observations, _ = read_observations(content, "the reply", reading, ["Value"])
        return [(one.date, one.value) for one in observations]


class EnergyChartsOptions(PollerOptions, frozen=True, kw_only=True):
    zone: Annotated[str, Meta(description="The bidding zone")] = "DE-LU"
    hours: Annotated[
        Literal["base", "peak", "each"],
        Meta(description="Peak is 08:00 to 20:00; each is a series a period"),
    ] = "base"
    timezone: Annotated[str, Meta(description="Whose days and hours")] = "Europe/Berlin"

    def __post_init__(self) -> None:
        ReadingOptions(timezone=self.timezone)


class EnergyCharts(Poller):
    """Day-ahead power prices from Fraunhofer ISE's Energy-Charts, by delivery day or period."""

    name = "energy-charts"
    options: EnergyChartsOptions
    window = 366

    def address(self) -> str:
        return "https://api.energy-charts.info/price"

    def dates(self, newest: date | None, today: date) -> tuple[date, date]:
        return super().dates(newest, today + timedelta(1))

    def newest(self, intake: Intake) -> date | None:
        return intake.newest(self.options.series + "@00:00" * (self.options.hours == "each"))

    def observations(
        self, client: RetryingClient, first: date, last: date
    ) -> Iterable[Observation]:
        if self.options.hours != "each":
            return super().observations(client, first, last)
        # Through the file reader, so that a clock change follows the same rule as in a file.
        rows = [
            f"{datetime.fromtimestamp(second, UTC).isoformat()},{price!r}"
            for _, periods in self._whole_days(client, first, last)
            for second, price in periods
        ]
        if not rows:
            return []
        reading = ReadingOptions(hours="each", timezone=self.options.timezone, decimal="point")
        found, _ = read_observations(
            "\n".join(["time,price", *rows]).encode(), "the reply", reading
        )
        return [
            one._replace(series=one.series.replace("price", self.options.series)) for one in found
        ]

    def fetch(self, client: RetryingClient, first: date, last: date) -> Prices:
        for day, periods in self._whole_days(client, first, last):
            yield day, round(fmean(price for _, price in periods), 6)

    def _whole_days(
        self, client: RetryingClient, first: date, last: date
    ) -> Iterator[tuple[date, list[tuple[int, float]]]]:
        """Each day that has all its wanted hours, with each period's Unix time and price."""
        reply = client.json({"bzn": self.options.zone, "start": first, "end": last})
        zone = ZoneInfo(self.options.timezone)
        by_hour: dict[int, list[tuple[int, float]]] = defaultdict(list)
        for second, price in zip(reply["unix_seconds"], reply["price"], strict=True):
            by_hour[second // _HOUR].append((second, math.nan if price is None else float(price)))
        opens, closes = _PEAK if self.options.hours == "peak" else (0, 24)
        for day in sorted({datetime.fromtimestamp(hour * _HOUR, zone).date() for hour in by_hour}):
            # Counted in Unix time, a local day has its 23, 24 or 25 hours.
            midnight = datetime.combine(day, time(), zone)
            edges = (
                int((midnight + timedelta(hours=h)).timestamp()) // _HOUR for h in (opens, closes)
            )
            hours = [by_hour.get(hour, []) for hour in range(*edges)]
            periods = [period for hour in hours for period in hour]
            is_even = periods and len({len(hour) for hour in hours}) == 1
            if is_even and not any(math.isnan(price) for _, price in periods):
                yield day, periods


class AgsiOptions(PollerOptions, frozen=True, kw_only=True):
    country: Annotated[str, Meta(description="A code such as DE, or eu for all")] = "eu"


class Agsi(Poller):
    """How full gas storage is in per cent, from Gas Infrastructure Europe. Needs AGSI_API_KEY."""

    name = "agsi"
    options: AgsiOptions
    key_variable = "AGSI_API_KEY"

    def address(self) -> str:
        return "https://agsi.gie.eu/api"

    def fetch(self, client: RetryingClient, first: date, last: date) -> Prices:
        country = self.options.country
        query = {"type" if country == "eu" else "country": country, "from": first, "to": last}
        for page in count(1):
            reply = client.json(query | {"page": page, "size": 300}, {"x-key": self.key})
            if reply.get("error"):  # A bad key is answered with HTTP 200.
                raise TailcastError(f"{reply['error']}: {reply.get('message', '')}".rstrip(": "))
            for row in reply["data"]:
                yield date.fromisoformat(row["gasDayStart"]), number(row["full"])
            if page >= int(reply["last_page"]) or not reply["data"]:
                return
