"""The file reader, for feeds."""

from collections.abc import Sequence
from pathlib import Path

from tailcast._base.days import to_dates
from tailcast._contracts.feed import Observation
from tailcast._reader.options import ReadingOptions


def read_observations(
    content: bytes, name: str, options: ReadingOptions | None = None, columns: Sequence[str] = ()
) -> tuple[list[Observation], list[str]]:
    """Read a file's bytes as `tailcast read` does, for a feed to submit.

    `name` is the file's name. It appears in errors, and names a column without a header. `options`
    settle what is ambiguous. `columns` are those to read, by default all. With `hours` each,
    a column gives a series for each period, named like `price@08:00`.

    Returns the observations in date order, and notes of what was assumed. Raises `TailcastError` if
    the file cannot be read, or can be read in more than one way.

    >>> observations, notes = read_observations(b"Datum;Gas\\n2024-03-01;25,4", "gas.csv")
    >>> observations
    [Observation(series='Gas', date=datetime.date(2024, 3, 1), value=25.4)]
    >>> notes
    ['the decimal mark is a comma']
    """
    from tailcast._reader.files import read_content

    options = options or ReadingOptions()
    reading = read_content(content, Path(name), options).repair(options.repair)
    observations = []
    for wanted in columns or reading.names():
        for series, (days, values) in reading.series_called(wanted).items():
            rows = zip(to_dates(days).tolist(), values.tolist(), strict=True)
            observations += [Observation(series, when, value) for when, value in rows]
    used = [series for wanted in columns or reading.names() for series in reading.columns(wanted)]
    return sorted(observations, key=lambda one: one.date), [*reading.notes, *reading.warnings(used)]
