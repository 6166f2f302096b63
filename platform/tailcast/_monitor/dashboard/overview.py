"""The list of all jobs."""

import threading
import time

from tailcast._monitor.health import FAULTS, Health, JobHealth
from tailcast._monitor.process import ProcessMonitor
from tailcast._pictures.pages import pages

_PER_PAGE = 100
# Judging thousands of jobs is slow, so the result is reused for this many times as long as it took.
_REUSE, _LONGEST_REUSE_SECONDS = 20, 10.0


class Overview:
    """Any thread may use it."""

    def __init__(self, process: ProcessMonitor) -> None:
        self._process, self._lock = process, threading.Lock()
        self._health: Health | None = None
        self._good_until = 0.0

    def page(self, search: str, number: int) -> str:
        """A page of the jobs whose description has every word of `search`."""
        health = self._recent_health()
        jobs = health.jobs
        if words := search.casefold().split()[:10]:
            described = zip(jobs, map(self._description, jobs), strict=True)
            jobs = [job for job, text in described if all(word in text for word in words)]
        last = max(-(-len(jobs) // _PER_PAGE), 1)
        number = min(max(number, 1), last)
        return pages.get_template("overview.html").render(
            health=health,
            faults=FAULTS,
            faulty=sum(job.is_faulty for job in health.jobs),
            jobs=jobs[(number - 1) * _PER_PAGE : number * _PER_PAGE],
            found=len(jobs),
            search=search,
            page=number,
            last=last,
        )

    def _description(self, job: JobHealth) -> str:
        """Its name, model, series and combinations, and each trouble's kind and cause."""
        parts = [job.name, job.model, *job.troubles, *job.troubles.values()]
        if (monitor := self._process.monitor) and (live := monitor.runner.jobs.get(job.name)):
            parts += [*live.job.series(), *live.job.combinations]
        return " ".join(parts).casefold()

    def _recent_health(self) -> Health:
        with self._lock:
            if self._health is None or time.monotonic() >= self._good_until:
                begun = time.monotonic()
                self._health = self._process.health()
                now = time.monotonic()
                self._good_until = now + min(_REUSE * (now - begun), _LONGEST_REUSE_SECONDS)
            return self._health
