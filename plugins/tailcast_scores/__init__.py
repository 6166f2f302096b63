"""The standard measures of a forecast. For every loss, lower is better."""

from tailcast.plugin import Scorer, hookimpl
from tailcast_scores._calibration import Coverage, Pit
from tailcast_scores._distribution import Crps, LogScore, Pinball
from tailcast_scores._joint import Energy, Variogram
from tailcast_scores._point import Mae, Mape, Rmse

TAILCAST_API = 1


@hookimpl
def tailcast_scorers() -> list[type[Scorer]]:
    return [Crps, Pinball, LogScore, Mae, Rmse, Mape, Pit, Coverage, Energy, Variogram]
