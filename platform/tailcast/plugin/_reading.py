"""The file reader, for feeds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta

from tailcast._days import to_dates
from tailcast._errors import TailcastError
from tailcast.plugin._component import Options
from tailcast.plugin._feed import Observation

DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal["point", "comma"]


class ReadingOptions(Options, frozen=True, kw_only=True):
    """What settles a file that can be read in more than one way."""

    date_order: Annotated[DateOrder | None, Meta(description="What 03/04/05 means")] = None
    decimal: Annotated[Decimal | None, Meta(description="The decimal mark")] = None
    duplicates: Annotated[
        Literal["first", "last", "mean"] | None, Meta(description="Which of a date's prices counts")
    ] = None
    hours: Annotated[Literal["base", "peak"], Meta(description="The hours in a day's mean")] = (
        "base"
    )
    timezone: Annotated[str | None, Meta(description="Whose days, such as Europe/Berlin")] = None
    date_column: Annotated[str | None, Meta(description="The column of dates")] = None
    series_column: Annotated[str | None, Meta(description="The column of series names")] = None
    sheet: Annotated[str | None, Meta(description="The sheet of a workbook")] = None
    encoding: Annotated[str | None, Meta(description="The text encoding")] = None
    separator: Annotated[str | None, Meta(description="The character between cells")] = None

    def __post_init__(self) -> None:
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise TailcastError(
                f"unknown time zone {self.timezone!r}: give one such as Europe/Berlin"
            ) from None


def read_observations(
    content: bytes, name: str, options: ReadingOptions | None = None, columns: Sequence[str] = ()
) -> tuple[list[Observation], list[str]]:
    """The prices in a file's `content` in date order, and notes of what was assumed.

    It reads as `tailcast read` does. `name` is the file's, and `columns` default to all.
    """
    from tailcast._reader import read_content

    reading = read_content(content, Path(name), options or ReadingOptions())
    observations = []
    for wanted in columns or reading.names():
        days, values = reading.table[reading.column(wanted)]
        rows = zip(to_dates(days).tolist(), values.tolist(), strict=True)
        observations += [Observation(wanted, when, value) for when, value in rows]
    return sorted(observations, key=lambda one: one.date), reading.notes
