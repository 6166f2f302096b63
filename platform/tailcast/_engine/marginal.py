"""The forecast of one series for one date, or of its average over a period."""

import datetime
from typing import NamedTuple

from tailcast._base.days import Floats
from tailcast.distributions import Distribution

_RISK_LEVELS = (0.01, 0.025, 0.05)


class Marginal(NamedTuple):
    series: str
    horizon: int
    """For an average, that of the period's last open day."""
    date: datetime.date
    """For an average, the period's last."""
    last: float
    """The newest price known at the origin."""
    mean: float
    quantiles: Floats
    distribution: Distribution
    point: float | None = None
    expiry: datetime.date | None = None
    """For a future: the last trading day of the contract whose price is `last`."""
    period: str = ""
    first: datetime.date | None = None
    """For an average, the period as the job states it, and its first date."""

    def value_at_risk(self) -> dict[str, float]:
        """By level, the loss from `last` to one who holds the series."""
        return {str(p): self.last - float(self.distribution.quantile(p)) for p in _RISK_LEVELS}

    def expected_shortfall(self) -> dict[str, float]:
        """By level, the mean of the losses beyond the value at risk."""
        return {str(p): self.last - self.distribution.expected_shortfall(p) for p in _RISK_LEVELS}
