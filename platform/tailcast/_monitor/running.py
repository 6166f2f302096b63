"""The service together with its monitoring, as `tailcast run` and the demo start it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NamedTuple

from tailcast._config.config import Config
from tailcast._monitor.monitor import Monitor
from tailcast._monitor.status import answer
from tailcast._service.service import open_service, threads


class RunningService(NamedTuple):
    monitor: Monitor
    dashboard: str | None
    """The dashboard's address, if the config asks for one."""


@contextmanager
def running(config: Config) -> Iterator[RunningService]:
    """Run the service until the block ends."""
    with ExitStack() as stack:
        service = stack.enter_context(open_service(config))
        monitor = Monitor(
            config, service.health, service.runner, service.intakes, service.deliveries
        )
        dashboard = None
        # The port is taken before any feed runs, so that a clash stops the service untouched.
        if config.http is not None:
            from tailcast._monitor.web import serving

            dashboard = stack.enter_context(serving(config.http, monitor))
        stack.enter_context(threads([partial(answer, config.state_dir, monitor.health)]))
        stack.enter_context(service.running())
        yield RunningService(monitor, dashboard)
