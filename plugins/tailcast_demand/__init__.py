"""Thomas, Massol and Sévi's models of tomorrow's gas consumption."""

from typing import Any

from tailcast.plugin import Model, hookimpl
from tailcast_demand._model import Ardl, Nardl, Tardl

TAILCAST_API = 1


@hookimpl
def tailcast_models() -> list[type[Model[Any, Any]]]:
    return [Ardl, Nardl, Tardl]
