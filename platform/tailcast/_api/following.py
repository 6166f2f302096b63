"""Following a job's stream of forecasts in Redis, with no gap and no repeat."""

import logging
import math
import time
from collections.abc import Iterator

import redis
from redis import exceptions

from tailcast._api.published import Forecast
from tailcast._base.errors import TailcastError, describe
from tailcast._contracts.documents import decode_forecast
from tailcast._redis.link import RedisLink

_ENTRIES_AT_ONCE = 50
_BLOCK_SECONDS, _RETRY_SECONDS = 1.0, 0.25
# After a failover Redis may be behind its reader, until the service has put `latest` back.
_BEHIND_SECONDS = 60.0

log = logging.getLogger("tailcast")


def is_outage(error: Exception) -> bool:
    """Whether the error may pass with a new connection, as after a restart or a failover."""
    if isinstance(error, exceptions.AuthenticationError):
        return False
    passing = (
        exceptions.ConnectionError,
        exceptions.TimeoutError,
        exceptions.ClusterError,
        exceptions.RedisClusterException,
        exceptions.AskError,
        exceptions.TryAgainError,
    )
    return isinstance(error, passing) or str(error).startswith("UNBLOCKED")


class Follower:
    """One reader's place in a stream. `stem` begins each of the job's keys."""

    def __init__(self, link: RedisLink, job: str, stem: str, after: int | None) -> None:
        self._link, self._job, self._stem, self._after = link, job, stem, after
        self._store: bytes | None = None
        self._restores = 0
        self._behind_since: float | None = None

    def forecasts(self, timeout: float | None) -> Iterator[Forecast]:
        while True:
            for sequence, body in self._wait_for_entries(timeout):
                expected = (self._after or 0) + 1
                if sequence != expected:
                    raise TailcastError(
                        f"forecasts {expected} to {sequence - 1} of the job {self._job!r} are "
                        f"trimmed from Redis: go on with after={sequence - 1} to do without them"
                    )
                self._after = sequence
                yield Forecast.from_json(body)

    def _wait_for_entries(self, timeout: float | None) -> list[tuple[int, bytes]]:
        deadline, outage = time.monotonic() + (math.inf if timeout is None else timeout), ""
        while True:
            try:
                if entries := self._read(min(deadline - time.monotonic(), _BLOCK_SECONDS)):
                    return entries
                outage = ""
            except Exception as error:
                if not is_outage(error):
                    raise
                if not outage:
                    log.warning("Redis does not answer, and is tried again: %s", describe(error))
                outage, self._behind_since = f": {describe(error)}", None
                self._link.close()
                time.sleep(_RETRY_SECONDS)
            if time.monotonic() >= deadline:
                raise TimeoutError(f"no forecast of {self._job!r} came in {timeout:g} s{outage}")

    def _read(self, seconds: float) -> list[tuple[int, bytes]]:
        """The next entries, for which it waits so long."""
        self._link.follow_failover()
        client, key = self._link.client(), f"{self._stem}forecasts"
        if self._after is None:
            self._after = max(self._latest_sequence() - 1, 0)
        first = f"{self._after + 1}-0"
        entries = client.xrange(key, first, count=_ENTRIES_AT_ONCE)
        # The form of XREAD's reply depends on the protocol, so it serves only to wait.
        block = max(round(1000 * seconds), 1)
        if not entries and client.xread({key: f"{self._after}-0"}, count=1, block=block):
            entries = client.xrange(key, first, count=_ENTRIES_AT_ONCE)
        self._require_same_numbering()
        return [(int(name.partition(b"-")[0]), fields[b"json"]) for name, fields in entries]

    def _latest_sequence(self) -> int:
        latest = self._link.client().get(f"{self._stem}latest")
        return 0 if latest is None else decode_forecast(latest).sequence

    def _require_same_numbering(self) -> None:
        """A restored store uses sequence numbers again, so waiting on would skip forecasts."""
        try:
            fields = ("store", "restores", "forecast")
            store, restores, reached = self._link.client().hmget(f"{self._stem}delivered", fields)
        except redis.exceptions.NoPermissionError:
            store, restores, reached = None, 0, 0
        is_anew = (
            self._store and store and (store != self._store or int(restores or 0) > self._restores)
        )
        if store:
            self._store, self._restores = store, int(restores or 0)
        after, now = self._after or 0, time.monotonic()
        is_behind = int(reached or 0) < after and 0 < self._latest_sequence() < after
        self._behind_since = (self._behind_since or now) if is_behind else None
        if is_anew or now - (self._behind_since or now) > _BEHIND_SECONDS:
            raise TailcastError(
                f"the forecasts of the job {self._job!r} are numbered anew, as after a restore of "
                f"the service's store: sequence {after} no longer marks your place"
            )
