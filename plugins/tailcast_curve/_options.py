"""The curve models' options."""

from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta

from tailcast.calendars import RollOption
from tailcast.plugin import Options, PathsOption

Terms = Annotated[int, Meta(ge=0, le=3, description="The number of seasonal waves")]


class CurveOptions(Options, frozen=True):
    errors: Annotated[
        Literal["persistent", "white"],
        Meta(description="white is the paper's form: fresh normal errors, constant volatility"),
    ] = "persistent"
    moving_volatility: Annotated[
        bool, Meta(description="With persistent errors, let volatility move")
    ] = True
    roll: RollOption = "month-start"
    maturities: Annotated[
        tuple[Annotated[int, Meta(ge=1, le=120)], ...],
        Meta(description="Each target's place on the monthly curve, if not 1, 2, 3 and so on"),
    ] = ()
    calibration: Annotated[
        Annotated[int, Meta(ge=60)] | None,
        Meta(description="Fit to so many of the newest days, but for frequencies and slow waves"),
    ] = None
    paths: PathsOption = 4000

    def __post_init__(self) -> None:
        if any(later <= earlier for earlier, later in pairwise(self.maturities)):
            raise ValueError("maturities must rise, with the targets in order of maturity")


class FourierOptions(CurveOptions, frozen=True):
    swing: Annotated[bool, Meta(description="The mean swings over two years or more")] = True
    terms: Terms = 1
    shared: Annotated[bool, Meta(description="All maturities have the same seasonal waves")] = False


class TwoFactorOptions(CurveOptions, frozen=True):
    terms: Terms = 2
