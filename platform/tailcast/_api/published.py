"""A published forecast document, as Python objects."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Self

import msgspec

from tailcast._base.errors import TailcastError, listed, unknown
from tailcast._contracts.documents import decode_forecast
from tailcast.distributions import Distribution


@dataclass(frozen=True)
class Forecast:
    """All of a job's forecasts from one origin, as they were published."""

    job: str
    origin: date
    """The date of the newest price that the forecasts rest on."""
    sequence: int
    """Counts the job's forecasts from 1, without gaps."""
    revision: int
    """0, or how often the origin has been published again after a correction."""
    issued_at: datetime
    warnings: list[str]
    stale_inputs: list[str]
    distributions: dict[tuple[str, int], Distribution] = field(repr=False)
    """By series (or combination) and horizon."""
    document: dict[str, Any] = field(repr=False)
    """The JSON as it was published."""

    @classmethod
    def from_json(cls, document: str | bytes) -> Self:
        """From an entry of a stream, a line of a file, or the output of `forecast --json`."""
        typed = decode_forecast(document)
        return cls(
            typed.job,
            typed.origin,
            typed.sequence,
            typed.revision,
            typed.issued_at,
            typed.warnings,
            typed.stale_inputs,
            {
                (entry.series, entry.horizon): entry.read_distribution()
                for entry in (*typed.forecasts, *typed.combinations)
            },
            msgspec.json.decode(document),
        )

    def distribution(self, horizon: int = 1, series: str | None = None) -> Distribution:
        """The forecast `horizon` dates ahead. A joint forecast needs `series` too."""
        names = list(dict.fromkeys(name for name, _ in self.distributions))
        if series is None and len(names) > 1:
            raise TailcastError(f"name the series: {self.job} forecasts {listed(names)}")
        if series is not None and series not in names:
            raise unknown("series", series, names)
        if (key := (series or names[0], horizon)) not in self.distributions:
            longest = len(self.distributions) // len(names)
            raise TailcastError(f"{self.job} has horizons 1 to {longest}, not {horizon}")
        return self.distributions[key]
