"""Keeping a job running when a plugin that it does not name hangs or crashes.

That is a third party's member of an ensemble such as `auto`, or its scorer. Ensembles and scoring
already go on without one that raises. So once such a plugin has taken a worker down it is dropped,
which means that calls to it raise instead of running.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import cache, wraps
from typing import Any, NamedTuple

from tailcast._base.activity import this_process
from tailcast._base.errors import TailcastError
from tailcast._contracts.loader import installed, switched_off
from tailcast._service.reporting import Reporter
from tailcast._workers.pool import WorkLostError

# These still run after a failure in another, so that an ensemble's forecast warns of the member.
_JOINING = ("__init__", "suits")
_OPERATIONS = {
    "model": (*_JOINING, "fit", "start", "update", "predict"),
    "scorer": ("score", "score_jointly"),
}


class Drop(NamedTuple):
    operation: str
    reason: str


class DroppedPlugins:
    """In the service: the plugins that are dropped until it restarts."""

    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self.by_name: Mapping[str, Drop] = {}
        """Names are like "model walk". It is replaced, never changed, as other threads read it."""

    def drop_culprit(self, error: WorkLostError, is_repeat: bool) -> bool:
        """Drop the plugin that caused the loss, if one did. Returns whether one did."""
        if not (error.plugin_call and (error.is_own_fault or is_repeat)):
            return False
        name, _, operation = error.plugin_call.rpartition(" ")
        reason = f"it is dropped until a restart, as it failed in `{operation}`: {error}"
        self.by_name = {**self.by_name, name: Drop(operation, reason)}
        self._reporter.report(name, reason)
        return True


class _Guard:
    """In a worker: reports each call to a plugin, and refuses those to one that is dropped."""

    def __init__(self) -> None:
        self.own_model = ""
        self.dropped: Mapping[str, Drop] = {}

    def guarded(self, kind: str, operation: str, method: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(method)
        def call(component: Any, /, *arguments: Any, **keywords: Any) -> Any:
            name = f"{kind} {component.name}"
            if name == f"model {self.own_model}":
                return method(component, *arguments, **keywords)
            drop = self.dropped.get(name)
            if drop and (operation not in _JOINING or operation == drop.operation):
                raise TailcastError(drop.reason)
            before = this_process.swap_plugin_call(f"{name} {operation}")
            try:
                return method(component, *arguments, **keywords)
            finally:
                this_process.swap_plugin_call(before)

        return call


def begin_step(
    step: int, model: str, dropped: Mapping[str, Drop], disable: tuple[str, ...]
) -> None:
    """In a worker: begin a step of the work, for a job whose own model is `model`."""
    guard = _installed_guard(disable)
    guard.own_model, guard.dropped = model, dropped
    this_process.begin_step(step)


@cache
def _installed_guard(disable: tuple[str, ...]) -> _Guard:
    """Wrap the plugins' own classes, so that it works whichever ensemble calls them."""
    guard, switched_off[:] = _Guard(), disable
    methods = [
        (kind, component, operation, inspect.getattr_static(component, operation))
        for plugin in installed(disable).plugins
        if plugin.package != "tailcast"
        for kind, component in plugin.components
        for operation in _OPERATIONS.get(kind, ())
    ]
    for kind, component, operation, method in methods:
        if inspect.isfunction(method):
            setattr(component, operation, guard.guarded(kind, operation, method))
    return guard
