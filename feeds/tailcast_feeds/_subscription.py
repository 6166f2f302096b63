"""What a subscriber does with a publisher's messages, none of which can be asked for again."""

import hashlib
import logging
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from tailcast.plugin import Intake, Site, StoreUnavailableError
from tailcast_feeds._wire import store_published

_MOST_TOPICS_NAMED = 5
_MOST_WAITING_MESSAGES, _MOST_WAITING_BYTES = 100_000, 64 << 20
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 10.0

log = logging.getLogger("tailcast")


class TopicFilter:
    """ZeroMQ passes on every topic that begins with the `wanted` one. This chooses among them."""

    def __init__(self, wanted: str, ignored: Sequence[str]) -> None:
        self._wanted, self._ignored = wanted, ignored
        self.beginning = wanted.removesuffix("*").encode()
        self._unexpected: list[str] = []

    def body_of(self, frames: list[bytes]) -> bytes | None:
        """The JSON of a message, or None if its topic is not to be heard."""
        if len(frames) > 1:
            name, body = frames[0], frames[-1].removeprefix(self.beginning)
        else:
            ending, brace, rest = frames[0].removeprefix(self.beginning).partition(b"{")
            name, body = self.beginning + ending, brace + rest
        topic = name.decode(errors="replace")
        if any(_covers(one, topic) for one in self._ignored):
            return None
        if _covers(self._wanted, topic):
            return body
        shown = f"{topic.rstrip()!r:.60}"
        if shown not in self._unexpected and len(self._unexpected) < _MOST_TOPICS_NAMED:
            self._unexpected.append(shown)
        return None

    def problems(self) -> list[str]:
        if not self._unexpected:
            return []
        return [
            f"it ignores what is published on {', '.join(self._unexpected)}: set `topic` to "
            f"'{self._wanted}*' to hear that, or list it in `ignore_topics`"
        ]


def _covers(pattern: str, topic: str) -> bool:
    """Whether `topic` is `pattern`, or goes on from it where one word ends and the next begins."""
    beginning = pattern.removesuffix("*")
    following = topic[len(beginning) :][:1]
    return topic.startswith(beginning) and not (pattern[-1:].isalnum() and following.isalnum())


class Backlog:
    """The messages that the store has not taken yet, in order, and the alarm if any is lost.

    They wait in memory, since the usual cause is a full disk. That still has room for an empty
    file, so one such file tells the next start that messages were waiting, and another that some
    were lost. The alarm lasts until an operator deletes the second.
    """

    def __init__(self, site: Site, source: str) -> None:
        name = hashlib.sha256(f"{site.store_id} {source}".encode()).hexdigest()[:16]
        self._waiting_file = site.state_dir / f"messages-waiting-{name}"
        self._lost_file = site.state_dir / f"messages-lost-{name}"
        self._messages: deque[bytes] = deque()
        self._bytes = 0
        self._pause, self._retry_at = 0.0, 0.0
        self._is_loss_unrecorded = False
        if self._waiting_file.exists():
            self._record_loss()

    def add(self, message: bytes) -> None:
        self._messages.append(message)
        self._bytes += len(message)
        while self._pause and (
            len(self._messages) > _MOST_WAITING_MESSAGES or self._bytes > _MOST_WAITING_BYTES
        ):
            self._take_oldest()
            self._record_loss()

    def store(self, intake: Intake) -> None:
        """Submit the messages, unless the store has failed too recently."""
        if self._is_loss_unrecorded:
            self._record_loss()
        if time.monotonic() < self._retry_at:
            return
        while self._messages:
            message = self._take_oldest()
            try:
                store_published(message, intake)
            except StoreUnavailableError:
                self._keep_for_later(message)
                return
            if self._messages and intake.stopping.is_set():
                return
        if self._pause and not self._is_loss_unrecorded:
            with suppress(OSError):
                self._waiting_file.unlink()
        self._pause = 0.0

    def problems(self) -> list[str]:
        found = []
        if self._pause:
            found.append("published messages wait in memory for the store, and a stop loses them")
        if self._is_loss_unrecorded:
            found.append("published messages were lost while the store failed: send them again")
        with suppress(OSError):
            since = datetime.fromtimestamp(self._lost_file.stat().st_mtime, UTC)
            found.append(
                f"any messages were lost that came while the store failed, from {since:%F %H:%M} "
                f"UTC on: send them again, then delete {self._lost_file} to end this alarm"
            )
        return found

    @contextmanager
    def stopping(self, intake: Intake) -> Iterator[None]:
        """Leave the next start an alarm, unless the store still works after the block.

        A service that has lost its store closes its feeds, and misses what is published meanwhile.
        """
        with suppress(OSError):
            self._note_waiting()
        yield
        with suppress(Exception):
            intake.newest("any series")
            if not (self._messages or self._is_loss_unrecorded):
                self._waiting_file.unlink()

    def close(self) -> None:
        if self._messages:
            log.error("%d published messages are lost: the store took none", len(self._messages))

    def _take_oldest(self) -> bytes:
        self._bytes -= len(self._messages[0])
        return self._messages.popleft()

    def _keep_for_later(self, message: bytes) -> None:
        self._messages.appendleft(message)
        self._bytes += len(message)
        self._pause = min(2 * self._pause or _FIRST_PAUSE, _LONGEST_PAUSE)
        self._retry_at = time.monotonic() + self._pause
        with suppress(OSError):
            self._note_waiting()

    def _note_waiting(self) -> None:
        """The file's time is that of the first failure."""
        self._waiting_file.parent.mkdir(parents=True, exist_ok=True)
        if not self._waiting_file.exists():
            self._waiting_file.touch()

    def _record_loss(self) -> None:
        try:
            if not self._lost_file.exists():
                self._note_waiting()
                self._waiting_file.replace(self._lost_file)
            if self._messages:
                self._note_waiting()
            else:
                self._waiting_file.unlink(missing_ok=True)
            self._is_loss_unrecorded = False
        except OSError:
            self._is_loss_unrecorded = True
