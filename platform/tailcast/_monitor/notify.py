"""Messages, through apprise, when troubles begin and end.

One thread watches the service's health, and each URL has a thread of its own. That thread tells its
URL the difference between the present troubles and those that the URL was last told of. So any
number of troubles makes one message, and a URL that was down gets one message when it is back.
"""

import socket
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from textwrap import shorten
from threading import Event, Thread
from typing import NamedTuple

from tailcast._base.errors import counted, describe
from tailcast._base.secrets import hidden
from tailcast._config.sections import NotifySettings
from tailcast._monitor.health import FAULTS, Health
from tailcast._monitor.notify_targets import Dispatch
from tailcast._service.reporting import log, pause_after

_POLL_SECONDS = 1.0
# Judging thousands of jobs is slow, so the pause is at least this many times as long as that took.
_PAUSE_PER_CHECK = 30
_MESSAGES_IN_A_BURST = 6
# How many troubles of each kind are named, and in lines of what length. The first to fit is used.
_LAYOUTS = [(named, width) for named in (5, 4, 3, 2, 1) for width in (300, 200, 120)] + [(0, 0)]
_PART = "failing part"


class Trouble(NamedTuple):
    kind: str
    """One of a job's faults, or `_PART`."""
    subject: str
    """The job, or the part of the service."""


#: Each with its words.
Troubles = Mapping[Trouble, str]


class Notifier:
    """`settings` may be replaced while it runs."""

    def __init__(self, settings: NotifySettings, health: Callable[[], Health]) -> None:
        self.settings, self._health = settings, health
        self._seen: Troubles = {}
        self._settled: Troubles = {}
        self._changed_at: dict[Trouble, float] = {}
        self._recipients: dict[str, _Recipient] = {}

    def run(self, stopping: Event) -> None:
        pause = _POLL_SECONDS
        while not stopping.wait(pause):
            begun, settings = time.thread_time(), self.settings
            self._keep_recipients(settings.urls)
            if settings.urls:
                self._look(settings.delay_seconds)
            for recipient in self._recipients.values():
                recipient.offer(self._settled, settings.interval_seconds)
            pause = max(_POLL_SECONDS, _PAUSE_PER_CHECK * (time.thread_time() - begun))

    def _keep_recipients(self, urls: tuple[str, ...]) -> None:
        self._recipients = {url: self._recipients.get(url) or _Recipient(url) for url in urls}
        for number, recipient in enumerate(self._recipients.values(), 1):
            recipient.number = number

    def _look(self, delay: float) -> None:
        """A trouble is settled as begun, or as ended, once it has been so for `delay` seconds."""
        try:
            seen = troubles_in(self._health())
        except Exception as error:
            seen = {**self._seen, Trouble(_PART, "monitoring"): hidden(describe(error))}
        now = time.monotonic()
        self._changed_at = {
            trouble: self._changed_at.get(trouble, now)
            for trouble in seen.keys() ^ self._settled.keys()
        }
        due = {trouble for trouble, since in self._changed_at.items() if now - since >= delay}
        words = {**self._settled, **seen}
        self._seen, self._settled = seen, {one: words[one] for one in self._settled.keys() ^ due}
        for trouble in due:
            del self._changed_at[trouble]


def troubles_in(health: Health) -> Troubles:
    """Whatever makes the service unwell."""
    found = {Trouble(_PART, part): problem for part, problem in health.problems.items()}
    for job in health.jobs:
        found |= {Trouble(k, job.name): words for k, words in job.troubles.items() if k in FAULTS}
    return found


class _Recipient:
    """One URL. The log knows it only by its `number`, since any part of a URL may be a secret."""

    def __init__(self, url: str) -> None:
        self.number, self._url = 0, url
        self._told: Troubles = {}
        """What at least one of its targets knows."""
        self._unfinished: Dispatch | None = None
        """The message that told of that, while another target still lacks it."""
        self._sending: Thread | None = None
        self._failures, self._retry_at = 0, 0.0
        self._credit, self._credited_at = float(_MESSAGES_IN_A_BURST), time.monotonic()
        """How many messages it may be sent now. One is added with each interval."""

    def offer(self, troubles: Troubles, interval: float) -> None:
        """Start to send a message, if there is news and it may have one. This never waits."""
        now = time.monotonic()
        earned = (now - self._credited_at) / interval
        if self._sending and self._sending.is_alive():
            return
        self._credit, self._credited_at = min(self._credit + earned, _MESSAGES_IN_A_BURST), now
        has_news = troubles.keys() != self._told.keys() and self._credit >= 1
        # The targets that work do not wait for the pauses of one that fails.
        is_due = now >= self._retry_at or (has_news and self._unfinished)
        if is_due and has_news:
            self._unfinished = None
            news = Dispatch(self._url, partial(message, self._told, troubles), is_well=not troubles)
            self._start(news, troubles)
        elif is_due and self._unfinished:
            self._start(self._unfinished, self._told)

    def _start(self, dispatch: Dispatch, troubles: Troubles) -> None:
        self._sending = Thread(target=self._tell, args=(dispatch, troubles), daemon=True)
        self._sending.start()

    def _tell(self, dispatch: Dispatch, troubles: Troubles) -> None:
        is_complete = dispatch.attempt()
        if dispatch.has_reached_any and dispatch is not self._unfinished:
            self._told, self._credit, self._unfinished = troubles, self._credit - 1, dispatch
        if is_complete:
            if self._failures:
                log.info("notify URL number %d takes messages again", self.number)
            self._unfinished, self._failures, self._retry_at = None, 0, 0.0
            return
        if not self._failures:
            where = " at all its targets" * dispatch.has_reached_any
            log.error(
                "notify URL number %d did not take a message%s; trying again", self.number, where
            )
        self._failures += 1
        self._retry_at = time.monotonic() + pause_after(self._failures)


def message(before: Troubles, now: Troubles, room: int) -> tuple[str, str]:
    """The title and the body that tell of a change, with as much detail as fits in `room`."""
    began = {trouble: words for trouble, words in now.items() if trouble not in before}
    ended = {trouble: "" for trouble in before if trouble not in now}
    counts = [
        f"{counted(len(troubles), 'trouble')} {verb}"
        for verb, troubles in (("began", began), ("ended", ended))
        if troubles
    ]
    title = f"Tailcast on {socket.gethostname()}: {', '.join(counts)}"
    remaining = counted(len(now), "trouble")
    state = f"The service is unwell, with {remaining}." if now else "The service is well."
    for layout in _LAYOUTS:
        body = "\n".join(
            [*_lines("Began", began, *layout), *_lines("Ended", ended, *layout), state]
        )
        # A service without titles gets both in its body, and some services count bytes.
        if len(f"{title}\r\n{body}".encode(errors="replace")) <= room:
            return title, body
    return title, state


def _lines(verb: str, troubles: Troubles, named: int, width: int) -> Iterator[str]:
    by_kind: defaultdict[str, list[Trouble]] = defaultdict(list)
    for trouble in sorted(troubles):
        by_kind[trouble.kind].append(trouble)
    for kind in (_PART, *FAULTS):
        for one in by_kind[kind][:named]:
            subject = one.subject if kind == _PART else f"job {one.subject} ({kind})"
            yield shorten(f"{verb}: {subject}: {troubles[one]}".removesuffix(": "), width)
        if (more := len(by_kind[kind]) - named) > 0:
            yield f"{verb}: {more:,}{' more' * bool(named)} ({kind})"
