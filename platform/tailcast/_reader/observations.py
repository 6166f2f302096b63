"""The file reader, for feeds."""

from collections.abc import Sequence
from pathlib import Path

from tailcast._base.days import to_dates
from tailcast._contracts.feed import Observation
from tailcast._reader.options import ReadingOptions


def read_observations(
    content: bytes, name: str, options: ReadingOptions | None = None, columns: Sequence[str] = ()
) -> tuple[list[Observation], list[str]]:
    """The prices in a file's `content` in date order, and notes of what was assumed.

    It reads as `tailcast read` does. `name` is the file's, and `columns` default to all.
    """
    from tailcast._reader.files import read_content

    reading = read_content(content, Path(name), options or ReadingOptions())
    observations = []
    for wanted in columns or reading.names():
        days, values = reading.table[reading.column(wanted)]
        rows = zip(to_dates(days).tolist(), values.tolist(), strict=True)
        observations += [Observation(wanted, when, value) for when, value in rows]
    return sorted(observations, key=lambda one: one.date), reading.notes
