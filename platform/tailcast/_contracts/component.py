"""What models, feeds, scorers and sinks have in common: a name and typed options."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, cast, get_type_hints

import msgspec

from tailcast._base.validation import convert


class Options(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The base of a component's options: annotated fields, with defaults where they have one.

    Use `Annotated[int, msgspec.Meta(ge=1, description="...")]` for limits and help text.
    """


class Component:
    """A subclass declares its options by annotating `options` with an `Options` class.

    Making one must be cheap and touch nothing outside the object.
    """

    name: ClassVar[str]
    options: Any

    def __init__(self, /, **options: Any) -> None:
        self.options = convert(options, options_type(type(self)), f"{self.name} option")

    @classmethod
    def check_options(cls, folder: Path) -> Mapping[str, Any]:
        """The options that `tailcast check` uses. Any files belong in the temporary `folder`."""
        return {}


def options_type(component: type) -> type[Options]:
    return _declared_options(component)


@cache
def _declared_options(component: type) -> type[Options]:
    declared = get_type_hints(component)["options"]
    return Options if declared is Any else cast(type[Options], declared)


@dataclass(frozen=True)
class Site:
    """Where a feed or sink is running."""

    config_dir: Path
    """Relative paths in options start here."""
    state_dir: Path
    store_id: str
    """Identifies the store, whose documents are numbered independently of any other's."""
    shared_store: str = ""
    """If standbys share the store: a name that is the same for all of them, but not for a copy."""
    term: int = 0
    """On a shared store it is higher after each takeover. A destination that has seen a higher one
    should refuse this service, which has been deposed."""
