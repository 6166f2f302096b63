"""Where prices come from: ZeroMQ, files, databases, and public data services."""

from tailcast.plugin import Feed, hookimpl
from tailcast_feeds._entsoe import Entsoe
from tailcast_feeds._europe import Agsi, EnergyCharts, NationalGas
from tailcast_feeds._files import FileFeed
from tailcast_feeds._sql import SqlFeed
from tailcast_feeds._united_states import Eia, Fred
from tailcast_feeds._weather import OpenMeteo
from tailcast_feeds._zeromq import ZeroMQFeed

TAILCAST_API = 1


@hookimpl
def tailcast_feeds() -> list[type[Feed]]:
    pollers: list[type[Feed]] = [Fred, Eia, NationalGas, EnergyCharts, Entsoe, Agsi, OpenMeteo]
    return [ZeroMQFeed, FileFeed, SqlFeed, *pollers]
