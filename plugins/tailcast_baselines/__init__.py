"""What a model has to beat: the random walk, GARCH-t, Berrisch and Ziel's three benchmarks, and
other libraries' forecasters.
"""

from typing import Any

from tailcast.plugin import Model, hookimpl
from tailcast_baselines._adapter import Adapter
from tailcast_baselines._arima import Arima
from tailcast_baselines._forest import RandomForest
from tailcast_baselines._garch import GarchT
from tailcast_baselines._random_walk import RandomWalk
from tailcast_baselines._var import Var

TAILCAST_API = 1


@hookimpl
def tailcast_models() -> list[type[Model[Any, Any]]]:
    return [RandomWalk, GarchT, Arima, Var, RandomForest, Adapter]
