"""The default forecast: a model of linked prices, and an ensemble that learns as it goes."""

from typing import Any

from tailcast.plugin import Model, hookimpl
from tailcast_auto._auto import Auto
from tailcast_auto._linked import Linked

TAILCAST_API = 1


@hookimpl
def tailcast_models() -> list[type[Model[Any, Any]]]:
    return [Auto, Linked]
