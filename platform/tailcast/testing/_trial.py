"""What every kind of check is made with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar
from unittest import SkipTest

import msgspec

from tailcast._contracts.component import Component, Site, options_type

Kind = TypeVar("Kind", bound=Component)


class CheckFailedError(AssertionError):
    """The message says what the author has to change."""


def require(condition: object, advice: str) -> None:
    if not condition:
        raise CheckFailedError(advice)


@dataclass(frozen=True)
class Trial(Generic[Kind]):
    """A component under test, and a temporary folder for one check."""

    component: type[Kind]
    options: Mapping[str, Any]
    roles: Sequence[str]
    folder: Path
    shared: dict[str, Any]
    """What is slow to make, kept between one component's checks."""

    def make(self) -> Kind:
        options = {**self.component.check_options(self.folder), **self.options}
        fields = msgspec.structs.fields(options_type(self.component))
        if missing := [f.name for f in fields if f.required and f.name not in options]:
            raise SkipTest(
                f"it needs the option {', '.join(missing)}: give it with --set, "
                "or return it from the class method `check_options`"
            )
        return self.component(**options)

    def once(self, key: str, make: Callable[[], Any]) -> Any:
        if key not in self.shared:
            self.shared[key] = make()
        return self.shared[key]

    @property
    def site(self) -> Site:
        (self.folder / "state").mkdir(exist_ok=True)
        return Site(self.folder, self.folder / "state", "0" * 32)
