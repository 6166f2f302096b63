"""Starting the parts of the service in order, and stopping them in reverse."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from threading import Event, Thread

from tailcast._config.config import Config
from tailcast._config.sections import WorkerSettings
from tailcast._contracts.component import Site
from tailcast._contracts.feed import Feed
from tailcast._contracts.sink import Sink
from tailcast._service.aborts import AbortRecord
from tailcast._service.delivery import SinkDelivery
from tailcast._service.housekeeping import Housekeeping
from tailcast._service.intake import FeedIntake
from tailcast._service.opening import Supervision, opened
from tailcast._service.recovery import StoreRecovery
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
# An `open` may take `stuck_seconds`, but it may have libraries to load however low that is.
_SHORTEST_OPEN_SECONDS = 5.0

#: What a thread does until the event is set.
Task = Callable[[Event], None]


@dataclass(frozen=True)
class Service:
    """The parts of a service. Get one from `open_service`."""

    database: Database
    reporter: Reporter
    runner: JobRunner
    intakes: list[FeedIntake]
    deliveries: list[SinkDelivery]
    housekeeping: Housekeeping
    recovery: StoreRecovery
    aborts: AbortRecord
    switched_off: set[str]
    """The feeds and sinks that are not run. Retention still keeps what such a sink has not had."""

    def reconfigure(self, config: Config) -> JobChanges:
        changes = self.runner.reconfigure(config)
        self.housekeeping.keep_for(config.retention.days)
        return changes

    @contextmanager
    def running(self) -> Iterator[None]:
        """Run the sinks, the jobs and the feeds, each in its own thread, until the block ends."""
        new_documents = [delivery.new_documents for delivery in self.deliveries]
        sinks = self._tasks({f"sink {one.label}": (one.sink, one.run) for one in self.deliveries})
        feeds = self._tasks({f"feed {one.label}": (one.feed, one.run) for one in self.intakes})
        with (
            threads(sinks, new_documents),
            threads([partial(self.runner.run, listeners=new_documents)], [self.runner.wake]),
            threads([self.housekeeping.run, self.recovery.run], [self.housekeeping.interrupt]),
            threads(feeds, [one.stopping for one in self.intakes]),
        ):
            yield

    def _tasks(self, by_label: Mapping[str, tuple[Feed | Sink, Task]]) -> list[Task]:
        def run(label: str, stopping: Event) -> None:
            part, task = by_label[label]
            self.aborts.claim_thread(label, part)
            task(stopping)

        return [partial(run, label) for label in by_label if label not in self.switched_off]


@contextmanager
def open_service(
    config: Config,
    database: Database,
    workers: tuple[TurnWorkers, Workers],
    supervision: Supervision,
) -> Iterator[Service]:
    """Open the feeds and the sinks, and load the jobs. Nothing runs until `running`."""
    reporter = Reporter()
    reporter.problems |= {f"plugin {name}": cause for name, cause in config.fatal_plugins.items()}
    site = Site(config.folder, config.state_dir, database.store_id, database.place, database.term)
    feeds = dict(zip(labels(f.name for f in config.feeds), config.feeds, strict=True))
    sinks = dict(zip(labels(s.name for s in config.sinks), config.sinks, strict=True))
    parts: dict[str, Feed | Sink] = {f"feed {label}": feed for label, feed in feeds.items()}
    parts |= {f"sink {label}": sink for label, sink in sinks.items()}
    switched_off = set()
    if (abort := supervision.aborts.last) and abort.times > 1 and parts.pop(abort.label, None):
        switched_off.add(abort.label)
        cause = f"it aborted the service {abort.times} times in a row"
        reporter.report(abort.label, f"it is switched off until a restart, as {cause}")
    seconds = max(config.monitoring.stuck_seconds, _SHORTEST_OPEN_SECONDS)
    with opened(parts, site, seconds, supervision):
        with database.transaction():
            Uploads(database.connection).resume(list(feeds))
            deliveries = [
                SinkDelivery(name, sink, database, reporter) for name, sink in sinks.items()
            ]
        runner = JobRunner(config, database, *workers, reporter)
        recovery = StoreRecovery(database, reporter)
        intakes = [
            FeedIntake(label, feed, database, reporter, recovery, runner.prices_arrived)
            for label, feed in feeds.items()
        ]
        housekeeping = Housekeeping(config.retention.days, database, deliveries, reporter)
        yield Service(
            database,
            reporter,
            runner,
            intakes,
            deliveries,
            housekeeping,
            recovery,
            supervision.aborts,
            switched_off,
        )


def probe_plugins(disable: tuple[str, ...], settings: WorkerSettings) -> dict[str, str]:
    """For `load_config`, so that a plugin which hangs or aborts on import cannot stop the start."""
    fatal = fatal_plugins(disable, step_limits(settings))
    for name, cause in fatal.items():
        log.error("plugin %s: %s", name, cause)
    return fatal


@contextmanager
def threads(tasks: Sequence[Task], wake_events: Sequence[Event] = ()) -> Iterator[None]:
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
