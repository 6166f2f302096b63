"""The installed components by name."""

from collections.abc import Iterator, Mapping
from typing import Generic, TypeVar

from tailcast._base.errors import TailcastError, unknown
from tailcast._contracts.component import Component

Kind = TypeVar("Kind", bound=Component)


class Catalogue(Mapping[str, type[Kind]], Generic[Kind]):
    """The classes of one kind of component."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.classes: dict[str, type[Kind]] = {}
        self.disabled: set[str] = set()
        self.broken_plugins: list[str] = []

    def __getitem__(self, name: str) -> type[Kind]:
        return self.classes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self.classes))

    def __len__(self) -> int:
        return len(self.classes)

    def find(self, name: str) -> type[Kind]:
        """The class called `name`. Raises `TailcastError` that says why, if there is none."""
        if name in self.classes:
            return self.classes[name]
        if name in self.disabled:
            raise TailcastError(f"the {self.kind} {name!r} is switched off by `plugins.disable`")
        error = unknown(self.kind, name, self)
        if self.broken_plugins:
            failed = ", ".join(self.broken_plugins)
            raise TailcastError(f"{error}. Not loaded: {failed}; `tailcast plugins` says why")
        raise error
