"""The `redis` sink. docs/formats.md lists the keys that it writes.

`_redis_scripts` writes each job's keys. Two more belong to the store as a whole:
`PREFIX:store:ID` shows whether Redis is still the server that the store has been writing to, and
`PREFIX:store:ID:running` is a lease that shows other services that the store is in use.
"""

import logging
import re
import socket
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
from msgspec import Meta

from tailcast.plugin import (
    Document,
    DocumentsLostError,
    Options,
    RedisLink,
    Sink,
    Site,
    TailcastError,
    lazy_import,
)
from tailcast_sinks import _redis_scripts as scripts
from tailcast_sinks._embedded import EmbeddedServer
from tailcast_sinks._redis_growth import Growth
from tailcast_sinks._redis_thinning import thinned

if TYPE_CHECKING:
    import redis
else:
    redis = lazy_import("redis")

_LEASE_SECONDS = 10
_ADVICE = "in this Redis: give each service its own `prefix`"
_ARGUMENT = b"$%d\r\n%b\r\n"
_HEADS_KEPT = 2**16
_KEYS = {"forecast": "forecasts", "score": "scores", "paths": "paths"}
# The date by which a stream's entry ages, as `trim_by_age` in the script finds it too.
_DATES = {
    "forecast": re.compile(rb',"origin":"([\d-]+)"'),
    "score": re.compile(rb',"date":"([\d-]+)"'),
}
_URLS = 'redis://, rediss://, unix://, redis+sentinel://, redis+cluster://, or "embedded"'

log = logging.getLogger("tailcast")


class RedisOptions(Options, frozen=True):
    url: Annotated[str, Meta(description=_URLS)] = "redis://127.0.0.1:6379/0"
    prefix: Annotated[str, Meta(pattern="^[^{}]+$", description="Begins every key")] = "tailcast"
    maxlen: Annotated[int, Meta(ge=1, description="Entries kept in each stream")] = 10_000
    port: Annotated[int, Meta(ge=0, le=65535, description="Of the embedded server; 0: any")] = 0
    horizons: Annotated[
        Annotated[tuple[Annotated[int, Meta(ge=1)], ...], Meta(min_length=1)] | None,
        Meta(description="Publish only these horizons"),
    ] = None
    scores: Annotated[tuple[str, ...] | None, Meta(description="Publish only these scores")] = None
    max_age_days: Annotated[
        Annotated[int, Meta(ge=1, le=100_000)] | None, Meta(description="Trim older entries")
    ] = None


