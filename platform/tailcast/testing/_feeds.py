"""The checks of a feed. Each one runs the feed for real, with a stand-in for the service."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from threading import Event, Thread
from unittest import SkipTest

from tailcast._base.errors import TailcastError, describe
from tailcast._contracts.feed import Feed, Observation, Receipt, StoreUnavailableError
from tailcast._contracts.limits import checked_rows, require_sender
from tailcast.testing._setup import CheckFailedError, CheckSetup, require

_WAIT_SECONDS = 2.0
_SOURCE_WAIT_SECONDS = 15.0
_RETRY_SECONDS = 10.0
_STOP_SECONDS = 3.0


class _RecordingIntake:
    """An `Intake` that records what it is given, and refuses the first `refusals` messages."""

    def __init__(self, refusals: int) -> None:
        self.stopping, self.submitted, self.resubmitted = Event(), Event(), Event()
        self.refusals = refusals
        self.refused: set[Observation] = set()
        self.stored: set[Observation] = set()
        self.faults: list[str] = []
        self.problem = ""

    def submit(
        self,
        observations: Sequence[Observation],
        *,
        id: str | None = None,
        more: bool = False,
        sender: str = "",
        force: bool = False,
    ) -> Receipt:
        try:
            require_sender(sender)
            checked_rows(observations)
        except (TailcastError, TypeError, ValueError) as error:
            self.faults.append(str(error))
            self.submitted.set()
            raise TailcastError(str(error)) from None
        if observations and self.refusals:
            self.refusals -= 1
            self.refused.update(observations)
            self.submitted.set()
            raise StoreUnavailableError(
                "nothing was stored, so send it again later: the disk is full"
            )
        self.stored.update(observations)
        if self.stored:
            self.submitted.set()
        if self.refused and self.refused <= self.stored:
            self.resubmitted.set()
        return Receipt(len(observations), 0, 0)

    def newest(self, series: str) -> date | None:
        return max((when for name, when, _ in self.stored if name == series), default=None)

    def reject(self, reason: str) -> None:
        self.problem = reason

    def report(self, problem: str | None) -> None:
        self.problem = problem or ""


@contextmanager
def _running(
    setup: CheckSetup[Feed], refusals: int = 0
) -> Iterator[tuple[_RecordingIntake, Thread]]:
    """Run the feed in a thread, restarting it after an error as the service does."""
    feed, intake = setup.make(), _RecordingIntake(refusals)

    def keep_running() -> None:
        while not intake.stopping.is_set():
            try:
                feed.run(intake)
                return
            except Exception as error:
                intake.report(describe(error))
                time.sleep(0.05)

    feed.open(setup.site)
    thread = Thread(target=keep_running, daemon=True)
    thread.start()
    try:
        _wait_for_submission(intake, _longest_wait(setup))
        yield intake, thread
    finally:
        intake.stopping.set()
        thread.join(_STOP_SECONDS)
        feed.close()


def _longest_wait(setup: CheckSetup[Feed]) -> float:
    """Given options may point the feed at a real source, which can be slow to answer."""
    return _SOURCE_WAIT_SECONDS if setup.options else _WAIT_SECONDS


def _wait_for_submission(intake: _RecordingIntake, seconds: float) -> None:
    """Wait for so long, or only briefly if the feed has said why it submits nothing."""
    deadline = time.monotonic() + seconds
    intake.submitted.wait(_WAIT_SECONDS)
    while not (intake.submitted.is_set() or intake.problem) and time.monotonic() < deadline:
        intake.submitted.wait(0.1)


def _require_submission(setup: CheckSetup[Feed], intake: _RecordingIntake) -> None:
    if not intake.submitted.is_set():
        require(not intake.problem, f"it submitted nothing, and reported: {intake.problem}")
        seconds = _longest_wait(setup)
        raise SkipTest(f"it submitted nothing in {seconds:g} s, as nobody sent it prices")


def stops_when_asked(setup: CheckSetup[Feed]) -> None:
    """`run` returns soon after `intake.stopping` is set."""
    with _running(setup) as (intake, thread):
        intake.stopping.set()
        thread.join(_STOP_SECONDS)
        require(
            not thread.is_alive(),
            "`run` must return soon after `intake.stopping` is set: pause with "
            "`intake.stopping.wait(seconds)`, and give every blocking call a timeout",
        )


def valid_observations(setup: CheckSetup[Feed]) -> None:
    """The service would accept what the feed submits."""
    with _running(setup) as (intake, _):
        _require_submission(setup, intake)
        for fault in intake.faults:
            raise CheckFailedError(f"the service would refuse what it submits: {fault}")


def resubmits_after_refusal(setup: CheckSetup[Feed]) -> None:
    """Prices that could not be stored are submitted again."""
    with _running(setup, refusals=1) as (intake, _):
        _require_submission(setup, intake)
        if intake.faults:
            raise SkipTest("its observations are not valid: see valid-observations")
        require(
            intake.resubmitted.wait(_RETRY_SECONDS),
            "prices that `submit` refused never came again: let the error end `run`, which is "
            "then called anew, and count prices as sent only after `submit` has returned",
        )


def close_releases(setup: CheckSetup[Feed]) -> None:
    """After `close`, another instance can be opened with the same options."""
    first, second = setup.make(), setup.make()
    first.open(setup.site)
    first.close()
    try:
        second.open(setup.site)
    except Exception as error:
        raise CheckFailedError(
            f"`close` must release what `open` took, but opening again gave {describe(error)}"
        ) from error
    second.close()


CHECKS = (stops_when_asked, valid_observations, resubmits_after_refusal, close_releases)
