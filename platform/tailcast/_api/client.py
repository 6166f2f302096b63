"""Reading forecasts from Redis."""

from typing import Any, Self

import redis

from tailcast._api.published import Forecast
from tailcast._base.errors import TailcastError, listed


class Client:
    """Reads what a service has published to the Redis at `url` under `prefix`.

    `prefix` is the option of that name of the service's `redis` sink. Use the client in a `with`
    block, or `close` it. examples/ has a script that reads from a running service.
    """

    def __init__(self, url: str = "redis://127.0.0.1:6379/0", *, prefix: str = "tailcast") -> None:
        self._redis: Any = redis.Redis.from_url(url, socket_connect_timeout=5, socket_timeout=30)
        self._prefix = prefix

    def jobs(self) -> list[str]:
        """The jobs that have published."""
        return sorted(name.decode() for name in self._redis.smembers(f"{self._prefix}:jobs"))

    def latest(self, job: str) -> Forecast:
        """The job's newest forecast. Raises `TailcastError` if it has none."""
        document = self._redis.get(f"{self._prefix}:{{{job}}}:latest")
        if document is None:
            others = listed(self.jobs()) or "none"
            raise TailcastError(f"Redis has no forecast of the job {job!r}; its jobs are: {others}")
        return Forecast.from_json(document)

    def forecasts(self, job: str, after: int = 0) -> list[Forecast]:
        """Those still in the job's stream whose sequence is above `after`, oldest first."""
        entries = self._redis.xrange(f"{self._prefix}:{{{job}}}:forecasts", f"{after + 1}-0")
        return [Forecast.from_json(fields[b"json"]) for _, fields in entries]

    def close(self) -> None:
        """Release the connections to Redis."""
        self._redis.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