class RedisSink(Sink):
    """Publishes each document to Redis exactly once, and refills a Redis that has lost them."""

    name = "redis"
    options: RedisOptions

    @classmethod
    def check_options(cls, folder: Path) -> dict[str, Any]:
        return {"url": "embedded"}

    def open(self, site: Site) -> None:
        options, self._server = self.options, None
        if options.url == "embedded":
            self._server = EmbeddedServer(site.state_dir, options.port)
        self._link = RedisLink(self._server.url if self._server else options.url)
        self._growth = Growth(options.maxlen, options.max_age_days, options.scores != ())
        self._store, self._term = site.store_id, str(site.term)
        # A state folder has one service at most, so a restart need not wait for its own lease.
        # Nor need a standby wait for that of the service which it has deposed.
        place = site.shared_store or f"{socket.gethostname()}:{site.state_dir}"
        self._place = place.encode(errors="replace")
        self._has_lease = self._is_examined = self._has_seen_score = False
        self._eviction_note = ""
        self._denied: list[str] = []
        self._listed: set[str] = set()
        self._cached_head = lru_cache(_HEADS_KEPT)(self._head)

    def check(self) -> None:
        """Renew the lease. Raise `DocumentsLostError` if Redis is new, to have it refilled."""
        if self._server is not None:
            self._server.ensure_running()
        with self._afresh_after_errors():
            self._link.follow_failover()
            if not self._is_examined:
                self._examine()
            self._renew_lease()
            self._require_same_servers()
            if self._growth.has_news and (warning := self._growth.warning(self._info("memory"))):
                log.warning("%s", warning)

    def publish(self, documents: Sequence[Document]) -> None:
        self._write("append", documents)

    def publish_latest(self, documents: Sequence[Document]) -> None:
        self._write("latest", documents)

    def verify_sequences(self, sequences: Mapping[str, Mapping[Any, int]]) -> None:
        self._listed -= sequences.keys()  # The set of jobs may have been evicted too.
        self._write(
            "verify",
            [
                Document(job, kind, own.get(kind, 0), b"")
                for job, own in sequences.items()
                for kind in ("forecast", "score", "paths")
            ],
        )

    def close(self) -> None:
        if self._has_lease:
            with suppress(redis.exceptions.RedisError, redis.exceptions.RedisClusterException):
                self._redis.delete(self._lease_of(self._store))
        self._link.close()
        if self._server is not None:
            self._server.stop()

    @property
    def _redis(self) -> Any:
        return self._link.client()

    @contextmanager
    def _afresh_after_errors(self) -> Iterator[None]:
        """A demoted primary keeps its clients, so only a new connection finds the new one."""
        try:
            yield
        except BaseException:
            self._has_lease = self._is_examined = False
            self._listed.clear()
            self._link.close()
            raise

    def _require_same_servers(self) -> None:
        """A server that has restarted or taken over may be behind, marker and all."""
        marker = f"{self.options.prefix}:store:{self._store}"
        runs = " ".join(sorted(str(one.get("run_id", "unknown")) for one in self._info("server")))
        if (known := self._redis.get(marker)) != runs.encode():
            self._redis.set(marker, runs)
            what = "has restarted or failed over" if known else "is new or has restarted"
            raise DocumentsLostError(f"Redis {what}{self._eviction_note}", only_recent=bool(known))

    def _examine(self) -> None:
        """Check the user's rights, and the server's eviction policy."""
        for script in (scripts.WRITE, scripts.DENIED):
            self._redis.script_load(script.text)
        needed = scripts.NEEDED_COMMANDS + scripts.AGEING_COMMANDS * bool(self.options.max_age_days)
        commands = " ".join(needed + scripts.WANTED_COMMANDS)
        arguments = (self._lease_of(self._store), f"{self.options.prefix}:updates", commands)
        denied = [one.decode() for one in self._redis.evalsha(scripts.DENIED.digest, 1, *arguments)]
        if any(command in needed for command in denied):
            raise TailcastError(self._lack_of_rights(denied))
        if denied and denied != self._denied:
            log.warning("%s", self._lack_of_rights(denied))
        self._denied = denied
        for memory in self._info("memory"):
            policy = str(memory.get("maxmemory_policy"))
            if memory.get("maxmemory") and policy.startswith("allkeys") and not self._eviction_note:
                self._eviction_note = f"; its policy {policy} evicts forecasts: use noeviction"
                log.warning("Redis has a memory limit%s", self._eviction_note)
        self._is_examined = True

    def _lack_of_rights(self, commands: Sequence[str]) -> str:
        prefix = self.options.prefix
        return (
            f"the Redis user may not run {', '.join(commands)}: it needs the keys ~{prefix}:*, "
            f"the channel &{prefix}:updates and the commands in the Redis guide"
        )

    def _renew_lease(self) -> None:
        lease = self._lease_of(self._store)
        if (holder := self._redis.get(lease)) not in (None, self._place):
            raise TailcastError(
                f"a copy of this store is publishing to this Redis, from {holder.decode()}"
            )
        self._redis.set(lease, self._place, ex=_LEASE_SECONDS)
        self._has_lease = True

    def _lease_of(self, store: str) -> str:
        return f"{self.options.prefix}:store:{store}:running"

    def _info(self, section: str) -> list[Mapping[str, Any]]:
        """From each primary."""
        try:
            return [server.info(section) for server in self._link.primaries()]
        except redis.exceptions.ResponseError:  # Some hosts and access lists withhold INFO.
            return [{}]

    def _write(self, action: str, documents: Sequence[Document], stopped: str = "") -> None:
        """Run the script for each document, and raise if any result calls for it."""
        with self._afresh_after_errors():
            if unlisted := {document.job for document in documents} - self._listed:
                self._redis.sadd(f"{self.options.prefix}:jobs", *unlisted)
                self._listed |= unlisted
            commands = [self._command(action, stopped, document) for document in documents]
            try:
                replies = self._send(documents, commands)
            except redis.exceptions.NoScriptError:
                self._redis.script_load(scripts.WRITE.text)
                replies = self._send(documents, commands)
            if scripts.MISSING in replies:  # A failover since the last check needs less resent.
                self._require_same_servers()
        jobs = {reply: document.job for reply, document in zip(replies, documents, strict=True)}
        if scripts.DEPOSED in jobs:
            raise TailcastError("a standby has taken over from this service")
        if job := jobs.get(scripts.WENT_BACK):
            raise DocumentsLostError(f"the store has gone back: Redis was ahead of it for {job}")
        if job := jobs.get(scripts.MISSING):
            self._listed.clear()
            raise DocumentsLostError(f"Redis lacks some of {job}{self._eviction_note}")
        if job := jobs.get(scripts.DISPLACED):
            raise TailcastError(f"another store has taken over the job {job} {_ADVICE}")
        for owner in (reply for reply in jobs if isinstance(reply, bytes)):
            place = self._redis.get(self._lease_of(owner.decode()))
            if place not in (None, self._place):
                raise TailcastError(
                    f"the service at {place.decode()} publishes the job {jobs[owner]} {_ADVICE}"
                )
            theirs = [one for one, reply in zip(documents, replies, strict=True) if reply == owner]
            self._write(action, theirs, stopped=owner.decode())
        if scripts.UNANNOUNCED in jobs:
            raise TailcastError(f"forecasts go unannounced, as {self._lack_of_rights(['PUBLISH'])}")

    def _send(self, documents: Sequence[Document], commands: Sequence[bytes]) -> list[Any]:
        """Run each document's command on the server that has its job, and return the results."""
        if self._link.kind != "cluster":
            return _round_trip(self._redis, commands)
        places_by_server: defaultdict[Any, list[int]] = defaultdict(list)
        for place, document in enumerate(documents):
            places_by_server[self._link.primary_of(f"{{{document.job}}}")].append(place)
        replies: dict[int, Any] = {}
        for server, places in places_by_server.items():
            replies |= zip(places, _round_trip(server, [commands[n] for n in places]), strict=True)
        return [replies[place] for place in range(len(commands))]

    def _oldest_kept(self, kind: str, body: bytes) -> bytes:
        """The date of the oldest entry that may stay in the stream beside this one, or ""."""
        days = self.options.max_age_days
        if not (days and kind in _DATES and (found := _DATES[kind].search(body))):
            return b""
        newest = date.fromisoformat(found[1].decode())
        return date.fromordinal(max(newest.toordinal() - days, 1)).isoformat().encode()

    def _command(self, action: str, stopped: str, document: Document) -> bytes:
        """Encode the script's call for one document in Redis's wire protocol."""
        job, kind, sequence, body, superseded = document
        action = "resume" if document.follows_gap else action
        head = self._cached_head(action, stopped, job, kind, superseded)
        numbers = (b"%d" % sequence, b"%d" % zlib.crc32(body), self._oldest_kept(kind, body))
        # The checksum is of the whole document, so that new options do not look like a restore.
        if self.options.horizons is not None or self.options.scores is not None:
            body = thinned(document, self.options.horizons, self.options.scores)
            if kind == "score" and document.body and not self._has_seen_score:
                self._warn_of_unknown_scores(document.body)
        if body:
            self._growth.note(job, kind, body)
        return b"".join([head, *[_ARGUMENT % (len(one), one) for one in (*numbers, body)]])

    def _warn_of_unknown_scores(self, body: bytes) -> None:
        """A mistyped name would otherwise leave a score out without a word."""
        self._has_seen_score, given = True, msgspec.json.decode(body)["scores"]
        if unknown := [name for name in self.options.scores or () if name not in given]:
            names = ", ".join(unknown)
            log.warning("Redis's option `scores` names %s, which the first score lacks", names)

    def _head(self, action: str, stopped: str, job: str, kind: str, superseded: bool) -> bytes:
        """The call up to its last four arguments. It is the same for each of a job's days."""
        prefix, cap = self.options.prefix, str(self.options.maxlen)
        stem = f"{prefix}:{{{job}}}:"
        keys = (stem + "delivered", stem + _KEYS[kind], stem + "latest")
        channel = f"{prefix}:updates" if kind == "forecast" and not superseded else ""
        settings = (action, self._store, self._term, stopped, kind, cap, channel, job)
        parts = [one.encode() for one in ("EVALSHA", scripts.WRITE.digest, "3", *keys, *settings)]
        return b"*%d\r\n" % (len(parts) + 4) + b"".join(_ARGUMENT % (len(p), p) for p in parts)


def _round_trip(server: Any, commands: Sequence[bytes]) -> list[Any]:
    """Run the encoded commands, and return each one's result."""
    # The client's pipeline spends longer encoding a command than Redis does running it.
    connection = server.connection_pool.get_connection()
    try:
        connection.send_packed_command([b"".join(commands)])
        return [connection.read_response() for _ in commands]
    except BaseException:
        connection.disconnect()  # Replies may still be on their way.
        raise
    finally:
        server.connection_pool.release(connection)
