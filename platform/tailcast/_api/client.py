"""Reading forecasts from Redis."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any, Self

from tailcast._api.following import Follower, is_outage
from tailcast._api.published import Forecast
from tailcast._base.errors import TailcastError, listed
from tailcast._redis.link import RedisLink

_TIMEOUT_SECONDS = 30.0


class Client:
    """Reads what a service has published to the Redis at `url` under `prefix`.

    Both are as in the service's `redis` sink, so `url` may name sentinels or a cluster. Use the
    client in a `with` block, or `close` it. examples/ has a script that uses one.
    """

    def __init__(self, url: str = "redis://127.0.0.1:6379/0", *, prefix: str = "tailcast") -> None:
        self._url, self._prefix = url, prefix
        self._link = RedisLink(url, _TIMEOUT_SECONDS)

    def jobs(self) -> list[str]:
        """The jobs that have published."""
        return sorted(name.decode() for name in self._read("smembers", f"{self._prefix}:jobs"))

    def latest(self, job: str) -> Forecast:
        """The job's newest forecast. Raises `TailcastError` if it has none."""
        document = self._read("get", f"{self._prefix}:{{{job}}}:latest")
        if document is None:
            others = listed(self.jobs()) or "none"
            raise TailcastError(f"Redis has no forecast of the job {job!r}; its jobs are: {others}")
        return Forecast.from_json(document)

    def forecasts(self, job: str, after: int = 0) -> list[Forecast]:
        """Those still in the job's stream whose sequence is above `after`, oldest first."""
        entries = self._read("xrange", f"{self._prefix}:{{{job}}}:forecasts", f"{after + 1}-0")
        return [Forecast.from_json(fields[b"json"]) for _, fields in entries]

    def follow(
        self, job: str, after: int | None = None, *, timeout: float | None = None
    ) -> Iterator[Forecast]:
        """Each forecast whose sequence is above `after`, in order, waiting for those to come.

        Without `after` it begins with the latest. It reconnects by itself, and goes on with no gap
        or repeat. Raises `TailcastError` if it cannot, because the stream has been trimmed or is
        numbered anew, and `TimeoutError` if no forecast comes for `timeout` seconds.
        """
        if after is not None and after < 0:
            raise TailcastError(f"`after` must be a sequence number, or 0, not {after}")
        # It has connections of its own, so that other threads can go on using the client.
        with closing(RedisLink(self._url, _TIMEOUT_SECONDS)) as link:
            yield from Follower(link, job, f"{self._prefix}:{{{job}}}:", after).forecasts(timeout)

    def close(self) -> None:
        """Release the connections to Redis."""
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read(self, command: str, *arguments: str) -> Any:
        """A connection that has broken since its last use is replaced, once."""
        try:
            return getattr(self._link.client(), command)(*arguments)
        except Exception as error:
            if not is_outage(error):
                raise
        self._link.close()
        return getattr(self._link.client(), command)(*arguments)
