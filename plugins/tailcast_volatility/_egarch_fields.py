"""The parameters and state of `egarch`. `_egarch_kernels` has the recursion that uses them."""

from typing import NamedTuple

from tailcast.plugin import Fields, Floats, LongRun


class Dynamics(NamedTuple):
    """The mean move μ, and the recursion of h = ln σ², which is held between two limits."""

    mu: float
    intercept: float
    """ω − α E|z|. Using it in place of ω keeps the errors' shape out of the recursion."""
    alpha: float
    gamma: float
    beta: float
    floor: float
    ceiling: float


class Parameters(Fields):
    dynamics: Dynamics
    first_log_variance: float
    shape: list[float]
    """The skew and the degrees of freedom. Empty for normal errors."""
    unit: float
    """Of the `Scale`."""
    restricted: bool
    """Whether the fit fell back on the form without drift, leverage or skew."""
    free: Floats
    """The estimated parameters as the search left them, for a refit to start from."""
    long_run: LongRun | None
    """None for the printed form."""
    roll_gap: float | None
    """See `_expiry.Moves`. None in a fit that an earlier version stored."""
    renamed = {"first": "first_log_variance", "plain": "restricted"}


class State(Fields):
    last_price: float
    """On the model's scale."""
    log_variance: float
    """ln σ² for the coming day. A contract's is as it would be at expiry."""
    day: int | None
    """The newest day's number."""
    renamed = {"last": "last_price"}
