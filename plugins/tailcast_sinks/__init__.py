"""Where documents go: Redis, and JSON Lines files."""

from tailcast.plugin import Sink, hookimpl
from tailcast_sinks._jsonl import JsonLinesSink
from tailcast_sinks._redis import RedisSink

TAILCAST_API = 1


@hookimpl
def tailcast_sinks() -> list[type[Sink]]:
    return [RedisSink, JsonLinesSink]
