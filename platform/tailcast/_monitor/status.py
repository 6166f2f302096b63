"""How `tailcast status` asks the service, through two files, so that it needs no port or token."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from threading import Event

import msgspec

from tailcast._base.atomic import write_message
from tailcast._base.errors import describe
from tailcast._monitor.health import Health
from tailcast._service.reporting import log

_QUESTION, _ANSWER = "status.asked", "status.json"
_POLL_SECONDS = 0.2
_WAIT_SECONDS = 20.0


def answer(folder: Path, health: Callable[[], Health], stopping: Event) -> None:
    """In the service: answer each question that appears in the state folder, until `stopping`."""
    while not stopping.wait(_POLL_SECONDS):
        try:
            if (folder / _QUESTION).exists():
                (folder / _QUESTION).unlink()
                write_message(folder / _ANSWER, msgspec.json.encode(health()))
        except Exception as error:
            log.warning("could not answer `tailcast status`: %s", describe(error))


def ask(folder: Path) -> Health | None:
    """The health of the service on the state folder `folder`, or None if it does not answer."""
    (folder / _ANSWER).unlink(missing_ok=True)
    deadline = time.monotonic() + _WAIT_SECONDS
    while time.monotonic() < deadline:
        try:
            return msgspec.json.decode((folder / _ANSWER).read_bytes(), type=Health)
        except PermissionError:
            if os.name == "posix":
                raise
            time.sleep(0.05)  # Windows refuses a file while it is being replaced.
        except FileNotFoundError:
            (folder / _QUESTION).touch()
            time.sleep(0.05)
    return None
