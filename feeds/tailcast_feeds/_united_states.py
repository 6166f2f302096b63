"""FRED and the Energy Information Administration."""

import csv
from collections.abc import Iterable
from datetime import date
from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta

from tailcast.plugin import Observation, Site, TailcastError
from tailcast_feeds._http import RetryingClient
from tailcast_feeds._polling import Poller, PollerOptions, number

_FRED_API_PATH = "/series/observations"
_EIA_PAGE = 5000


class FredOptions(PollerOptions, frozen=True, kw_only=True):
    id: Annotated[str, Meta(description="FRED's series; the default is Henry Hub spot")] = "DHHNGSP"


class Fred(Poller):
    """A daily series from FRED, of the St. Louis Federal Reserve Bank. FRED_API_KEY is optional."""

    name = "fred"
    options: FredOptions
    key_variable = "FRED_API_KEY"
    is_key_required = False

    def open(self, site: Site) -> None:
        super().open(site)
        # A mirror of the chart download stays one, even if the key is set for another program.
        if self.options.url and not urlsplit(self.options.url).path.endswith(_FRED_API_PATH):
            self.key = ""

    def address(self) -> str:
        if self.key:
            return f"https://api.stlouisfed.org/fred{_FRED_API_PATH}"
        return "https://fred.stlouisfed.org/graph/fredgraph.csv"

    def advice_if_silent(self) -> str:
        advice = ". FRED's chart download ignores some callers: set FRED_API_KEY to use its API"
        return "" if self.key else advice

    def fetch(self, client: RetryingClient, first: date, last: date) -> Iterable[Observation]:
        if self.key:
            # A page has 100,000 rows, which is more than any daily series.
            query = {"series_id": self.options.id, "observation_start": first, "file_type": "json"}
            found = client.json(query | {"api_key": self.key})["observations"]
            return self.named((date.fromisoformat(row["date"]), row["value"]) for row in found)
        content = client.get({"id": self.options.id, "cosd": first})
        header, *rows = csv.reader(content.decode("utf-8-sig").splitlines())
        if header[0].lower() not in ("date", "observation_date"):
            raise TailcastError(f"the reply is no table of {self.options.id}: {header[0]}")
        return self.named((date.fromisoformat(row[0]), row[1]) for row in rows if row)


class EiaOptions(PollerOptions, frozen=True, kw_only=True):
    id: Annotated[str, Meta(description="EIA's series; the default is Henry Hub spot")] = "RNGWHHD"
    route: Annotated[str, Meta(description="Its place in the API")] = "natural-gas/pri/fut"


class Eia(Poller):
    """A daily series from the US Energy Information Administration. Needs EIA_API_KEY."""

    name = "eia"
    options: EiaOptions
    key_variable = "EIA_API_KEY"

    def address(self) -> str:
        return f"https://api.eia.gov/v2/{self.options.route}/data/"

    def fetch(self, client: RetryingClient, first: date, last: date) -> Iterable[Observation]:
        query = {
            "api_key": self.key,
            "frequency": "daily",
            "data[0]": "value",
            "facets[series][]": self.options.id,
            "start": first,
            # Pages are only stable in a stated order.
            "sort[0][column]": "period",
            "sort[0][direction]": "asc",
            "length": _EIA_PAGE,
        }
        offset = 0
        while True:
            page = client.json(query | {"offset": offset})["response"]
            yield from self.named(
                (date.fromisoformat(row["period"]), row["value"]) for row in page["data"]
            )
            offset += len(page["data"])
            if not page["data"] or offset >= (number(page.get("total")) or offset + 1):
                return
