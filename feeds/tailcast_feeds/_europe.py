"""Gas prices in Britain, and power prices and gas storage across Europe."""

from collections.abc import Iterable
from datetime import date, timedelta
from itertools import count
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from tailcast.plugin import Observation, ReadingOptions, TailcastError, read_observations
from tailcast_feeds._day_ahead import DayAheadOptions, DayAheadPoller
from tailcast_feeds._delivery import Period, periods_from
from tailcast_feeds._http import RetryingClient
from tailcast_feeds._polling import PaceOption, Poller, PollerOptions, number

_ONE_DAY = timedelta(1)
# National Gas keeps about five years, so it surely has the dates within this time.
_KEPT_BY_NATIONAL_GAS = timedelta(5 * 365 - 7)


class NationalGasOptions(PollerOptions, frozen=True, kw_only=True):
    id: Annotated[str, Meta(description="The data item; the default is the daily price")] = (
        "PUBOB603"
    )


class NationalGas(Poller):
    """Britain's System Average Price of gas in p/kWh, or another item, from National Gas."""

    name = "national-gas"
    options: NationalGasOptions

    def address(self) -> str:
        return "https://data.nationalgas.com/api/find-gas-data-download"

    def window_days(self) -> int:
        return 365

    def fetch(self, client: RetryingClient, first: date, last: date) -> Iterable[Observation]:
        oldest_kept = self.now().date() - _KEPT_BY_NATIONAL_GAS
        if first < oldest_kept:
            # How the portal refuses older dates is not documented, so any refusal means "none".
            query = self._query(first, min(last, oldest_kept - _ONE_DAY))
            reply = client.request(query, expected=(400, 404, 416, 422, 500))
            if reply.status == 200 and b"Applicable For" in reply.content:
                yield from self._read(reply.content)
        if last >= oldest_kept:
            yield from self._read(client.get(self._query(max(first, oldest_kept), last)))

    def _query(self, first: date, last: date) -> dict[str, Any]:
        dates = {"applicableFor": "Y", "dateFrom": first, "dateTo": last, "dateType": "GASDAY"}
        return dates | {"latestFlag": "Y", "ids": self.options.id, "type": "CSV"}

    def _read(self, content: bytes) -> list[Observation]:
        if len(content.strip().splitlines()) < 2 and not content.lstrip().startswith(b"<"):
            return []
        # Stated, since a few days early in a month would leave the order of day and month open.
        reading = ReadingOptions(date_order="dmy", date_column="Applicable For", decimal="point")
        observations, _ = read_observations(content, "the reply", reading, ["Value"])
        return self.named((one.date, one.value) for one in observations)


class EnergyChartsOptions(DayAheadOptions, frozen=True, kw_only=True):
    # The service allows two requests a minute.
    pace: PaceOption = 31.0


class EnergyCharts(DayAheadPoller):
    """Day-ahead power prices from Fraunhofer ISE's Energy-Charts, by delivery day or period."""

    name = "energy-charts"
    options: EnergyChartsOptions

    def address(self) -> str:
        return "https://api.energy-charts.info/price"

    def window_days(self) -> int:
        return 364

    def periods(self, client: RetryingClient, first: date, last: date) -> Iterable[Period]:
        # The service's dates are the zone's own days, which need not be those of `timezone`.
        query = {"bzn": self.options.zone, "start": first - _ONE_DAY, "end": last + _ONE_DAY}
        reply = client.request(query, expected=(404,))
        if reply.status == 404:  # Its answer for a range without prices.
            return []
        table = msgspec.json.decode(reply.content)
        prices = map(number, table["price"])
        return periods_from(dict(zip(table["unix_seconds"], prices, strict=True)))


class AgsiOptions(PollerOptions, frozen=True, kw_only=True):
    country: Annotated[str, Meta(description="A code such as DE, or eu for all")] = "eu"


class Agsi(Poller):
    """How full gas storage is in per cent, from Gas Infrastructure Europe. Needs AGSI_API_KEY."""

    name = "agsi"
    options: AgsiOptions
    key_variable = "AGSI_API_KEY"

    def address(self) -> str:
        return "https://agsi.gie.eu/api"

    def window_days(self) -> int:
        return 900  # Three pages. They come newest first, so none is stored before the last.

    def fetch(self, client: RetryingClient, first: date, last: date) -> Iterable[Observation]:
        country = self.options.country
        area = {"type": "eu"} if country.lower() == "eu" else {"country": country}
        query = {**area, "from": first, "to": last, "size": 300}
        for page in count(1):
            reply = client.json(query | {"page": page}, {"x-key": self.key})
            if reply.get("error"):  # A bad key is answered with HTTP 200.
                raise TailcastError(f"{reply['error']}: {reply.get('message', '')}".rstrip(": "))
            rows = reply["data"]
            yield from self.named((date.fromisoformat(r["gasDayStart"]), r["full"]) for r in rows)
            if page >= int(reply["last_page"]) or not rows:
                return
