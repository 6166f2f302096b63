"""Day-ahead prices and forecasts from the ENTSO-E Transparency Platform."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Literal
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

from msgspec import Meta

from tailcast.plugin import Site, TailcastError
from tailcast_feeds._day_ahead import DayAheadOptions, DayAheadPoller
from tailcast_feeds._delivery import HOUR, Period
from tailcast_feeds._entsoe_currency import CurrencyFilter
from tailcast_feeds._entsoe_documents import periods_in, text_of, time_series_in
from tailcast_feeds._entsoe_zones import EIC_CODES, WITH_TWO_AUCTIONS, eic_code
from tailcast_feeds._http import RetryingClient

_PRODUCTION_TYPES = {"solar": "B16", "wind-offshore": "B18", "wind-onshore": "B19"}
_DAY_AHEAD = "A01"
_AUCTION = "classificationSequence_AttributeInstanceComponent.position"
_PAGE, _MOST_PAGES = 100, 10
# The coupled auction has had quarter hours since this time: 1 October 2025 in central Europe.
_QUARTER_HOURS_BEGAN = datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp()


class EntsoeOptions(DayAheadOptions, frozen=True, kw_only=True):
    data: Annotated[
        Literal["price", "load", "solar", "wind-onshore", "wind-offshore"],
        Meta(description="The auction's price, or a day-ahead forecast in MW"),
    ] = "price"
    currency: Annotated[
        str, Meta(pattern="^([A-Z]{3})?$", description="Prices in any other are left out")
    ] = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        eic_code(self.zone)
        if self.currency and self.data != "price":
            raise TailcastError(f"`currency` is for prices, but {self.data} is in MW")


class Entsoe(DayAheadPoller):
    """Day-ahead power prices, or load, wind or solar forecasts. Needs ENTSOE_API_KEY."""

    name = "entsoe"
    options: EntsoeOptions
    key_variable = "ENTSOE_API_KEY"
    ban = 600.0
    largest_reply = 8 << 20

    def open(self, site: Site) -> None:
        super().open(site)
        options = self.options
        # Every zone that is known by name has its prices in euros today.
        usual = "EUR" if eic_code(options.zone) in EIC_CODES.values() else ""
        self._currency = CurrencyFilter(options.currency or usual, ZoneInfo(options.timezone))

    def prepare(self, client: RetryingClient) -> None:
        self._currency.begin_poll()

    def review_poll(self) -> str:
        return self._currency.review(self.options.series)

    def address(self) -> str:
        return "https://web-api.tp.entsoe.eu/api"

    def window_days(self) -> int:
        # Load is refused for more than a month. Wind and solar have been cut at 1,000 points
        # without notice, which in a curve that omits repeats would look like a constant value.
        return 9 if self.options.data in _PRODUCTION_TYPES else 28

    def periods(self, client: RetryingClient, first: date, last: date) -> Iterable[Period]:
        zone = ZoneInfo(self.options.timezone)
        midnights = (datetime.combine(day, time(), zone) for day in (first, last + timedelta(1)))
        wanted = range(*(int(one.timestamp()) for one in midnights))
        if self.options.data == "price":
            return self._prices(client, wanted)
        return self._forecasts(client, wanted)

    def _prices(self, client: RetryingClient, wanted: range) -> list[Period]:
        """The prices of the coupled auction. Where periods overlap, the one to keep comes last."""
        code = eic_code(self.options.zone)
        query = {"documentType": "A44", "in_Domain": code, "out_Domain": code}
        query["contract_MarketAgreement.type"] = _DAY_AHEAD
        numbered, unnumbered = list[Period](), list[Period]()
        for series in self._pages(client, query, wanted):
            # Intraday auctions have come in the same reply, whatever the query said.
            if text_of(series, "contract_MarketAgreement.type") not in ("", _DAY_AHEAD):
                continue
            # Number 2 is EXAA's auction. It is published earlier, and is never a substitute.
            if (auction := text_of(series, _AUCTION)) in ("", "1"):
                periods = list(periods_in(series, "price.amount", wanted))
                if self._currency.admits(text_of(series, "currency_Unit.name"), periods):
                    (numbered if auction else unnumbered).extend(periods)
        if code in WITH_TWO_AUCTIONS:  # Quarter hours without a number could be EXAA's.
            unnumbered = [period for period in unnumbered if period.length == HOUR]
        return sorted(unnumbered, key=_auction_rank) + sorted(numbered, key=_auction_rank)

    def _forecasts(self, client: RetryingClient, wanted: range) -> list[Period]:
        """The forecast in MW. Where periods overlap, the shortest comes last."""
        code, kind = eic_code(self.options.zone), _PRODUCTION_TYPES.get(self.options.data, "")
        if kind:
            query = {"documentType": "A69", "in_Domain": code, "psrType": kind}
        else:
            query = {"documentType": "A65", "outBiddingZone_Domain": code}
        periods = [
            period
            for series in self._ask(client, query | {"processType": _DAY_AHEAD}, wanted)
            if text_of(series, "MktPSRType/psrType") in ("", kind)
            for period in periods_in(series, "quantity", wanted)
        ]
        return sorted(periods, key=lambda period: -period.length)

    def _pages(
        self, client: RetryingClient, query: dict[str, str], wanted: range
    ) -> Iterator[Element]:
        for offset in range(0, _MOST_PAGES * _PAGE, _PAGE):
            page = self._ask(client, query | {"offset": str(offset)}, wanted)
            yield from page
            if len(page) < _PAGE:
                return
        raise TailcastError(f"the reply has not ended after {_MOST_PAGES} pages")

    def _ask(self, client: RetryingClient, query: dict[str, str], wanted: range) -> list[Element]:
        start, end = (
            f"{datetime.fromtimestamp(second, UTC):%Y%m%d%H%M}"
            for second in (wanted.start, wanted.stop)
        )
        # In a header, the token stays out of the logs of proxies.
        headers, times = {"SECURITY_TOKEN": self.key}, {"periodStart": start, "periodEnd": end}
        reply = client.request(query | times, headers, expected=(400, 401))
        if reply.status == 401:
            raise TailcastError(f"HTTP 401: the token in {self.key_variable} was refused")
        return time_series_in(reply)


def _auction_rank(period: Period) -> int:
    """Higher for the resolution that the coupled auction had at the time."""
    return period.length if period.start < _QUARTER_HOURS_BEGAN else -period.length
