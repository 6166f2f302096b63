"""Where prices come from."""

from tailcast.plugin import Feed, hookimpl
from tailcast_feeds._zeromq import ZeroMQFeed

TAILCAST_API = 1


@hookimpl
def tailcast_feeds() -> list[type[Feed]]:
    return [ZeroMQFeed]
