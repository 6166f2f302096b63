"""What the address of a job's page or download asks for."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from tailcast._base.days import to_day
from tailcast._base.errors import TailcastError
from tailcast._monitor.dashboard.view import JobReader, View, view_from

_MOST_DIGITS = 9


class NotFoundError(TailcastError):
    """The job has no such thing. The message is a sentence for the reader."""


class Choice(NamedTuple):
    """Without an origin it follows the newest, and without a revision that origin's newest."""

    series: str | None
    origin: date | None
    revision: int | None

    @classmethod
    def of(cls, query: Mapping[str, str]) -> "Choice":
        """Raises `TailcastError`, with a sentence for the reader, if `query` is malformed."""
        try:
            origin = date.fromisoformat(query["origin"]) if query.get("origin") else None
        except ValueError:
            raise TailcastError("The origin must be a date such as 2024-03-01.") from None
        revision = query.get("revision")
        if revision and not (revision.isdecimal() and len(revision) <= _MOST_DIGITS):
            raise TailcastError("The revision must be a number such as 0.")
        return cls(query.get("series") or None, origin, int(revision) if revision else None)

    def awaits_replay(self, reader: JobReader) -> bool:
        return self.origin is not None and reader.awaits_replay(to_day(self.origin))

    def view(self, reader: JobReader) -> View | None:
        """A date alone may give the nearest origin. With a revision, it names one forecast."""
        view = view_from(reader, to_day(self.origin) if self.origin else None, self.revision)
        if view and self.revision is not None:
            origin = self.origin or view.document.origin
            if (origin, self.revision) != (view.document.origin, view.document.revision):
                raise NotFoundError(f"There is no revision {self.revision} from {origin}.")
        return view
