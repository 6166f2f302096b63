"""The options of the file reader."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta

from tailcast._base.errors import TailcastError
from tailcast._base.notices import Repair
from tailcast._contracts.component import Options
from tailcast._tables.dates import DateOrder
from tailcast._tables.numbers import Decimal

Hours = Literal["base", "peak", "each"]


class ReadingOptions(Options, frozen=True, kw_only=True):
    """How to read a file that could be read in more than one way.

    Each option matches the command-line flag of the same name. One left as None is inferred from
    the file, and if that is impossible the error names it.

    >>> ReadingOptions(date_order="dmy", decimal="comma").hours
    'base'
    """

    date_order: Annotated[DateOrder | None, Meta(description="What 03/04/05 means")] = None
    decimal: Annotated[Decimal | None, Meta(description="The decimal mark")] = None
    duplicates: Annotated[
        Literal["first", "last", "mean"] | None, Meta(description="Which of a date's prices counts")
    ] = None
    hours: Annotated[Hours, Meta(description="The hours in a day's mean, or a series for each")] = (
        "base"
    )
    timezone: Annotated[str | None, Meta(description="Whose days, such as Europe/Berlin")] = None
    date_column: Annotated[str | None, Meta(description="The column of dates")] = None
    series_column: Annotated[str | None, Meta(description="The column of series names")] = None
    sheet: Annotated[str | None, Meta(description="The sheet of a workbook")] = None
    encoding: Annotated[str | None, Meta(description="The text encoding")] = None
    separator: Annotated[str | None, Meta(description="The character between cells")] = None
    repair: Annotated[tuple[Repair, ...], Meta(description="The remedies for suspect prices")] = ()

    def __post_init__(self) -> None:
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise TailcastError(
                f"unknown time zone {self.timezone!r}: give one such as Europe/Berlin"
            ) from None
