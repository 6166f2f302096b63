"""Where an unfinished backfill goes on."""

import hashlib
from datetime import date

from tailcast.plugin import Site


class Bookmark:
    """The first date that a backfill has not stored yet, kept in a file until the backfill ends.

    The series' newest stored date cannot always tell: another source may send a newer price while
    the backfill is under way, and the dates between would then never be fetched.
    """

    def __init__(self, site: Site, feed: str, series: str) -> None:
        owner = f"{site.store_id} {feed} {series}".encode()
        self._path = site.state_dir / f"backfill-{hashlib.sha256(owner).hexdigest()[:16]}"

    def read(self) -> date | None:
        try:
            return date.fromisoformat(self._path.read_text())
        except FileNotFoundError:
            return None
        except ValueError:  # A crash cut the write short. Starting again skips nothing.
            return date.min

    def move_to(self, first: date) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.write_text(first.isoformat())

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)
