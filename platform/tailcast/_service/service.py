"""Starting the parts in order, and stopping them in reverse."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from threading import Event, Thread

from tailcast._config import Config
from tailcast._engine.engine import Engine
from tailcast._errors import TailcastError, describe
from tailcast._monitor.enquiry import answer
from tailcast._monitor.watch import Watch
from tailcast._service.courier import Courier
from tailcast._service.intake import FeedIntake
from tailcast._service.runner import Runner
from tailcast._service.vitals import Vitals, labels, log
from tailcast._store.database import Database
from tailcast._store.journal import Journal
from tailcast._workers import workers
from tailcast.plugin import Feed, Sink, Site

# For each of feeds, engine and sinks. Whatever is cut short is redone after the next start.
_STOP_SECONDS = 1.2


@dataclass(frozen=True)
class Service:
    watch: Watch
    dashboard: str | None
    """Its address."""


@contextmanager
def running(config: Config) -> Iterator[Service]:
    if not (config.jobs or config.templates):
        raise TailcastError("the config has no [[jobs]], so there is nothing to run")
    vitals = Vitals()
    with ExitStack() as stack:
        database = stack.enter_context(closing(Database(config.state_dir)))
        site = Site(config.folder, config.state_dir, database.store_id)
        feeds = dict(zip(labels(f.name for f in config.feeds), config.feeds, strict=True))
        sinks = dict(zip(labels(s.name for s in config.sinks), config.sinks, strict=True))
        for kind, parts in (("feed", feeds), ("sink", sinks)):
            for label, part in parts.items():
                stack.enter_context(_opened(f"{kind} {label}", part, site))
        with database.transaction():
            Journal(database).release_holds(except_feeds=list(feeds))
            couriers = [Courier(label, sink, database, vitals) for label, sink in sinks.items()]
        settings = config.workers
        pool = stack.enter_context(
            closing(workers(settings.count, settings.scheduler, settings.fit_timeout))
        )
        runner = Runner(config, database, pool, vitals)
        watch, dashboard = Watch(config, vitals, runner, couriers), None
        if config.http is not None:
            from tailcast._monitor.web import serving

            dashboard = stack.enter_context(serving(config.http, watch))
        stack.enter_context(_threads([partial(answer, config.state_dir, watch.health)], []))

        issued = [courier.issued for courier in couriers]
        stack.enter_context(_threads([courier.run for courier in couriers], issued))

        def run_engine(stopping: Event) -> None:
            # A first start compiles for a minute, during which prices are already taken.
            _warm_up(config)
            vitals.is_warm = True
            log.info("ready with %d jobs", len(runner.jobs))
            runner.run(stopping, issued)

        stack.enter_context(_threads([run_engine], [runner.wake]))

        def run_feed(label: str, stopping: Event) -> None:
            FeedIntake(label, database, vitals, runner.wake, stopping).keep_running(feeds[label])

        stack.enter_context(_threads([partial(run_feed, label) for label in feeds], []))
        yield Service(watch, dashboard)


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
def _threads(tasks: Sequence[Callable[[Event], None]], alarms: Sequence[Event]) -> Iterator[None]:
    """Run each task until the block ends. The `alarms` wake them to see that it has."""
    stopping = Event()
    threads = [Thread(target=task, args=(stopping,), daemon=True) for task in tasks]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in threads:
            while thread.is_alive() and time.monotonic() < deadline:
                for alarm in alarms:
                    alarm.set()
                thread.join(0.02)


def _warm_up(config: Config) -> None:
    jobs = {job.model: job for job in (*config.jobs, *(each.job for each in config.templates))}
    for job in jobs.values():
        try:
            Engine(job, config.disable).model.warm_up()
        except Exception as error:
            log.error("model %s failed to warm up: %s", job.model, describe(error))
