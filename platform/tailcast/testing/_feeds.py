"""What the service needs of a feed."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from threading import Event, Thread
from unittest import SkipTest

from tailcast._base.errors import TailcastError, describe
from tailcast._contracts.feed import Feed, Observation, Receipt
from tailcast._contracts.limits import checked_rows
from tailcast.testing._trial import CheckFailedError, Trial, require

_WAIT_SECONDS = 2.0
_RETRY_SECONDS = 10.0
_STOP_SECONDS = 3.0


class _Intake:
    def __init__(self, refusals: int) -> None:
        self.stopping, self.heard, self.made_good = Event(), Event(), Event()
        self.refusals = refusals
        self.refused: set[Observation] = set()
        self.stored: set[Observation] = set()
        self.faults: list[str] = []
        self.problem = ""

    def submit(
        self, observations: Sequence[Observation], *, id: str | None = None, more: bool = False
    ) -> Receipt:
        try:
            checked_rows(observations)
        except (TailcastError, TypeError, ValueError) as error:
            self.faults.append(str(error))
            self.heard.set()
            raise TailcastError(str(error)) from None
        if observations and self.refusals:
            self.refusals -= 1
            self.refused.update(observations)
            self.heard.set()
            raise TailcastError("nothing was stored, so send it again later: the disk is full")
        self.stored.update(observations)
        if self.stored:
            self.heard.set()
        if self.refused and self.refused <= self.stored:
            self.made_good.set()
        return Receipt(len(observations), 0, 0)

    def newest(self, series: str) -> date | None:
        return max((when for name, when, _ in self.stored if name == series), default=None)

    def reject(self, reason: str) -> None:
        self.problem = reason

    def report(self, problem: str | None) -> None:
        self.problem = problem or ""


@contextmanager
def _running(trial: Trial[Feed], refusals: int = 0) -> Iterator[tuple[_Intake, Thread]]:
    feed, intake = trial.make(), _Intake(refusals)

    def keep_running() -> None:
        while not intake.stopping.is_set():
            try:
                feed.run(intake)
                return
            except Exception as error:
                intake.report(describe(error))
                time.sleep(0.05)

    feed.open(trial.site)
    thread = Thread(target=keep_running, daemon=True)
    thread.start()
    try:
        intake.heard.wait(_WAIT_SECONDS)
        yield intake, thread
    finally:
        intake.stopping.set()
        thread.join(_STOP_SECONDS)
        feed.close()


def _require_heard(intake: _Intake) -> None:
    if not intake.heard.is_set():
        require(not intake.problem, f"it submitted nothing, and reported: {intake.problem}")
        raise SkipTest(f"it submitted nothing in {_WAIT_SECONDS:g} s, as nobody sent it prices")


def stops_when_asked(trial: Trial[Feed]) -> None:
    with _running(trial) as (intake, thread):
        intake.stopping.set()
        thread.join(_STOP_SECONDS)
        require(
            not thread.is_alive(),
            "`run` must return soon after `intake.stopping` is set: pause with "
            "`intake.stopping.wait(seconds)`, and give every blocking call a timeout",
        )


def valid_observations(trial: Trial[Feed]) -> None:
    with _running(trial) as (intake, _):
        _require_heard(intake)
        for fault in intake.faults:
            raise CheckFailedError(f"the service would refuse what it submits: {fault}")


def resubmits_after_refusal(trial: Trial[Feed]) -> None:
    with _running(trial, refusals=1) as (intake, _):
        _require_heard(intake)
        if intake.faults:
            raise SkipTest("its observations are not valid: see valid-observations")
        require(
            intake.made_good.wait(_RETRY_SECONDS),
            "prices that `submit` refused never came again: let the error end `run`, which is "
            "then called anew, and count prices as sent only after `submit` has returned",
        )


def close_releases(trial: Trial[Feed]) -> None:
    first, second = trial.make(), trial.make()
    first.open(trial.site)
    first.close()
    try:
        second.open(trial.site)
    except Exception as error:
        raise CheckFailedError(
            f"`close` must release what `open` took, but opening again gave {describe(error)}"
        ) from error
    second.close()


CHECKS = (stops_when_asked, valid_observations, resubmits_after_refusal, close_releases)
