"""The problems and counts that the service's threads report, for monitoring to show."""

import logging
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable

log = logging.getLogger("tailcast")

_LONGEST_PAUSE = 300.0


def pause_after(failures: int) -> float:
    """The seconds to wait before trying again, after so many failures in a row."""
    return min(2.0 ** min(failures - 1, 30), _LONGEST_PAUSE)


class Latency:
    """A histogram of seconds."""

    BOUNDS = (0.002, 0.01, 0.05, 0.25, 1.0, 5.0, 15.0, 60.0, 300.0)

    def __init__(self) -> None:
        self.counts = [0] * (len(self.BOUNDS) + 1)
        self.total = 0.0

    def observe(self, seconds: float) -> None:
        self.counts[bisect_left(self.BOUNDS, seconds)] += 1
        self.total += seconds


class Reporter:
    def __init__(self) -> None:
        self.started = time.time()
        self.is_warm = False
        """Whether the models are compiled and loaded."""
        self.problems: dict[str, str] = {}
        """For each part of the service that is unwell, why."""
        self.counts: Counter[tuple[str, str]] = Counter()
        """By what is counted, and for which feed or sink."""
        self.last_heard: dict[str, float] = {}
        """When each feed last delivered."""
        self.latency = Latency()

    def report(self, part: str, problem: str | None) -> None:
        """Set a part's problem, or clear it with None.

        Only changes are logged, since a failing part reports again at every try.
        """
        if problem is None:
            if self.problems.pop(part, None) is not None:
                log.info("%s has recovered", part)
        elif self.problems.get(part) != problem:
            self.problems[part] = problem
            log.error("%s: %s", part, problem)


def labels(names: Iterable[str]) -> list[str]:
    """The names, with a number after any that is repeated."""
    seen: Counter[str] = Counter()
    labelled = []
    for name in names:
        seen[name] += 1
        labelled.append(name if seen[name] == 1 else f"{name}-{seen[name]}")
    return labelled
