"""Choosing and running the checks that apply to a component."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any
from unittest import SkipTest

from tailcast._base.errors import TailcastError, describe, unknown
from tailcast._contracts.component import Component
from tailcast._contracts.loader import BASES
from tailcast._contracts.model import Model
from tailcast.testing import _feeds, _models, _scorers, _sinks
from tailcast.testing._setup import CheckFailedError, CheckSetup

_CHECKS: dict[str, Sequence[Callable[[CheckSetup[Any]], None]]] = {
    "model": _models.CHECKS,
    "feed": _feeds.CHECKS,
    "scorer": _scorers.CHECKS,
    "sink": _sinks.CHECKS,
}


class Check:
    """One conformance check of one component. Get them from `checks_for`.

    Call it without arguments to run it. It returns None if it passes, raises `AssertionError` with
    what to change if it fails, and raises `unittest.SkipTest` with the reason if it cannot run.
    A check that only advises issues a `UserWarning` instead of failing. `name` is the check's name,
    such as "no-look-ahead".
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
    """List the conformance checks of a model, feed, scorer or sink, without running them.

    `component` is the class itself, and `options` are the options to make it with. A model is given
    simulated inputs for its required roles, and for the optional ones named in `roles`.

    >>> from tailcast.plugin import Scorer
    >>> class Bias(Scorer):
    ...     name = "bias"
    ...     def score(self, outcome):
    ...         return {"bias": outcome.mean - outcome.actual}
    >>> for check in checks_for(Bias):
    ...     check()
    ...     print(check)
    bias:finite-scores
    bias:no-memory
    bias:arguments-unchanged
    bias:summarises-any-length
    """
    kinds = [
        k
        for k, base in BASES.items()
        if isinstance(component, type) and issubclass(component, base)
    ]
    if not kinds:
        raise TailcastError(f"give a subclass of Model, Feed, Scorer or Sink, not {component!r}")
    declared = component.roles if issubclass(component, Model) else {}
    for role in set(roles) - set(declared):
        raise unknown("role", role, declared)
    cache: dict[str, Any] = {}

    def bound(check: Callable[[CheckSetup[Any]], None]) -> Callable[[Path], None]:
        return lambda folder: check(CheckSetup(component, options or {}, roles, folder, cache))

    return [
        Check(check.__name__.replace("_", "-"), component.name, bound(check))
        for check in _CHECKS[kinds[0]]
    ]
