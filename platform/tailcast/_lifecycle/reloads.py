"""How `tailcast reload` and SIGHUP make a running service read its config again.

The command and the service meet in the state folder, which each service has to itself wherever its
store is. The service holds a lock there while it listens. The command leaves a request in a file,
and the service writes the outcome beside it.
"""

import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Event

import msgspec

from tailcast._base.atomic import write_message
from tailcast._base.errors import TailcastError, describe, listed
from tailcast._base.secrets import hidden
from tailcast._config.config import Config
from tailcast._config.reloading import read_again
from tailcast._service.reporting import log
from tailcast._service.roster import JobChanges
from tailcast._service.service import threads
from tailcast._store.folder_lock import is_shared, share_lock

_LOCK = "reload.lock"
_POLL_SECONDS = 0.2
_WAIT_SECONDS = 300.0


class ReloadResult(msgspec.Struct):
    error: str = ""
    """Why nothing was changed."""
    jobs: JobChanges | None = None
    """None in a standby, which runs no job."""
    need_restart: list[str] = []
    """The top-level keys whose new values are not in use."""

    def summary(self) -> str:
        if self.jobs is None:
            return (
                "this standby will use it only for its secrets: a takeover goes on with what the "
                "active service runs, so reload that one"
            )
        changes = msgspec.structs.asdict(self.jobs)
        parts = [f"{verb} {listed(names)}" for verb, names in changes.items() if names]
        return "; ".join(parts) or "no job has changed"

    def warning(self) -> str:
        keys = listed(f"`{key}`" for key in self.need_restart)
        return f"the change to {keys} needs a restart, and is not in use" if keys else ""


class Reloader:
    """In the service. It gives each new config to `apply`, and reads one when `hangup` is set."""

    def __init__(
        self, config: Config, apply: Callable[[Config], JobChanges | None], hangup: Event
    ) -> None:
        self.config = config
        """The newest that was applied."""
        self._apply, self._hangup = apply, hangup

    @contextmanager
    def listening(self) -> Iterator[None]:
        with closing(share_lock(self.config.state_dir / _LOCK)), threads([self._listen]):
            yield

    def _listen(self, stopping: Event) -> None:
        while not stopping.wait(_POLL_SECONDS):
            if self._hangup.is_set():
                self._hangup.clear()
                self._reload(self.config.path)
            try:
                for request in self.config.state_dir.glob("reload.*.asked"):
                    path = Path(request.read_text("utf-8"))
                    request.unlink()
                    outcome = msgspec.json.encode(self._reload(path))
                    write_message(request.with_suffix(".json"), outcome)
            except OSError as error:
                log.warning("could not answer `tailcast reload`: %s", describe(error))

    def _reload(self, path: Path | None) -> ReloadResult:
        own = self.config.path
        try:
            if not (own and path and own.resolve() == path.resolve()):
                raise TailcastError(f"the service was started with {own}, not with {path}")
            config, need_restart = read_again(self.config)
            outcome = ReloadResult("", self._apply(config), need_restart)
        except (Exception, SystemExit) as error:
            log.error("the config was not reloaded: %s", describe(error))
            return ReloadResult(hidden(describe(error)))
        self.config = config
        log.info("reloaded the config: %s", outcome.summary())
        if need_restart:
            log.warning("%s", outcome.warning())
        return outcome


def ask_to_reload(folder: Path, config: Path) -> ReloadResult:
    """Have the service on the state folder `folder` read `config`, and wait for the outcome."""
    request = folder / f"reload.{uuid.uuid4().hex}.asked"
    answer = request.with_suffix(".json")
    if not is_shared(folder / _LOCK):
        raise TailcastError(f"no service is running on {folder} (a new state_dir needs a restart)")
    deadline = time.monotonic() + _WAIT_SECONDS
    try:
        write_message(request, str(config.absolute()).encode())
        while not answer.exists():
            if not is_shared(folder / _LOCK):
                raise TailcastError("the service stopped before it answered")
            if time.monotonic() > deadline:
                raise TailcastError("the service does not answer: see its log, and the disk")
            time.sleep(0.05)
        return msgspec.json.decode(answer.read_bytes(), type=ReloadResult)
    finally:
        request.unlink(missing_ok=True)
        answer.unlink(missing_ok=True)
