"""The service together with its monitoring, as `tailcast run` and the demo start it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from threading import Event
from typing import NamedTuple

from tailcast._config.config import Config, require_jobs
from tailcast._monitor.notify import Notifier
from tailcast._monitor.reloads import Reloader
from tailcast._monitor.role import Role
from tailcast._monitor.status import answer
from tailcast._service.roster import JobChanges
from tailcast._service.service import threads


class RunningService(NamedTuple):
    role: Role
    dashboard: str | None
    """The dashboard's address, if the config asks for one."""


@contextmanager
def running(config: Config, hangup: Event | None = None) -> Iterator[RunningService]:
    """Run the service until the block ends. Setting `hangup` makes it reload its config.

    On a shared store it changes between active and standby only while the block calls `follow`.
    """
    require_jobs(config)
    with ExitStack() as stack:
        role = stack.enter_context(Role(config))
        notifier = Notifier(config.notify, role.health)

        def apply(new: Config) -> JobChanges | None:
            changes = role.apply(new)
            notifier.settings = new.notify
            return changes

        dashboard = None
        # The port is taken before any feed runs, so that a clash stops the service untouched.
        if config.http is not None:
            from tailcast._monitor.web import serving

            dashboard = stack.enter_context(serving(config.http, role))
        stack.enter_context(threads([partial(answer, config.state_dir, role.health), notifier.run]))
        stack.enter_context(Reloader(config, apply, hangup or Event()).listening())
        role.start()
        stack.callback(role.step_down)
        yield RunningService(role, dashboard)
