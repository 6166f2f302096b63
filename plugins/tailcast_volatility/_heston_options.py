from typing import Annotated

from msgspec import Meta

from tailcast.plugin import Options, PathsOption, RobustOption

_Real = Annotated[float, Meta(ge=-1e6, le=1e6)]
_Positive = Annotated[float, Meta(gt=0, le=1e6)]


class HestonOptions(Options, frozen=True):
    """The priors and the sampler's effort. A prior of None is scaled to the series' returns."""

    mu_prior: Annotated[
        tuple[_Real, _Positive] | None, Meta(description="The mean and deviation of μ, a year")
    ] = None
    kappa_prior: Annotated[
        tuple[_Real, _Positive], Meta(description="The mean and deviation of κ, a year")
    ] = (5.0, 15.0)
    theta_prior: Annotated[
        tuple[_Real, _Positive] | None, Meta(description="The mean and deviation of θ, a year")
    ] = None
    psi_prior: Annotated[
        tuple[_Real, _Positive], Meta(description="The mean of ψ, and Ω over its variance")
    ] = (0.0, 2.0)
    omega_prior: Annotated[
        tuple[_Positive, _Positive] | None, Meta(description="The shape and scale of Ω")
    ] = None
    chains: Annotated[int, Meta(ge=1, le=64, description="Markov chains")] = 4
    sweeps: Annotated[
        int, Meta(ge=200, le=1_000_000, description="Kept of each chain; a refit runs a quarter")
    ] = 1000
    lookback: Annotated[int, Meta(ge=60, description="A fit uses the newest N prices")] = 1000
    particles: Annotated[
        int, Meta(ge=16, le=10_000, description="In the filter of each of 32 posterior draws")
    ] = 64
    paths: PathsOption = 10_000
    robust: RobustOption = True
