"""Starting the parts of the service in order, and stopping them in reverse."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from threading import Event, Thread, Timer

from tailcast._base.errors import TailcastError, describe
from tailcast._config.config import Config
from tailcast._config.sections import WorkerSettings
from tailcast._contracts.component import Site
from tailcast._contracts.feed import Feed
from tailcast._contracts.sink import Sink
from tailcast._service.delivery import SinkDelivery
from tailcast._service.housekeeping import Housekeeping
from tailcast._service.intake import FeedIntake
from tailcast._service.reporting import Reporter, labels, log
from tailcast._service.roster import JobChanges
from tailcast._service.runner import JobRunner
from tailcast._service.turn_workers import TurnWorkers, step_limits
from tailcast._store.database import Database
from tailcast._store.uploads import Uploads
from tailcast._workers.pool import Workers
from tailcast._workers.probe import fatal_plugins

# For each of feeds, engine and sinks. Whatever is cut short is redone after the next start.
_STOP_SECONDS = 1.2
_SLOW_OPEN_SECONDS = 10.0


@dataclass(frozen=True)
class Service:
    """The parts of a service. Get one from `open_service`."""

    database: Database
    reporter: Reporter
    runner: JobRunner
    intakes: list[FeedIntake]
    deliveries: list[SinkDelivery]
    housekeeping: Housekeeping

    def reconfigure(self, config: Config) -> JobChanges:
        changes = self.runner.reconfigure(config)
        self.housekeeping.days = config.retention.days
        return changes

    @contextmanager
    def running(self) -> Iterator[None]:
        """Run the sinks, the jobs and the feeds, each in its own thread, until the block ends."""
        new_documents = [delivery.new_documents for delivery in self.deliveries]
        with (
            threads([delivery.run for delivery in self.deliveries], new_documents),
            threads([partial(self.runner.run, listeners=new_documents)], [self.runner.wake]),
            threads([self.housekeeping.run]),
            threads([one.run for one in self.intakes], [one.stopping for one in self.intakes]),
        ):
            yield


@contextmanager
def open_service(
    config: Config, database: Database, turn_workers: TurnWorkers, fit_workers: Workers
) -> Iterator[Service]:
    """Open the feeds and the sinks, and load the jobs. Nothing runs until `running`."""
    reporter = Reporter()
    reporter.problems |= {f"plugin {name}": cause for name, cause in config.fatal_plugins.items()}
    with ExitStack() as stack:
        site = Site(
            config.folder, config.state_dir, database.store_id, database.place, database.term
        )
        feeds = dict(zip(labels(f.name for f in config.feeds), config.feeds, strict=True))
        sinks = dict(zip(labels(s.name for s in config.sinks), config.sinks, strict=True))
        for kind, parts in (("feed", feeds), ("sink", sinks)):
            for label, part in parts.items():
                stack.enter_context(_opened(f"{kind} {label}", part, site))
        with database.transaction():
            Uploads(database.connection).resume(list(feeds))
            deliveries = [
                SinkDelivery(name, sink, database, reporter) for name, sink in sinks.items()
            ]
        runner = JobRunner(config, database, turn_workers, fit_workers, reporter)
        intakes = [
            FeedIntake(label, feed, database, reporter, runner.prices_arrived)
            for label, feed in feeds.items()
        ]
        housekeeping = Housekeeping(config.retention.days, database, deliveries, reporter)
        yield Service(database, reporter, runner, intakes, deliveries, housekeeping)


def probe_plugins(disable: tuple[str, ...], settings: WorkerSettings) -> dict[str, str]:
    """For `load_config`, so that a plugin which hangs or aborts on import cannot stop the start."""
    fatal = fatal_plugins(disable, step_limits(settings))
    for name, cause in fatal.items():
        log.error("plugin %s: %s", name, cause)
    return fatal


@contextmanager
def _opened(label: str, part: Feed | Sink, site: Site) -> Iterator[None]:
    slow = Timer(_SLOW_OPEN_SECONDS, log.error, ["%s is stuck in `open`", label])
    slow.start()
    try:
        part.open(site)
    except Exception as error:
        raise TailcastError(f"{label}: {describe(error)}") from None
    finally:
        slow.cancel()
    try:
        yield
    finally:
        try:
            part.close()
        except Exception as error:
            log.error("%s did not close: %s", label, describe(error))


@contextmanager
def threads(
    tasks: Sequence[Callable[[Event], None]], wake_events: Sequence[Event] = ()
) -> Iterator[None]:
    """Run each task in a thread, and set the event that it is given when the block ends.

    `wake_events` are those that the tasks sleep on. They are set too, so that the tasks notice.
    """
    stopping = Event()
    started = [Thread(target=task, args=(stopping,), daemon=True) for task in tasks]
    for thread in started:
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in started:
            while thread.is_alive() and time.monotonic() < deadline:
                for event in wake_events:
                    event.set()
                thread.join(0.02)
