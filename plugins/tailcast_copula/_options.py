"""The copula models' options."""

from typing import Annotated, Literal

from msgspec import Meta

from tailcast.plugin import Options, PathsOption, RobustOption, ScaleOption


class CopulaOptions(Options, frozen=True):
    marginals: Annotated[
        Literal["standardised", "parametric", "empirical"],
        Meta(description="Skew-t with moving volatility, plain skew-t, or the moves seen so far"),
    ] = "standardised"
    scale: ScaleOption = "level"
    point: Annotated[
        Literal["mean", "median", "mode", "network"],
        Meta(description="The point forecast; network picks a quantile with a perceptron"),
    ] = "mean"
    paths: PathsOption = 10_000
    robust: RobustOption = True


class VineOptions(CopulaOptions, frozen=True):
    paths: PathsOption = 1000
