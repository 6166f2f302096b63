"""The parameters and state of the state-space models. `_kernels` has the equations."""

from typing import NamedTuple

from tailcast.plugin import Days, Fields, Floats, LongRun


class Dynamics(NamedTuple):
    """How the level (λ), the ARMA errors (φ, θ) and the volatility (ω, α, β, γ, δ) move."""

    lambda_: float
    phi: float
    theta: float
    omega: float
    alpha: float
    beta: float
    gamma: float
    delta: float


class Parameters(Fields):
    dynamics: Dynamics
    coefficients: Floats
    """Of the model's own regressors and then of the inputs, in the order of `Sample.names`."""
    skew: float
    dof: float
    first_move: float
    """The size of the earliest moves, from which σ̃ starts."""
    units: dict[str, Floats]
    """For the asinh scale: the unit of the `target`, and those of each role's series."""
    free: Floats
    """The estimated parameters as the search left them, for a refit to start from."""
    long_run: LongRun | None
    """None for the printed form."""
    always_positive: bool | None
    """Whether every price in the history was."""


class State(Fields):
    filter: tuple[float, float, float, float]
    """The newest day's level ℓ, deviation d and error ε, and the coming day's σ̃."""
    day: int
    """The newest day's number."""
    row: Floats
    """The newest day's price and inputs, as `_inputs` lays them out."""
    has_next: bool
    """Whether `row` ends with the price of the next contract."""
    past_days: Days | None
    past_prices: Floats | None
    """With the seasonal term, the newest `MEMORY` prices on the model's scale, and their days."""
    renamed = {"known": "row", "past": "past_prices"}
