import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any
from unittest import SkipTest

from tailcast._base.errors import TailcastError, describe, unknown
from tailcast._contracts.component import Component
from tailcast._contracts.loader import BASES
from tailcast.testing import _feeds, _models, _scorers, _sinks
from tailcast.testing._trial import CheckFailedError, Trial

_CHECKS: dict[str, Sequence[Callable[[Trial[Any]], None]]] = {
    "model": _models.CHECKS,
    "feed": _feeds.CHECKS,
    "scorer": _scorers.CHECKS,
    "sink": _sinks.CHECKS,
}


class Check:
    """One check of one component. Only `checks_for` makes them.

    Calling it raises `AssertionError` with what to change, or `unittest.SkipTest` with a reason.
    """

    def __init__(self, name: str, component: str, run: Callable[[Path], None]) -> None:
        self.name = name
        self._component, self._run = component, run

    def __call__(self) -> None:
        with tempfile.TemporaryDirectory(prefix="tailcast-") as folder:
            try:
                self._run(Path(folder))
            except (CheckFailedError, SkipTest):
                raise
            except (Exception, SystemExit) as error:
                raise CheckFailedError(f"it must not raise here: {describe(error)}") from error

    def __str__(self) -> str:
        return f"{self._component}:{self.name}"


def checks_for(
    component: type[Component],
    options: Mapping[str, Any] | None = None,
    *,
    roles: Sequence[str] = (),
) -> list[Check]:
    """The checks of a model, feed, scorer or sink class, made with `options`.

    A model is given simulated prices for its required roles, and for the optional `roles`.
    """
    kinds = [
        k
        for k, base in BASES.items()
        if isinstance(component, type) and issubclass(component, base)
    ]
    if not kinds:
        raise TailcastError(f"give a subclass of Model, Feed, Scorer or Sink, not {component!r}")
    for role in set(roles) - set(getattr(component, "roles", ())):
        raise unknown("role", role, getattr(component, "roles", ()))
    shared: dict[str, Any] = {}

    def bound(check: Callable[[Trial[Any]], None]) -> Callable[[Path], None]:
        return lambda folder: check(Trial(component, options or {}, roles, folder, shared))

    return [
        Check(check.__name__.replace("_", "-"), component.name, bound(check))
        for check in _CHECKS[kinds[0]]
    ]
