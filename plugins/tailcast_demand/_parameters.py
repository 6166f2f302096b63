"""The demand models' parameters and state. The docstring of `Ardl` has the symbols.

`@kernel` functions take `Volatility`, so an edit to this file also renews their compile cache.
"""

from typing import NamedTuple

from tailcast.plugin import Fields, Floats
from tailcast_demand._terms import Codes


class Volatility(NamedTuple):
    """How the errors' standard deviation moves, in log consumption."""

    omega: float  # ω
    reaction: float  # a
    persistence: float  # b
    winter: float  # w
    monday: float  # m
    limit: float  # A larger error counts as this large.


class Recursion(Fields):
    """The settings of the ridge regression that renews the coefficients each day."""

    typical_day: Floats
    """The mean of each regressor, shape (terms,)."""
    penalties: Floats
    forgetting: float
    typical_load: float
    """The mean log of the operator's forecast, at which a day has the weight 1."""
    limit: float
    """A day with a larger error than this gets less weight."""


class MeanParameters(Fields):
    """The equation for the mean, which is estimated before its errors are."""

    terms: Codes
    max_lag: int
    """How many earlier days the terms read."""
    split: tuple[float, float, bool]
    """The spark ratio's `floor`, `threshold` and `by_level`, as `_mean.complete` takes them."""
    last_day: int
    last_sums: Floats
    """The upper and lower partial sums on `last_day`, the last day of the fit."""
    coefficients: Floats
    """Shape (terms,). With a recursion, the prior that they are shrunk towards."""
    recursion: Recursion | None
    input_effects: Floats
    """From `_later_inputs.daily_effects`."""


class Parameters(MeanParameters):
    renamed = {"reach": "max_lag", "first_size": "first_baseline"}

    volatility: Volatility
    shape: tuple[float, float]
    """The skew and the degrees of freedom of z."""
    first_baseline: float
    """h on the first day."""


class State(Fields):
    renamed = {"size": "baseline"}

    coefficients: Floats
    moments: Floats | None
    """The running sums of `_mean.recursive_errors`, or None if the coefficients are fixed."""
    baseline: float
    """h for the next day: the errors' standard deviation before the effects of the calendar."""
    recent: Floats
    """The newest rows of the table of signals: `max_lag` of them, and then any delayed ones."""
