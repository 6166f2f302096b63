"""The list of all jobs."""

import threading
import time
from collections.abc import Callable

from tailcast._monitor.health import Health
from tailcast._pictures.pages import pages

_PER_PAGE = 100
# Judging thousands of jobs is slow, so the result is reused for this many times as long as it took.
_REUSE, _LONGEST_REUSE_SECONDS = 20, 10.0


class Overview:
    """Any thread may use it."""

    def __init__(self, health: Callable[[], Health]) -> None:
        self._read_health, self._lock = health, threading.Lock()
        self._health: Health | None = None
        self._good_until = 0.0

    def page(self, search: str, number: int) -> str:
        """A page of the jobs whose name, model or kind of trouble has every word of `search`."""
        health = self._recent_health()
        jobs = health.jobs
        for word in search.casefold().split()[:10]:
            jobs = [
                job
                for job in jobs
                if word in f"{job.name} {job.model} {' '.join(job.troubles)}".casefold()
            ]
        last = max(-(-len(jobs) // _PER_PAGE), 1)
        number = min(max(number, 1), last)
        return pages.get_template("overview.html").render(
            health=health,
            faulty=sum(job.is_faulty for job in health.jobs),
            jobs=jobs[(number - 1) * _PER_PAGE : number * _PER_PAGE],
            found=len(jobs),
            search=search,
            page=number,
            last=last,
        )

    def _recent_health(self) -> Health:
        with self._lock:
            if self._health is None or time.monotonic() >= self._good_until:
                begun = time.monotonic()
                self._health = self._read_health()
                now = time.monotonic()
                self._good_until = now + min(_REUSE * (now - begun), _LONGEST_REUSE_SECONDS)
            return self._health
