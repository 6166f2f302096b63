"""What the likelihood is given: the prices with their regressors, and which terms are in use."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from tailcast.plugin import Dates, Floats

Volatility = Literal["tgarch", "igarch", "constant"]


@dataclass(frozen=True)
class Form:
    volatility: Volatility
    leverage: bool
    elevation: bool
    has_level: bool = False
    """Without a level, ℓ and λ are 0. With one, λ is 1 unless there is `smoothing`."""
    smoothing: bool = False
    arma: bool = False


class Sample(NamedTuple):
    series: str
    first: float
    """The price before the first of `prices`."""
    prices: Floats
    dates: Dates
    regressors: Floats
    """By regressor and date."""
    names: list[str]
    labels: list[str]
    """What a user would call each regressor."""
    elevated: np.typing.NDArray[np.bool_]
