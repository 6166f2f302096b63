"""Whether this process is the active service or a standby, and changing between the two.

Only a store in PostgreSQL has standbys. A standby has its workers ready, and opens no feed or sink.
"""

import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, closing
from functools import partial
from threading import Event, Lock

from tailcast._base.errors import describe
from tailcast._config.config import Config, with_new_components
from tailcast._lifecycle.takeover_config import TakeoverConfig
from tailcast._monitor.monitor import Monitor
from tailcast._monitor.process import ProcessMonitor
from tailcast._service.aborts import AbortRecord
from tailcast._service.opening import Supervision
from tailcast._service.reporting import log, pause_after
from tailcast._service.roster import JobChanges
from tailcast._service.service import Service, open_service, threads
from tailcast._service.turn_workers import open_workers
from tailcast._store.connection import StoreError, StoreInUseError
from tailcast._store.database import Database
from tailcast._store.folder_lock import FolderInUseError, lock_folder

_POLL_SECONDS = 0.1
_RETRY_SECONDS = _ANNOUNCE_SECONDS = 0.5
_LONGEST_PAUSE = 30.0


def _log_warm_up(warm_up: Future[None]) -> None:
    if not (warm_up.cancelled() or warm_up.exception()):
        log.info("the standby has loaded its models")


class Failover:
    """The thread that enters it changes the role. Any thread may `apply` a config.

    `on_config` is given each config that the service goes on with, which may be the store's.
    """

    def __init__(
        self,
        config: Config,
        process: ProcessMonitor,
        on_config: Callable[[Config], None],
        stop: Event,
    ) -> None:
        self.config = config
        """From its own file."""
        self.process, self._on_config = process, on_config
        self._has_folder = True
        """Whether the state folder is its own, and not that of another service on the store."""
        self._service: Service | None = None
        self._takeover_config = TakeoverConfig(process)
        self._supervision = Supervision(AbortRecord(), stop, self._note_opening)
        self._waiting_for = ""
        self._failures, self._retry_at = 0, 0.0
        self._changing = Lock()
        self._for_good, self._while_active = ExitStack(), ExitStack()

    def __enter__(self) -> "Failover":
        """Open the store, or find it in use. A store that cannot be reached is an error."""
        with self._for_good, self._while_active:
            if isinstance(self.config.store, str):
                self._lock_folder()
            database = self._open_store()
            if self._has_folder:
                self._record_aborts()
            self._workers = self._for_good.enter_context(open_workers(self.config))
            if database:
                self._open_service(database, is_takeover=database.has_deposed)
            else:
                self._workers[0].warm_up(self.config).add_done_callback(_log_warm_up)
            self._for_good = self._for_good.pop_all()
            self._while_active = self._while_active.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._for_good:
            self._while_active.close()

    def start(self) -> None:
        """If it is the active service, start its feeds, jobs and sinks."""
        if self._service:
            self._while_active.enter_context(self._service.running())

    def follow(self, stop: Event) -> None:
        """Until `stop`: take over when the store is free, and stand by when it has been lost."""
        while not stop.wait(_POLL_SECONDS if self._service else _RETRY_SECONDS):
            if self._service is None:
                if time.monotonic() >= self._retry_at:
                    self._try_to_take_over()
            elif self._service.database.is_lost():
                log.error("the session with the store has ended: no longer the active service")
                self.step_down()

    def step_down(self) -> None:
        """Stop the feeds, jobs and sinks, and give up the store."""
        if self._service:
            self.process.transition = "stopping"
            self.process.saw_active_service("none is known, as this one has given up the store")
        self._service = self.process.monitor = None
        self._while_active.close()
        self.process.transition = ""

    def apply(self, new: Config) -> JobChanges | None:
        """Go on with another config. A standby runs no job, and returns None."""
        with self._changing:
            changes = service.reconfigure(new) if (service := self._service) else None
            self.config = new
            self._on_config(new)
            if monitor := self.process.monitor:
                monitor.config = new
                self._takeover_config.own_is_running()
        return changes

    def _lock_folder(self) -> None:
        """The lock only tells `tailcast status` that a service runs here. It guards no store."""
        try:
            self._for_good.enter_context(closing(lock_folder(self.config.state_dir)))
            self._has_folder = True
        except FolderInUseError as error:
            log.warning("%s: give each its own `state_dir`, so that `status` can ask both", error)
            self._has_folder = False

    def _record_aborts(self) -> None:
        aborts = self._supervision.aborts
        self._for_good.enter_context(aborts.kept_in(self.config.state_dir))
        if aborts.last:
            self.process.note(aborts.last.label, "it aborted, and so ended the service's last run")

    def _note_opening(self, label: str) -> None:
        self.process.transition = f"opening {label}"

    def _open_store(self) -> Database | None:
        """The store, which is held until `step_down`, or None if another service has it."""
        try:
            database = Database(self.config.store)
        except StoreInUseError as error:
            if str(error) != self._waiting_for:
                log.info("standing by: %s", error)
            self._waiting_for = str(error)
            trouble = f"{error.name} is not ready: {error.trouble}" if error.trouble else None
            self.process.saw_active_service(trouble)
            self._takeover_config.preview(self.config)
            return None
        self.process.transition, self._waiting_for = "starting", ""
        self._while_active.callback(database.close)
        self._while_active.enter_context(threads([partial(self._announce, database)]))
        return database

    def _announce(self, database: Database, stopping: Event) -> None:
        while not stopping.wait(_ANNOUNCE_SECONDS):
            database.announce(self.process.unready_parts())

    def _open_service(self, database: Database, is_takeover: bool) -> None:
        with self._changing:
            config = self.config
            if is_takeover:
                config = self._takeover_config.for_takeover(database, config)
            elif isinstance(config.store, str):
                config = self._takeover_config.for_start(database, config)
            config = with_new_components(config)
            opened = open_service(config, database, self._workers, self._supervision)
            self._service = self._while_active.enter_context(opened)
            self._on_config(config)
            self.process.monitor = Monitor(config, self._service)

    def _try_to_take_over(self) -> None:
        report = self.process.standby.report
        try:
            if database := self._open_store():
                log.info("taking over as the active service")
                self._open_service(database, is_takeover=True)
                self.start()
                if not self._has_folder:
                    self._lock_folder()
                self._failures = 0
        except StoreError as error:
            report("store", str(error))
            self.step_down()
        except Exception as error:
            report("takeover", describe(error))
            self.step_down()
            # The pause gives any other standby its turn.
            self._failures += 1
            self._retry_at = time.monotonic() + min(pause_after(self._failures + 1), _LONGEST_PAUSE)
        else:
            report("store", None)
            report("takeover", None)
