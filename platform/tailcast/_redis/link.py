"""The way to a Redis from its URL: to one server, through Sentinel, or to a cluster."""

import re
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl, unquote, urlencode

from tailcast._base.errors import TailcastError
from tailcast._base.lazy import lazy_import

if TYPE_CHECKING:
    import redis
else:
    redis = lazy_import("redis")

_SEVERAL_SERVERS = re.compile(
    r"(?P<scheme>rediss?)\+(?P<kind>sentinel|cluster)://(?P<login>[^/?#]*@)?"
    r"(?P<hosts>[^/?#@]+)(?P<path>/[^?#]*)?(?:\?(?P<query>.*))?"
)
_HOST = re.compile(r"(?:\[([\w:.]+)\]|([\w.-]+))(?::(\d{1,5}))?")
_CAUSE = re.compile(r"\w+Error|certificate verify failed: [\w -]+")
_USUAL_PORTS = {"sentinel": 26379, "cluster": 6379}
_CONNECT_SECONDS = 2.0
# Where another server can take over, one that has gone silent is given up sooner.
_FAILOVER_SECONDS, _SENTINEL_SECONDS = 4.0, 1.0


class RedisLink:
    """Connections to the Redis at `url`, made on first use. docs/redis.md lists the forms of URL.

    A command waits `timeout` seconds at most and is not retried. After an error, call `close`: the
    next command then finds the primaries anew.

    >>> link = RedisLink("redis+sentinel://one:26379,two:26379/prices")
    >>> link.kind
    'sentinel'
    """

    def __init__(self, url: str, timeout: float = 10.0) -> None:
        self.kind = "server"
        """Or "sentinel", or "cluster"."""
        self._client: Any = None
        self._sentinel: Any = None
        try:
            if found := _SEVERAL_SERVERS.fullmatch(url):
                url, timeout = self._take_apart(found), min(timeout, _FAILOVER_SECONDS)
            self._settings = _patience(timeout) | redis.connection.parse_url(url)
        except ValueError:
            raise TailcastError(
                "a Redis URL must be like redis://HOST:6379/0, redis+sentinel://HOST,HOST/NAME or "
                "redis+cluster://HOST,HOST, with a password's special characters percent-encoded"
            ) from None

    def client(self) -> Any:
        """A redis-py client that takes commands on any key."""
        if self._client is None:
            self._client = self._connect()
        return self._client

    def primaries(self) -> list[Any]:
        """A client of each server that takes writes."""
        client = self.client()
        if self.kind == "cluster":
            return [client.get_redis_connection(node) for node in client.get_primaries()]
        return [client]

    def primary_of(self, key: str) -> Any:
        """The one of `primaries` that holds `key`."""
        client = self.client()
        if self.kind == "cluster":
            return client.get_redis_connection(client.get_node_from_key(key))
        return client

    def follow_failover(self) -> None:
        """Leave a primary that the sentinels have replaced, though it may still take commands."""
        if self.kind == "sentinel":
            with suppress(redis.ConnectionError):  # A primary can serve without its sentinels.
                self.client().connection_pool.get_master_address()

    def close(self) -> None:
        """Drop every connection."""
        client, self._client = self._client, None
        if client is not None:
            client.close()
        for sentinel in self._sentinel.sentinels if self._sentinel else ():
            sentinel.close()

    def _take_apart(self, url: re.Match[str]) -> str:
        """Keep what only Sentinel or a cluster has, and return the rest as one server's URL."""
        self.kind, path = url["kind"], (url["path"] or "").strip("/")
        self._addresses = [self._address(host) for host in url["hosts"].split(",")]
        query = dict(parse_qsl(url["query"] or ""))
        if self.kind == "sentinel":
            name, _, path = path.partition("/")
            self._name = unquote(name)
            self._sentinel_login = {
                key: query.pop(f"sentinel_{key}", None) for key in ("username", "password")
            }
            if not name or not re.fullmatch(r"\d*", path):
                raise ValueError
        elif path not in ("", "0"):
            raise ValueError
        return f"{url['scheme']}://{url['login'] or ''}/{path}?{urlencode(query)}"

    def _address(self, host: str) -> tuple[str, int]:
        if not (found := _HOST.fullmatch(host)) or int(found[3] or 0) > 65_535:
            raise ValueError
        return found[1] or found[2], int(found[3] or _USUAL_PORTS[self.kind])

    def _connect(self) -> Any:
        settings = dict(self._settings)
        if self.kind == "server":
            return redis.Redis.from_pool(redis.ConnectionPool(**settings))
        if settings.pop("connection_class", None):
            settings["ssl"] = True
        if self.kind == "cluster":
            settings.pop("db", None)
            nodes = [redis.cluster.ClusterNode(*address) for address in self._addresses]
            return redis.RedisCluster(startup_nodes=nodes, **settings)
        if self._sentinel is None:  # It is kept, as it remembers which sentinel answered last.
            own = {key: value for key, value in settings.items() if key.startswith("ssl")}
            own |= _patience(_SENTINEL_SECONDS) | self._sentinel_login
            self._sentinel = _sentinel_client(self._addresses, own)
        return self._sentinel.master_for(self._name, **settings)


def _sentinel_client(addresses: list[tuple[str, int]], settings: dict[str, Any]) -> Any:
    from redis.sentinel import MasterNotFoundError

    class Sentinel(redis.Sentinel):
        def discover_master(self, service_name: str) -> Any:
            try:
                return super().discover_master(service_name)
            except MasterNotFoundError as error:  # It lists every setting of every connection.
                hosts = ", ".join(f"{host}:{port}" for host, port in addresses)
                causes = sorted({*re.findall(_CAUSE, str(error))})
                words = f"no sentinel at {hosts} names a working primary of {service_name!r}"
                words += f" ({', '.join(causes)})" if causes else ""
                raise MasterNotFoundError(words) from None

    return Sentinel(addresses, sentinel_kwargs=settings)


def _patience(seconds: float) -> dict[str, Any]:
    from redis.backoff import NoBackoff
    from redis.retry import Retry

    return {
        "socket_timeout": seconds,
        "socket_connect_timeout": min(seconds, _CONNECT_SECONDS),
        "retry": Retry(NoBackoff(), 0),
    }
