"""What a sink is, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from tailcast._contracts.component import Component, Site

DocumentKind = Literal["forecast", "score", "paths"]


class Document(NamedTuple):
    """A forecast, a score or a set of paths, ready to deliver. docs/formats.md has the fields."""

    job: str
    kind: DocumentKind
    sequence: int
    """Counts from 1 within a job and kind. Paths share their forecast's number."""
    body: bytes
    """One line of JSON."""
    superseded: bool = False
    """Whether it is a forecast that comes late, as after a loss, when its job has a newer one."""

    @property
    def follows_gap(self) -> bool:
        """Whether the store has forgotten the job's earlier documents of this kind."""
        return False


class DocumentAfterGap(Document):
    """It is a class and not a field, since sinks may unpack a document into its five fields."""

    @property
    def follows_gap(self) -> bool:
        return True


class DocumentsLostError(Exception):
    """Raised by a sink whose destination lacks documents that it once took: all are sent again.

    With `only_recent`, as after a failover, only those of the last few minutes are. The sink must
    then find any older loss itself, in `publish` or `verify_sequences`, and raise again.
    """

    def __init__(self, *args: object, only_recent: bool = False) -> None:
        super().__init__(*args)
        self.only_recent = only_recent


class Sink(Component, ABC):
    """A destination for documents. Each runs in a thread of its own, off the path of prices."""

    def open(self, site: Site) -> None:
        """Prepare. An error here stops the service from starting, so do not wait on a network."""

    @abstractmethod
    def publish(self, documents: Sequence[Document]) -> None:
        """Deliver `documents` in order, or raise to have them offered again later.

        After an error or a restart some may already have arrived: skip those by `sequence`.
        """

    def check(self) -> None:
        """Raise if the destination has a problem. Called first, then about once a second."""

    def publish_latest(self, documents: Sequence[Document]) -> None:
        """Optional, for a destination that shows each job's newest forecast: show these now.

        While the sink catches up, it is given each job's newest paths and forecast here first.
        They still come to `publish` in their turn.
        """

    def verify_sequences(self, sequences: Mapping[str, Mapping[DocumentKind, int]]) -> None:
        """Optional: raise `DocumentsLostError` unless the destination is where the store is.

        For some jobs, in rotation, `sequences` has the number of the newest forecast and score,
        all of which the sink has taken. A destination that has higher ones was written before the
        store was put back to an older copy, and should start its numbering anew.
        """

    def close(self) -> None:
        """Release what `open` took."""
