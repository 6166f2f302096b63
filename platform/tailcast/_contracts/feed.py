"""What a feed is, and how it hands prices to the service."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Sequence
from threading import Event
from typing import NamedTuple, Protocol

from tailcast._base.errors import TailcastError
from tailcast._contracts.component import Component, Site


class Observation(NamedTuple):
    """One series' price on one date. A second value for the same date corrects the first."""

    series: str
    date: datetime.date
    value: float | None
    """None retracts the price."""


class Receipt(NamedTuple):
    """How many observations were new, were already stored, and changed a stored price."""

    accepted: int
    duplicates: int
    revised: int


class StoreUnavailableError(TailcastError):
    """`Intake.submit` failed because of the store, so the same prices may be taken later."""


class Intake(Protocol):
    """The service, as a feed sees it."""

    stopping: Event
    """Set when `run` must return. A feed that stops looking at it is reported as stuck."""

    def submit(
        self,
        observations: Sequence[Observation],
        *,
        id: str | None = None,
        more: bool = False,
        sender: str = "",
        force: bool = False,
    ) -> Receipt:
        """Store all of `observations` durably, or none and raise `TailcastError`.

        A submission whose `id` and content were seen before changes nothing. With `more`, the
        jobs that it touches wait for a submission without.

        `sender` names where they came from, if the feed has several sources. A value that this
        source gave before, and another has corrected since, is ignored unless `force` is set.
        """

    def newest(self, series: str) -> datetime.date | None:
        """The date of the newest stored price, so that a feed knows where to resume."""

    def reject(self, reason: str) -> None:
        """Record a message that was too malformed to submit."""

    def report(self, problem: str | None) -> None:
        """Show a problem in the service's health until it is cleared with None."""


class Feed(Component, ABC):
    """A source of prices. Each runs in a thread of its own."""

    is_listening: bool = True
    """Set it to False while cut off from the source. With no feed listening, `/readyz` fails."""

    def open(self, site: Site) -> None:
        """Take hold of sockets or files. An error here stops the service from starting."""

    @abstractmethod
    def run(self, intake: Intake) -> None:
        """Submit prices until `intake.stopping` is set. After an error it is called again."""

    def close(self) -> None:
        """Release what `open` took."""
