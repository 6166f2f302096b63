"""Day-ahead power prices, for all of a day's delivery periods jointly."""

from typing import Any

from tailcast.plugin import Model, hookimpl
from tailcast_power._model import Power

TAILCAST_API = 1


@hookimpl
def tailcast_models() -> list[type[Model[Any, Any]]]:
    return [Power]
