"""Pappert and Arsova's copula models, which forecast several prices jointly."""

from typing import Any

from tailcast.plugin import Model, hookimpl
from tailcast_copula._model import DVine, SpatialGaussian, SpatialT, TemporalT

TAILCAST_API = 1


@hookimpl
def tailcast_models() -> list[type[Model[Any, Any]]]:
    return [TemporalT, SpatialGaussian, SpatialT, DVine]
