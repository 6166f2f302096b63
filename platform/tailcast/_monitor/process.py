"""The health of this process, whether it is the active service or a standby."""

import time

from tailcast._base.secrets import hidden
from tailcast._monitor.health import Health
from tailcast._monitor.monitor import Monitor
from tailcast._service.reporting import Reporter, log

STANDBY = "this service is a standby: ask the active one"
_ACTIVE = "active service"
_FRESH_SECONDS = 5.0


class ProcessMonitor:
    """Any thread may ask it."""

    def __init__(self) -> None:
        self.monitor: Monitor | None = None
        """That of the active service, or None in a standby."""
        self.standby = Reporter()
        self.transition = ""
        """What it is doing while it holds the store but does not run, such as "stopping"."""
        self._notes: dict[str, str] = {}
        self._looked_at = time.monotonic()

    def is_alive(self) -> bool:
        return (monitor := self.monitor) is None or monitor.is_alive()

    def is_ready(self) -> bool:
        return (monitor := self.monitor) is not None and monitor.is_ready()

    def can_read_store(self) -> bool:
        """Unlike `is_ready`, it asks the store."""
        return (monitor := self.monitor) is not None and monitor.can_read_store()

    def unready_parts(self) -> list[str]:
        """For the holder of the store: what keeps it from being ready."""
        return (
            monitor.unready_parts()
            if (monitor := self.monitor)
            else [self.transition or "starting"]
        )

    def note(self, subject: str, text: str | None) -> None:
        """Set a note, or clear it with None. A new one is logged."""
        if text is None:
            self._notes.pop(subject, None)
        elif self._notes.get(subject) != text:
            self._notes[subject] = text
            log.warning("%s: %s", subject, text)

    def saw_active_service(self, trouble: str | None) -> None:
        """In a standby: why no service is ready, or None if the active one is."""
        self.standby.report(_ACTIVE, trouble)
        self._looked_at = time.monotonic()

    def health(self) -> Health:
        health = monitor.health() if (monitor := self.monitor) else self._health_of_standby()
        health.notes = health.notes | {key: hidden(text) for key, text in {**self._notes}.items()}
        return health

    def _health_of_standby(self) -> Health:
        problems = {**self.standby.problems}
        if self.transition:
            problems[_ACTIVE] = f"none is ready, and this one is {self.transition}"
        elif time.monotonic() - self._looked_at > _FRESH_SECONDS:
            problems.setdefault(_ACTIVE, "none is known to be ready")
        return Health(
            alive=True,
            ready=False,
            well=not problems,
            uptime_seconds=time.time() - self.standby.started,
            problems={part: hidden(problem) for part, problem in problems.items()},
            standby=True,
        )
