"""The service together with its monitoring, as `tailcast run` and the demo start it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from threading import Event
from typing import NamedTuple

from tailcast._config.config import Config, require_jobs, with_files_read
from tailcast._lifecycle.failover import Failover
from tailcast._lifecycle.reloads import Reloader
from tailcast._monitor.notify import Notifier
from tailcast._monitor.process import ProcessMonitor
from tailcast._monitor.status import answer
from tailcast._service.service import threads


class RunningService(NamedTuple):
    failover: Failover
    dashboard: str | None
    """The dashboard's address, if the config asks for one."""


@contextmanager
def running(
    config: Config, hangup: Event | None = None, stop: Event | None = None
) -> Iterator[RunningService]:
    """Run the service until the block ends. Setting `hangup` makes it reload its config.

    On a shared store it changes between active and standby only while the block calls `follow`.
    Setting `stop` ends the wait for a feed or sink that is stuck in `open`.
    """
    require_jobs(config)
    config, process = with_files_read(config), ProcessMonitor()
    notifier = Notifier(config.notify, process.health)

    def use(new: Config) -> None:
        notifier.settings = new.notify

    with ExitStack() as stack:
        failover = stack.enter_context(Failover(config, process, use, stop or Event()))
        dashboard = None
        # The port is taken before any feed runs, so that a clash stops the service untouched.
        if config.http is not None:
            from tailcast._monitor.web import serving

            dashboard = stack.enter_context(serving(config.http, config.workers, process))
        stack.enter_context(
            threads([partial(answer, config.state_dir, process.health), notifier.run])
        )
        stack.enter_context(Reloader(config, failover.apply, hangup or Event()).listening())
        failover.start()
        stack.callback(failover.step_down)
        yield RunningService(failover, dashboard)
