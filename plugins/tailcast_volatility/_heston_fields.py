"""The parameters and state of `heston`. Variances are those of a year's log return."""

from tailcast.plugin import Days, Fields, Floats


class ChainEnds(Fields):
    """Where the Markov chains stopped, for a refit to go on from."""

    draws: Floats
    """Each chain's μ, κ, θ, ψ and Ω, shape (chains, 5)."""
    paths: Floats
    """Each chain's variances, shape (chains, days)."""
    days: Days
    renamed = {"parameters": "draws"}


class Parameters(Fields):
    draws: Floats
    """Posterior draws of μ, κ, θ, ψ and Ω, shape (draws, 5)."""
    floor: float
    """The lowest variance."""
    first_variance: float
    """The median of the prior of V(0)."""
    ends: ChainEnds
    roll_gap: float | None
    """See `_expiry.Moves`. None in a fit that an earlier version stored."""


class State(Fields):
    log_price: float
    particles: Floats
    """Equally likely variances for the coming day, shape (draws, particles)."""
    day: int | None
    """The newest day's number."""
    renamed = {"last": "log_price", "cloud": "particles"}
