"""Foreseeing how much of Redis's memory the jobs will take once their streams are full."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

# Until a job has published a score. That is the size of one with the built-in scorers.
_USUAL_SCORE_BYTES = 3600
# What Redis takes for each byte of JSON, mostly because its allocator rounds sizes up.
_OVERHEAD = 1.15


class _Forecast(NamedTuple):
    size: int
    entries: int
    """Each will have a score."""


class Growth:
    """It assumes one forecast a day for each job, of the size of the job's newest."""

    def __init__(self, maxlen: int, max_age_days: int | None, has_scores: bool) -> None:
        self._maxlen, self._days = maxlen, (max_age_days or maxlen) + 1
        self._forecasts: dict[str, _Forecast] = {}
        self._paths: dict[str, int] = {}
        self._score_bytes = _USUAL_SCORE_BYTES * has_scores
        self._warned_of = 0.0
        self.has_news = False
        """Whether a job has appeared, or its documents have changed size, since `warning`."""

    def note(self, job: str, kind: str, body: bytes) -> None:
        """Take the size of a document as it goes to Redis."""
        size = len(body)
        if kind == "score":
            self._score_bytes = size
        elif kind == "paths":
            self._paths[job] = size
        elif job not in self._forecasts or not 0.8 < size / self._forecasts[job].size < 1.25:
            self._forecasts[job] = _Forecast(size, body.count(b'"last":'))
            self.has_news = True

    def warning(self, servers: Sequence[Mapping[str, Any]]) -> str:
        """From each primary's INFO on memory. Only a much worse outlook is warned of again."""
        self.has_news = False
        limits = [one.get("maxmemory") or one.get("total_system_memory") for one in servers]
        if not all(limits):
            return ""
        limit, (daily, final) = sum(filter(None, limits)), self._daily_and_final_bytes()
        if final <= limit:
            self._warned_of = 0.0
        if final <= max(limit, 2 * self._warned_of):
            return ""
        self._warned_of = final
        days = max(limit - sum(one.get("used_memory", 0) for one in servers), 0) / daily
        return (
            f"the jobs will outgrow Redis's {limit / 2**20:,.0f} MB in about {days:,.0f} days: "
            f"they add {daily / 2**20:,.2f} MB a day, up to {final / 2**20:,.0f} MB. Give it more "
            "memory, or set the sink's `maxlen`, `max_age_days`, `horizons` or `scores`"
        )

    def _daily_and_final_bytes(self) -> tuple[float, float]:
        daily, final = 0, sum(self._paths.values())
        for size, entries in self._forecasts.values():
            daily += size + entries * self._score_bytes
            final += size * (min(self._days, self._maxlen) + 1)
            final += self._score_bytes * min(self._days * entries, self._maxlen)
        return _OVERHEAD * daily, _OVERHEAD * final
