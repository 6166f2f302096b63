"""Gas prices in Britain, and power prices and gas storage across Europe."""

from collections import defaultdict
from datetime import date, datetime, time, timedelta
from itertools import count
from statistics import fmean
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta

from tailcast.plugin import ReadingOptions, TailcastError, read_observations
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
    hours: Annotated[Literal["base", "peak"], Meta(description="Peak is 08:00 to 20:00")] = "base"
    timezone: Annotated[str, Meta(description="Whose days and hours")] = "Europe/Berlin"

    def __post_init__(self) -> None:
        ReadingOptions(timezone=self.timezone)


class EnergyCharts(Poller):
    """Day-ahead power prices from Fraunhofer ISE's Energy-Charts, averaged by delivery day."""

    name = "energy-charts"
    options: EnergyChartsOptions
    window = 366

    def address(self) -> str:
        return "https://api.energy-charts.info/price"

    def dates(self, newest: date | None, today: date) -> tuple[date, date]:
        return super().dates(newest, today + timedelta(1))

    def fetch(self, client: RetryingClient, first: date, last: date) -> Prices:
        reply = client.json({"bzn": self.options.zone, "start": first, "end": last})
        zone = ZoneInfo(self.options.timezone)
        periods: dict[int, list[float | None]] = defaultdict(list)
        for second, price in zip(reply["unix_seconds"], reply["price"], strict=True):
            periods[second // _HOUR].append(price)
        opens, closes = _PEAK if self.options.hours == "peak" else (0, 24)
        for day in {datetime.fromtimestamp(hour * _HOUR, zone).date() for hour in periods}:
            # Counted in Unix time, a local day has its 23, 24 or 25 hours.
            midnight = datetime.combine(day, time(), zone)
            edges = (
                int((midnight + timedelta(hours=h)).timestamp()) // _HOUR for h in (opens, closes)
            )
            hours = [periods.get(hour, [None]) for hour in range(*edges)]
            if len({len(hour) for hour in hours}) == 1 and not any(None in hour for hour in hours):
                yield day, round(fmean(price or 0.0 for hour in hours for price in hour), 6)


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
