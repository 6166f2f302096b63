"""Nguyen's volatility models, and the thesis's trading test of any forecast."""

from typing import Any

from tailcast.plugin import Model, Scorer, hookimpl
from tailcast_volatility._egarch import Egarch
from tailcast_volatility._heston import Heston
from tailcast_volatility._trading import Trading

TAILCAST_API = 1


@hookimpl
def tailcast_models() -> list[type[Model[Any, Any]]]:
    return [Egarch, Heston]


@hookimpl
def tailcast_scorers() -> list[type[Scorer]]:
    return [Trading]
