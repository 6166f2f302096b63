"""The curve models' parameters and state. `_filter` has the equations and the symbols.

`@kernel` functions take the named tuples, so an edit to this file also renews their compile cache.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from tailcast.plugin import Days, Fields, Floats


class Dynamics(NamedTuple):
    """The filter's scalar parameters. Rates are per year, and a part that is left out has 0."""

    alpha: float = 0.0  # α, the mean log price
    kappa: float = 0.0  # κ, the short-term factor's speed of reversion
    sigma: float = 0.0  # σ, its volatility
    drift: float = 0.0  # μ, of the long-term factor
    sigma_long: float = 0.0  # σξ, its volatility
    rho: float = 0.0  # ρ, the correlation of the two factors
    error_reversion: float = 0.0  # λ, the speed at which a pricing error fades
    new_contract: float = 0.0  # The standard deviation of a new contract's error from the last's
    dof: float = 0.0  # The level's degrees of freedom, or 0 for normal errors
    spread_dof: float = 0.0  # The same for the spreads
    persistence: float = 0.0  # β
    reaction: float = 0.0  # a, for the level
    spread_reaction: float = 0.0  # a, for the spreads


class System(NamedTuple):
    """The state-space system."""

    dynamics: Dynamics
    error_covariance: Floats
    """Yearly, of the shocks to the pricing errors; shape (months, months, 2). The last axis has
    the part that moves with the level, and the rest. With white errors there are no months."""
    noise: Floats
    """The variance of each target's white noise."""
    offsets: Days
    """For each target, the months from the front contract to its own."""


#: The mean and covariance of χ, ξ and each month's pricing error, and the variance multiplier h of
#: the level and of the spreads. It has no field names, as numba takes microseconds to read them.
FilterState: TypeAlias = tuple[Floats, Floats, Floats]


class Mean(Fields):
    """The mean that prices revert to, as least squares found it."""

    table: Floats
    """The estimates, shape (contracts, 2 + 3 × waves); see `_least_squares.Columns`."""
    epoch: int
    """The day from which `table` counts time."""
    searched: int
    """The day of the last full search for the frequencies."""
    alpha: float
    kappa: float
    waves: Floats
    """For the filter, shape (1 or targets, waves, 3); see `_waves`."""


class Parameters(Fields):
    mean: Mean
    system: System
    free: Floats
    """The values that maximised the likelihood, for the next fit to start from."""

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Self:
        """Also restores the `Dynamics` within the system, which may be stored as an array."""
        dynamics, *arrays = stored["system"]
        return super().load({**stored, "system": [Dynamics(*map(float, dynamics)), *arrays]})

    @cached_property
    def for_step(self) -> tuple[Floats, Floats, Floats, Days, Floats, float]:
        """The system, the waves and their κ without field names, as `_filter.step` takes them."""
        return np.array(self.system.dynamics), *self.system[1:], self.mean.waves, self.mean.kappa


class State(Fields):
    """Days and months are counted from January 1970."""

    filter: FilterState
    day: int
    front: int
    """The delivery month of the nearest contract still trading."""
    expiry: int
    """That contract's last trading day."""
