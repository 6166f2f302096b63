"""The options that all state-space models have."""

from typing import Annotated, Literal

from msgspec import Meta

from tailcast.plugin import Options, PathsOption, RobustOption, ScaleOption


class SharedOptions(Options, frozen=True):
    scale: ScaleOption = "level"
    volatility: Annotated[
        Literal["tgarch", "igarch", "constant"], Meta(description="igarch sets α + β = 1")
    ] = "tgarch"
    leverage: Annotated[bool, Meta(description="Falls and rises move volatility unlike")] = True
    seasonal: Annotated[bool, Meta(description="Use the price a year before")] = False
    smooth_temperature: Annotated[bool, Meta(description="Smooth the temperature input")] = True
    paths: PathsOption = 10_000
    robust: RobustOption = True
