"""What every check is given, and how a check fails or warns."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar
from unittest import SkipTest

import msgspec

from tailcast._contracts.component import Component, Site, options_type

Kind = TypeVar("Kind", bound=Component)


class CheckFailedError(AssertionError):
    """A conformance check failed. The message says what the plugin's author has to change."""


class CheckWarning(UserWarning):
    """A check found something that the plugin's author should change, but need not."""


def advise(advice: str) -> None:
    """Warn with `advice`, also where warnings are errors: a released plugin must still pass."""
    with warnings.catch_warnings(action="always"):
        warnings.warn(advice, CheckWarning, stacklevel=2)


def require(condition: object, advice: str) -> None:
    """Fail the check with `advice` unless `condition` holds."""
    if not condition:
        raise CheckFailedError(advice)


@dataclass(frozen=True)
class CheckSetup(Generic[Kind]):
    """The class under test, its options and roles, and a temporary folder for one check."""

    component: type[Kind]
    options: Mapping[str, Any]
    roles: Sequence[str]
    folder: Path
    cache: dict[str, Any]
    """Slow results, such as a fit, that all the checks of this component share."""

    def make(self) -> Kind:
        """Make a new instance of the class. Skips the check if a required option has no value."""
        options = {**self.component.check_options(self.folder), **self.options}
        fields = msgspec.structs.fields(options_type(self.component))
        if missing := [f.name for f in fields if f.required and f.name not in options]:
            raise SkipTest(
                f"it needs the option {', '.join(missing)}: give it with --set, "
                "or return it from the class method `check_options`"
            )
        return self.component(**options)

    @property
    def site(self) -> Site:
        """A `Site` inside the temporary folder, for opening a feed or a sink."""
        (self.folder / "state").mkdir(exist_ok=True)
        return Site(self.folder, self.folder / "state", "0" * 32)
