"""The demand models' options."""

from typing import Annotated, Literal

from msgspec import Meta

from tailcast.plugin import Options, PathsOption

_Order = Annotated[int, Meta(ge=0, le=14)]
_PriceOrder = Annotated[int, Meta(ge=1, le=14)]
_Month = Annotated[int, Meta(ge=1, le=12)]


class ArdlOptions(Options, frozen=True):
    days: Annotated[
        Literal["working", "all"], Meta(description="The calendar's open days, or all seven")
    ] = "working"
    delay: Annotated[
        int, Meta(ge=0, le=10, description="The newest days of consumption, not yet to be used")
    ] = 0
    lags: Annotated[
        tuple[_Order, _PriceOrder, _PriceOrder] | None,
        Meta(description="Changes of consumption, spark ratio and gas price; by default from BIC"),
    ] = None
    max_lags: Annotated[_PriceOrder, Meta(description="The most of each that BIC may choose")] = 5
    weekdays: Annotated[bool, Meta(description="A term for each day of the week")] = True
    winter: Annotated[tuple[_Month, ...], Meta(description="Its months")] = (11, 12, 1, 2, 3)
    holidays: Annotated[
        str | None, Meta(description="The country of holidays and bridge days, as FR or DE-BY")
    ] = None
    heating_below: Annotated[
        float, Meta(ge=-100, le=400, description="The temperature at which heating starts")
    ] = 15.0
    coefficients: Annotated[
        Literal["auto", "fixed", "recursive"],
        Meta(description="Whether they move daily; auto is recursive given operator_forecast"),
    ] = "auto"
    forgetting: Annotated[
        float, Meta(ge=0.9, le=1, description="The weight that the past keeps each day")
    ] = 0.995
    ridge: Annotated[
        float, Meta(ge=1e-6, le=1e9, description="Shrinkage of recursive coefficients, in days")
    ] = 20.0
    later_inputs: Annotated[
        Literal["uncertain", "held"],
        Meta(description="Whether days after the first allow for changes in the inputs"),
    ] = "uncertain"
    paths: PathsOption = 10_000


class NardlOptions(ArdlOptions, frozen=True):
    asymmetry: Annotated[
        Literal["short", "long", "both", "none"],
        Meta(description="The run in which the spark ratio has two effects"),
    ] = "short"


class TardlOptions(NardlOptions, frozen=True):
    threshold: Annotated[
        Annotated[float, Meta(ge=-100, le=100)] | None,
        Meta(description="Of the log spark ratio; by default searched for"),
    ] = None
