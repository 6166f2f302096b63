"""What the service's threads tell its operators."""

import logging
import time
from collections import Counter, deque
from collections.abc import Iterable

log = logging.getLogger("tailcast")


class Vitals:
    def __init__(self) -> None:
        self.started = time.time()
        self.problems: dict[str, str] = {}
        """For each part of the service that is unwell, why."""
        self.counts: Counter[tuple[str, str]] = Counter()
        """By what is counted, and for which feed or sink."""
        self.heard: dict[str, float] = {}
        """When each feed last delivered."""
        self.latencies: deque[float] = deque(maxlen=1000)

    def report(self, part: str, problem: str | None) -> None:
        """Log only changes, since a failing part reports again at every try."""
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
