"""The health of this process, whether it is the active service or a standby."""

import time

from tailcast._base.secrets import hidden
from tailcast._monitor.health import Health
from tailcast._monitor.monitor import Monitor
from tailcast._service.reporting import Reporter
from tailcast._store.connection import StoreError

STANDBY = "this service is a standby: ask the active one"


class ProcessMonitor:
    """Any thread may ask it."""

    def __init__(self) -> None:
        self.monitor: Monitor | None = None
        """That of the active service, or None in a standby."""
        self.standby = Reporter()

    def is_alive(self) -> bool:
        return (monitor := self.monitor) is None or monitor.is_alive()

    def is_ready(self) -> bool:
        return (monitor := self.monitor) is not None and monitor.is_ready()

    def health(self) -> Health:
        if (monitor := self.monitor) is None:
            return self._health_without_jobs(self.standby.problems, is_standby=True)
        try:
            return monitor.health()
        except StoreError as error:
            return self._health_without_jobs({"store": str(error)}, is_standby=False)

    def _health_without_jobs(self, problems: dict[str, str], is_standby: bool) -> Health:
        return Health(
            alive=self.is_alive(),
            ready=False,
            well=not problems,
            uptime_seconds=time.time() - self.standby.started,
            problems={part: hidden(problem) for part, problem in [*problems.items()]},
            standby=is_standby,
        )
