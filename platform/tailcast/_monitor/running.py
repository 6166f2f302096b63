"""The service together with its monitoring, as `tailcast run` and the demo start it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from threading import Event
from typing import NamedTuple

from tailcast._config.config import Config
from tailcast._monitor.monitor import Monitor
from tailcast._monitor.notify import Notifier
from tailcast._monitor.reloads import Reloader
from tailcast._monitor.status import answer
from tailcast._service.roster import JobChanges
from tailcast._service.service import open_service, threads


class RunningService(NamedTuple):
    monitor: Monitor
    dashboard: str | None
    """The dashboard's address, if the config asks for one."""


@contextmanager
def running(config: Config, hangup: Event | None = None) -> Iterator[RunningService]:
    """Run the service until the block ends. Setting `hangup` makes it reload its config."""
    with ExitStack() as stack:
        service = stack.enter_context(open_service(config))
        monitor = Monitor(
            config, service.health, service.runner, service.intakes, service.deliveries
        )
        notifier = Notifier(config.notify, monitor.health)

        def apply(new: Config) -> JobChanges:
            changes = service.runner.reconfigure(new)
            monitor.config, notifier.settings = new, new.notify
            return changes

        dashboard = None
        # The port is taken before any feed runs, so that a clash stops the service untouched.
        if config.http is not None:
            from tailcast._monitor.web import serving

            dashboard = stack.enter_context(serving(config.http, monitor))
        status = partial(answer, config.state_dir, monitor.health)
        stack.enter_context(threads([status, notifier.run]))
        stack.enter_context(Reloader(config, apply, hangup or Event()).listening())
        stack.enter_context(service.running())
        yield RunningService(monitor, dashboard)
