"""Mean-reverting, seasonal models of a futures curve, after Simonovic et al.

`fit_curve` gives a model's `Curve`: prices at any maturity, averages, and options.
"""

from typing import Any

from tailcast.plugin import Model, hookimpl
from tailcast_curve._api import fit_curve
from tailcast_curve._curve import Curve
from tailcast_curve._models import MODELS

__all__ = ["Curve", "fit_curve"]

TAILCAST_API = 1


@hookimpl
def tailcast_models() -> list[type[Model[Any, Any]]]:
    return list(MODELS)
