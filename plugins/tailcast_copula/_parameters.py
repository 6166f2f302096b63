"""The copula models' parameters and state. Arrays have shape (series,) unless stated."""

from tailcast.plugin import Fields, Floats, LongRun, Values


class Marginals(Fields):
    """Each series' own distribution of moves. See `_marginals`."""

    renamed = {"rarest": "min_probability"}

    dynamics: Floats
    """ω, α, β and γ of the volatility, shape (series, 4)."""
    first_sigma: Floats
    table: Floats
    """The quantiles of move / σ at `GRID`, shape (series, grid)."""
    min_probability: Floats
    """1 / (moves + 1). Uniforms stay this far from 0 and 1, as those in the fit did."""
    free: Floats
    """The estimates, shape (series, parameters), for the next fit to start from."""
    largest_shock: float | None
    """For σ, a move counts as at most so many σ. None for no limit."""


class Network(Fields):
    """A perceptron that picks one series' point forecast: its hidden and its output layer."""

    weights: list[Floats]
    biases: list[Floats]


class Parameters(Fields):
    units: Floats
    """The unit of each series' `Scale`."""
    typical_moves: Floats
    marginals: Marginals
    copula: Values
    """The fields of the model's own kind of `Copula`, which loads them."""
    knots: Floats
    """The copula's scores at `GRID`, shape (grid, series), so that simulation can interpolate."""
    networks: list[Network] | None
    """One for each series, if they give the point forecasts."""
    long_runs: list[LongRun] | None
    """One for each series. None for the printed form."""
    stays_positive: list[bool] | None
    """Whether each series' paths must, though its moves are changes in the price itself."""


class State(Fields):
    renamed = {"last": "last_values", "sigma": "sigmas", "level": "uniforms"}

    last_values: Floats
    """The newest prices, on the model's scale."""
    sigmas: Floats
    """The volatility of the next move."""
    uniforms: Floats
    """Of the day's moves. NaN for a series that had no price."""
    recent: Floats | None
    """If there are networks, their inputs: the last `LAGS` rows of `_points.features`."""
