"""Whether this process is the active service or a standby, and changing between the two.

Only a store in PostgreSQL has standbys. A standby has its workers ready, and opens no feed or sink.
"""

from concurrent.futures import Future
from contextlib import ExitStack, closing
from threading import Event, Lock

from tailcast._config.config import Config, with_new_components
from tailcast._monitor.monitor import Monitor
from tailcast._monitor.process import ProcessMonitor
from tailcast._service.reporting import log
from tailcast._service.roster import JobChanges
from tailcast._service.service import Service, open_service
from tailcast._service.turn_workers import open_workers
from tailcast._store.connection import StoreError, StoreInUseError
from tailcast._store.database import Database
from tailcast._store.folder_lock import FolderInUseError, lock_folder

_POLL_SECONDS = 0.1
_RETRY_SECONDS = 0.5


def _log_warm_up(warm_up: Future[None]) -> None:
    if not (warm_up.cancelled() or warm_up.exception()):
        log.info("the standby has loaded its models")


class Failover:
    """The thread that enters it changes the role. Any thread may `apply` a config."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.process = ProcessMonitor()
        self._has_folder = True
        """Whether the state folder is its own, and not that of another service on the store."""
        self._service: Service | None = None
        self._waiting_for = ""
        self._changing = Lock()
        self._for_good, self._while_active = ExitStack(), ExitStack()

    def __enter__(self) -> "Failover":
        """Open the store, or find it in use. A store that cannot be reached is an error."""
        with self._for_good, self._while_active:
            if isinstance(self.config.store, str):
                self._lock_folder()
            if database := self._open_store():
                self._while_active.callback(database.close)
            self._workers = self._for_good.enter_context(open_workers(self.config))
            if database:
                self._open_service(database)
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
                self._try_to_take_over()
            elif self._service.database.is_lost():
                log.error("the session with the store has ended: no longer the active service")
                self.step_down()

    def step_down(self) -> None:
        """Stop the feeds, jobs and sinks, and give up the store."""
        self._service = self.process.monitor = None
        self._while_active.close()

    def apply(self, new: Config) -> JobChanges | None:
        """Go on with another config. A standby keeps it for its takeover, and returns None."""
        with self._changing:
            changes = service.reconfigure(new) if (service := self._service) else None
            self.config = new
            if monitor := self.process.monitor:
                monitor.config = new
        return changes

    def _lock_folder(self) -> None:
        """The lock only tells `tailcast status` that a service runs here. It guards no store."""
        try:
            self._for_good.enter_context(closing(lock_folder(self.config.state_dir)))
            self._has_folder = True
        except FolderInUseError as error:
            log.warning("%s: give each its own `state_dir`, so that `status` can ask both", error)
            self._has_folder = False

    def _open_store(self) -> Database | None:
        try:
            return Database(self.config.store)
        except StoreInUseError as error:
            if str(error) != self._waiting_for:
                log.info("standing by: %s", error)
            self._waiting_for = str(error)
            return None

    def _open_service(self, database: Database) -> None:
        with self._changing:
            config, self._waiting_for = with_new_components(self.config), ""
            opened = open_service(config, database, *self._workers)
            self._service = self._while_active.enter_context(opened)
            self.process.monitor = Monitor(config, self._service)

    def _try_to_take_over(self) -> None:
        try:
            if database := self._open_store():
                self._while_active.callback(database.close)
                log.info("taking over as the active service")
                self._open_service(database)
                self.start()
                if not self._has_folder:
                    self._lock_folder()
        except StoreError as error:
            self.process.standby.report("store", str(error))
            self.step_down()
        else:
            self.process.standby.report("store", None)
