"""What the rest of the store may ask of a database, whichever kind it is."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from tailcast._base.errors import TailcastError

#: A state folder that holds a SQLite file, or the URL of a PostgreSQL database.
Location = Path | str
#: What a failed statement raises. PostgreSQL's errors are turned into it.
StoreError = sqlite3.Error
#: A reader can keep a store from shrinking. It is tried so many times, 0.2 seconds apart.
SHRINKING_ATTEMPTS = 10

Item = TypeVar("Item")


class StoreInUseError(TailcastError):
    """Another service is the active one on a shared store."""

    def __init__(self, name: str, trouble: str) -> None:
        super().__init__(f"{name} is using the store")
        self.name = name
        self.trouble = trouble
        """Why it takes no prices or delivers no forecasts. Empty if it does both."""


class Rows(Protocol):
    @property
    def rowcount(self) -> int: ...
    def fetchone(self) -> Any: ...
    def fetchall(self) -> list[Any]: ...
    def __iter__(self) -> Iterator[Any]: ...
    def close(self) -> None: ...


class Connection(Protocol):
    """Parameters are written `?` or `?1`. Outside a transaction, each statement is its own."""

    @property
    def in_transaction(self) -> bool: ...
    def execute(self, query: str, parameters: Sequence[Any] = (), /) -> Rows: ...
    def executemany(self, query: str, rows: Iterable[Sequence[Any]], /) -> Rows: ...
    def close(self) -> None: ...

    def stream(self, query: str, parameters: Sequence[Any] = ()) -> Iterator[Any]:
        """The rows of a query that may not fit into memory. Use it within a transaction."""

    def load(self, table: str, rows: Iterable[Sequence[Any]]) -> None:
        """Fill an empty table with whole rows."""

    def begin_reading(self) -> None:
        """Begin a transaction that sees the store as it is now, and holds up no writer."""

    def begin_writing(self) -> None: ...

    def get(self, key: str, default: Any = None) -> Any:
        """A number, text or bytes from the table `meta`."""

    def set(self, key: str, value: Any) -> None: ...


class Writer(Protocol):
    """The right to change a store, which one process has at a time."""

    @property
    def connection(self) -> Connection: ...

    @property
    def term(self) -> int:
        """For a shared store, a number that is higher for each later writer. Otherwise 0."""

    @property
    def place(self) -> str:
        """For a shared store, what tells it from its copies. Otherwise empty."""

    @property
    def has_deposed(self) -> bool:
        """Whether it took a shared store from a writer that had fallen silent."""

    def begin(self, syncs: bool) -> None:
        """Begin a transaction. Unless it `syncs`, its commit need not wait for the disk."""

    def sync(self) -> None:
        """Put what is committed on disk, without using the connection."""

    def open_reader(self) -> Connection:
        """A connection that fails once this process may no longer be the writer."""

    def is_lost(self) -> bool:
        """Whether this process has stopped being the writer, for good."""

    def hindrance(self) -> str:
        """What a statement of the writer has been waiting some seconds for, if anything."""

    def announce(self, failing: Sequence[str]) -> None:
        """Tell any standbys which parts keep this service from being ready. Repeat it often."""

    def free_space(self, turn: Callable[[], AbstractContextManager[None]]) -> None:
        """Give back the space of deleted rows. It may use the connection within a `turn`."""

    def abandon(self) -> None:
        """In place of `close`, while another thread may still be using the connection."""

    def close(self) -> None: ...


def marks(count: int, mark: str = "?") -> str:
    """The placeholders of a list with so many items."""
    return ", ".join([mark] * count)


def in_chunks(items: Sequence[Item], size: int = 500) -> Iterator[Sequence[Item]]:
    """A statement can take only so many parameters."""
    return (items[first : first + size] for first in range(0, len(items), size))
