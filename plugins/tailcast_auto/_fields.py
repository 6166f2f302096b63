"""The parameters and state of `linked` and `auto`. These are stored, so they import no numba."""

from functools import cached_property
from typing import Any, Literal, NamedTuple

from tailcast.distributions import Scale
from tailcast.plugin import Fields, Floats, Values
from tailcast_auto._linked_mean import Mean


class StoredScale(NamedTuple):
    name: Literal["level", "log", "asinh"]
    unit: float

    @property
    def scale(self) -> Scale:
        return Scale(self.name, self.unit)


class Features(NamedTuple):
    """What `linked` knows at the end of each of some days. None of it depends on a parameter.

    The first axis of each array is the day. Prices and moves are on the model's scale, and moves
    are free of the weekly profile and of rolls. A link is an input price.
    """

    price: Floats
    """Less the weekly profile."""
    recent_moves: Floats
    """Shape (days, 6), newest first."""
    level_gap: Floats
    """The price's own moving average, less the price."""
    usual_move: Floats
    day_range: Floats
    """The high less the low."""
    profile: Floats
    """Shape (days, 8): Monday to Sunday, then a holiday."""
    link_price: Floats
    """This and the rest have the shape (days, links)."""
    link_age: Floats
    """Days since the link last had a new price."""
    link_usual_move: Floats
    link_move: Floats
    link_gap: Floats
    """The price less the link's price, less the moving average of that."""
    link_roll: Floats
    """The part of a future's last roll that is not yet in `link_gap`."""

    def rows(self, rows: Any) -> "Features":
        return Features(*(array[rows] for array in self))


class Volatility(NamedTuple):
    """The weights in the recursion of σ, named as in the docstring of `Linked`."""

    omega: float
    rise: float
    fall: float
    usual: float
    range: float
    gap_size: float
    beta: float


class LinkedForm(Fields):
    """What is settled before anything is estimated."""

    scale: StoredScale
    link_scales: list[StoredScale]
    weekly: bool
    """Whether there is a price on all seven days."""
    typical_move: float
    """The mean size of all the history's moves. The usual move is that of recent ones."""
    expiry_exponent: float
    """How much of `RollRule.relative_volatility` the series shows: 1 is all of it, and 0 none."""


class LinkedParameters(Fields):
    form: LinkedForm
    coefficients: Floats
    """Of the mean: the own terms, then each link's move, then each link's gap."""
    day_factors: Floats
    """For each group of days, the factor on σ."""
    volatility: Volatility
    first_sigma: float
    ceiling: float
    skew: float
    dof: float
    link_slopes: Floats
    """Each link's move for a unit error of the price."""
    link_noise: Floats
    """The standard deviation of the rest of each link's move."""
    roll_jump: float
    """The standard deviation of the gap between contracts at a roll, in usual moves."""
    horizon_factors: Floats
    """For each calibrated horizon, the factor on the forecast's width."""

    @cached_property
    def mean(self) -> Mean:
        return Mean.of(self.coefficients)

    @cached_property
    def cache(self) -> dict[str, Any]:
        """Not stored. A simulation keeps here what it derives from the parameters."""
        return {}


class LinkedState(Fields):
    day: int
    features: Features
    """With one row."""
    sigma: float
    """For the next day, before that day's factors."""
    has_next: bool
    """Whether the last link is the next contract."""
    is_off_scale: bool
    """Whether the newest price was not positive, although the scale is logarithmic."""


class StoredMember(Fields):
    name: str
    options: dict[str, Any]
    quantile_paths: int | None
    """The paths that its quantiles are read from, instead of its `paths` option."""
    waits_for_roll: bool
    """Whether it has a `roll` option whose default must not be trusted."""
    parameters: Values | None
    version: int | None
    """The `state_version` with which it was fitted."""

    @cached_property
    def cache(self) -> dict[str, Values]:
        """Not stored. `Member` keeps `parameters` here once they are in the model's own class."""
        return {}


class AutoParameters(Fields):
    members: list[StoredMember]
    positive: bool
    """Whether the price stays positive. If so, the members are pooled in logs."""
    fitted_through: int
    learns_from: int
    """The day from which a new state learns its weights."""


class Pool(NamedTuple):
    """What `auto` has learned from outcomes."""

    weights: Floats
    """By member."""
    tail_widening: Floats
    """The log of the factor on the distance from the median of the 1, 5, 95 and 99% quantiles."""
    gradient_scale: float
    """The mean square of recent gradients."""


class AutoState(Fields):
    day: int
    last_price: float
    last_next_quote: float
    """That of the role `next`, or NaN."""
    last_next_price: float
    """The same, but NaN if it may only have been carried forward."""
    roll_offset: float
    """On the pool's scale: the price, less that of the series with its rolls taken out."""
    pool: Pool
    member_states: list[Values | None]
    is_off_scale: bool
    """Whether the newest price was not positive, although the pool works in logs."""
