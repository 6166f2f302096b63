"""The forecast of one series for one date."""

import datetime
from typing import NamedTuple

from tailcast._base.days import Floats
from tailcast.distributions import Distribution


class Marginal(NamedTuple):
    series: str
    horizon: int
    date: datetime.date
    last: float
    mean: float
    quantiles: Floats
    distribution: Distribution
    point: float | None = None
    expiry: datetime.date | None = None
    """For a future: the last trading day of the contract whose price is `last`."""
