"""The `redis` sink. docs/formats.md lists the keys that it writes.

For each job, the hash `PREFIX:{JOB}:delivered` records which store publishes it, and the last
sequence number of each kind of document. A Lua script checks that number and writes the document in
one step. It returns 1 if it wrote, 0 for a repeat, `_GAP` if earlier documents are missing, and
`_DISPLACED` if another store has taken the job over.
"""

import hashlib
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from msgspec import Meta

from tailcast.plugin import (
    Document,
    DocumentsLostError,
    Options,
    Sink,
    Site,
    TailcastError,
    lazy_import,
)
from tailcast_sinks._embedded import EmbeddedServer

if TYPE_CHECKING:
    import redis
else:
    redis = lazy_import("redis")

_GAP, _DISPLACED = 2, 3

# One script for each document, because MULTI goes on after a refused XADD and would move `latest`.
_PUBLISH = f"""
local delivered, stream, latest = KEYS[1], KEYS[2], KEYS[3]
local store, kind, sequence, cap, channel, job, body = unpack(ARGV)
local owner, reached = unpack(redis.call('HMGET', delivered, 'store', kind))
if owner and owner ~= store then
    -- Another store numbered this job's documents. The newcomer takes over, once.
    if redis.call('HEXISTS', delivered, 'displaced ' .. store) == 1 then return {_DISPLACED} end
    for _, name in ipairs({{'forecasts', 'scores'}}) do
        local old = string.sub(delivered, 1, -10) .. name
        if redis.call('EXISTS', old) == 1 then redis.call('RENAME', old, old .. ':' .. owner) end
    end
    redis.call('HDEL', delivered, 'forecast', 'score', 'paths')
    redis.call('HSET', delivered, 'store', store, 'displaced ' .. owner, 1)
    reached = false
end
local ahead = tonumber(sequence) - tonumber(reached or 0)
if ahead < 1 then return 0 end
if kind == 'paths' then
    redis.call('SET', stream, body)
elseif ahead > 1 then
    return {_GAP}
else
    if not reached then redis.call('DEL', stream) end
    redis.call('XADD', stream, 'MAXLEN', cap, sequence .. '-0', 'json', body)
end
redis.call('HSET', delivered, 'store', store, kind, sequence)
if channel ~= '' then
    redis.call('SET', latest, body)
    redis.call('PUBLISH', channel, job)
end
return 1
"""
_DIGEST = hashlib.sha1(_PUBLISH.encode(), usedforsecurity=False).hexdigest()
_COMMAND = b"*13\r\n" + b"$%d\r\n%b\r\n" * 13
_KEYS = {"forecast": "forecasts", "score": "scores", "paths": "paths"}


class RedisOptions(Options, frozen=True):
    url: Annotated[str, Meta(description='redis://, rediss://, unix://, or "embedded"')] = (
        "redis://127.0.0.1:6379/0"
    )
    prefix: Annotated[str, Meta(pattern="^[^{}]+$", description="Begins every key")] = "tailcast"
    maxlen: Annotated[int, Meta(ge=1, description="Entries kept in each stream")] = 10_000
    port: Annotated[int, Meta(ge=0, le=65535, description="Of the embedded server; 0: any")] = 0


class RedisSink(Sink):
    """Publishes each document to Redis exactly once, and refills a Redis that has lost them."""

    name = "redis"
    options: RedisOptions

    @classmethod
    def check_options(cls, folder: Path) -> dict[str, Any]:
        return {"url": "embedded"}

    def open(self, site: Site) -> None:
        from redis.backoff import NoBackoff
        from redis.retry import Retry

        url, self._server = self.options.url, None
        if url == "embedded":
            self._server = EmbeddedServer(site.state_dir, self.options.port)
            url = self._server.url
        try:
            # The service retries on its own, and would be held up by the client doing so too.
            self._redis = redis.Redis.from_url(
                url, socket_timeout=10, socket_connect_timeout=2, retry=Retry(NoBackoff(), 0)
            )
        except ValueError:
            raise TailcastError(
                'the url must be "embedded" or like redis://HOST:6379/0, '
                "with any special character in a password percent-encoded"
            ) from None
        self._store = site.store_id
        self._listed: set[str] = set()

    def check(self) -> None:
        """Raise `DocumentsLostError` if Redis is new or has restarted, to have it refilled."""
        if self._server is not None:
            self._server.ensure_running()
        # A server that restarted may have gone back to an older snapshot, marker and all.
        marker, run = f"{self.options.prefix}:store:{self._store}", self._run_id()
        if self._redis.get(marker) != run:
            self._redis.set(marker, run)
            self._listed.clear()
            raise DocumentsLostError("Redis is new or has restarted")

    def publish(self, documents: Sequence[Document]) -> None:
        if unlisted := {document.job for document in documents} - self._listed:
            self._redis.sadd(f"{self.options.prefix}:jobs", *unlisted)
            self._listed |= unlisted
        try:
            replies = self._send(documents)
        except redis.exceptions.NoScriptError:
            self._redis.script_load(_PUBLISH)
            replies = self._send(documents)
        if _GAP in replies:
            self._listed.clear()
            raise DocumentsLostError(f"Redis lacks some of {documents[replies.index(_GAP)].job}")
        if _DISPLACED in replies:
            raise TailcastError(
                f"another store has taken over the job {documents[replies.index(_DISPLACED)].job} "
                "in this Redis: give each service its own `prefix`"
            )

    def close(self) -> None:
        self._redis.close()
        if self._server is not None:
            self._server.stop()

    def _send(self, documents: Sequence[Document]) -> list[Any]:
        """Run the script for all documents in one round trip, and return its result for each."""
        # The client's pipeline spends longer encoding a command than Redis does running it.
        pool = self._redis.connection_pool
        connection = pool.get_connection()
        try:
            connection.send_packed_command([b"".join(map(self._command, documents))])
            return [connection.read_response() for _ in documents]
        except BaseException:
            connection.disconnect()  # Replies may still be on their way.
            raise
        finally:
            pool.release(connection)

    def _command(self, document: Document) -> bytes:
        """Encode the script's call for one document in Redis's wire protocol."""
        job, kind, sequence, body, superseded = document
        prefix = self.options.prefix
        stem = f"{prefix}:{{{job}}}:"
        keys = (stem + "delivered", stem + _KEYS[kind], stem + "latest")
        channel = f"{prefix}:updates" if kind == "forecast" and not superseded else ""
        settings = (self._store, kind, str(sequence), str(self.options.maxlen), channel, job)
        parts = [*map(str.encode, ("EVALSHA", _DIGEST, "3", *keys, *settings)), body]
        return _COMMAND % tuple(chain.from_iterable(zip(map(len, parts), parts, strict=True)))

    def _run_id(self) -> bytes:
        """An id that changes whenever the Redis server restarts."""
        try:
            server: Any = self._redis.info("server")
        except redis.exceptions.ResponseError:  # Some hosts and access lists withhold INFO.
            return b"unknown"
        return str(server.get("run_id")).encode()
