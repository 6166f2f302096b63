"""Starting the parts of the service in order, and stopping them in reverse."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from threading import Event, Thread

from tailcast._base.errors import TailcastError, describe
from tailcast._config.config import Config
from tailcast._contracts.component import Site
from tailcast._contracts.feed import Feed
from tailcast._contracts.sink import Sink
from tailcast._engine.engine import Engine
from tailcast._service.delivery import SinkDelivery
from tailcast._service.health import ServiceHealth, labels, log
from tailcast._service.intake import FeedIntake
from tailcast._service.runner import JobRunner
from tailcast._store.database import Database
from tailcast._store.journal import Journal
from tailcast._workers.start import start_workers

# For each of feeds, engine and sinks. Whatever is cut short is redone after the next start.
_STOP_SECONDS = 1.2


@dataclass(frozen=True)
class Service:
    """The parts of a service. Get one from `open_service`."""

    config: Config
    database: Database
    health: ServiceHealth
    runner: JobRunner
    feeds: dict[str, Feed]
    """By label."""
    deliveries: list[SinkDelivery]

    @contextmanager
    def running(self) -> Iterator[None]:
        """Run the sinks, the jobs and the feeds, each in its own thread, until the block ends."""
        sinks = [delivery.run for delivery in self.deliveries]
        feeds = [partial(self._run_feed, label) for label in self.feeds]
        with (
            threads(sinks, [delivery.new_documents for delivery in self.deliveries]),
            threads([self._run_jobs], [self.runner.wake]),
            threads(feeds),
        ):
            yield

    def _run_jobs(self, stopping: Event) -> None:
        # A first start compiles the models, during which prices are already taken.
        _warm_up(self.config)
        self.health.is_warm = True
        log.info("ready with %d jobs", len(self.runner.jobs))
        self.runner.run(stopping, [delivery.new_documents for delivery in self.deliveries])

    def _run_feed(self, label: str, stopping: Event) -> None:
        intake = FeedIntake(label, self.database, self.health, self.runner.wake, stopping)
        intake.keep_running(self.feeds[label])


@contextmanager
def open_service(config: Config) -> Iterator[Service]:
    """Open the store, the feeds, the sinks and the workers. Nothing runs until `running`."""
    if not (config.jobs or config.templates):
        raise TailcastError("the config has no [[jobs]], so there is nothing to run")
    health = ServiceHealth()
    with ExitStack() as stack:
        database = stack.enter_context(closing(Database(config.state_dir)))
        site = Site(config.folder, config.state_dir, database.store_id)
        feeds = dict(zip(labels(f.name for f in config.feeds), config.feeds, strict=True))
        sinks = dict(zip(labels(s.name for s in config.sinks), config.sinks, strict=True))
        for kind, parts in (("feed", feeds), ("sink", sinks)):
            for label, part in parts.items():
                stack.enter_context(_opened(f"{kind} {label}", part, site))
        with database.transaction():
            Journal(database).abandon_uploads(except_feeds=list(feeds))
            deliveries = [
                SinkDelivery(name, sink, database, health) for name, sink in sinks.items()
            ]
        settings = config.workers
        workers = start_workers(settings.count, settings.scheduler, settings.fit_timeout)
        stack.callback(workers.close)
        runner = JobRunner(config, database, workers, health)
        yield Service(config, database, health, runner, feeds, deliveries)


@contextmanager
def _opened(label: str, part: Feed | Sink, site: Site) -> Iterator[None]:
    try:
        part.open(site)
    except Exception as error:
        raise TailcastError(f"{label}: {describe(error)}") from None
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


def _warm_up(config: Config) -> None:
    jobs = {job.model: job for job in (*config.jobs, *(each.job for each in config.templates))}
    for job in jobs.values():
        try:
            Engine(job, config.disable).model.warm_up()
        except Exception as error:
            log.error("model %s failed to warm up: %s", job.model, describe(error))
