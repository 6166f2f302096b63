"""FRED and the Energy Information Administration."""

import csv
from datetime import date
from typing import Annotated

from msgspec import Meta

from tailcast.plugin import TailcastError
from tailcast_feeds._polling import Poller, PollerOptions, Prices, RetryingClient, number

_EIA_PAGE = 5000


class FredOptions(PollerOptions, frozen=True, kw_only=True):
    id: Annotated[str, Meta(description="FRED's series; the default is Henry Hub spot")] = "DHHNGSP"


class Fred(Poller):
    """A daily series from FRED, of the Federal Reserve Bank of St. Louis. Needs no key."""

    name = "fred"
    options: FredOptions

    def address(self) -> str:
        return "https://fred.stlouisfed.org/graph/fredgraph.csv"

    def fetch(self, client: RetryingClient, first: date, last: date) -> Prices:
        content = client.get({"id": self.options.id, "cosd": first})
        header, *rows = csv.reader(content.decode("utf-8-sig").splitlines())
        if header[0].lower() not in ("date", "observation_date"):
            raise TailcastError(f"the reply is no table of {self.options.id}: {header[0]!r:.60}")
        return [(date.fromisoformat(row[0]), number(row[1])) for row in rows if row]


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

    def fetch(self, client: RetryingClient, first: date, last: date) -> Prices:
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
            yield from ((date.fromisoformat(r["period"]), number(r["value"])) for r in page["data"])
            offset += len(page["data"])
            if not page["data"] or offset >= (number(page.get("total")) or offset + 1):
                return
