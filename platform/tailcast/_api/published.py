"""A published forecast document, as Python objects."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Self

import msgspec

from tailcast._base.errors import TailcastError, listed, unknown
from tailcast._contracts.documents import ForecastDocument, decode_forecast, encode
from tailcast.distributions import Distribution

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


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
            own = sorted({step for _, step in self.distributions})  # A sink may leave some out.
            span = f"1 to {len(own)}" if own[-1] == len(own) else listed(map(str, own))
            raise TailcastError(f"{self.job} has horizons {span}, not {horizon}")
        return self.distributions[key]

    # These import pandas only when called, since a consumer of the feed may have no use for it.
    def averages(self) -> "pd.DataFrame":
        """The forecasts of the job's `averages`, with a row for each period and series.

        The columns are `series`, `origin`, `period`, `first`, `last`, `mean`, `q01` to `q99` and
        `distribution`.
        """
        from tailcast._api.frames import averages_frame
        from tailcast._engine.documents import read_averages

        return averages_frame(self.origin, read_averages(self._typed()))

    def probabilities(self) -> "pd.DataFrame":
        """The chances of being beyond the job's levels, with a row for each level and horizon.

        The columns are `series`, `origin`, `horizon`, `date`, `side`, `level`, `on_date` and
        `by_date`.
        """
        from tailcast._api.frames import probabilities_frame

        return probabilities_frame(self.origin, self._typed().probabilities)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a fan chart of each series, on `ax` or else on a new figure."""
        from tailcast._pictures.fans import published_fans, show_fans

        return show_fans(published_fans(self._typed()), ax)

    def _repr_html_(self) -> str:
        from tailcast._api.frames import published_rows
        from tailcast._pictures.notebook import summary_html

        tables = [published_rows(self._typed()), self.averages(), self.probabilities()]
        return summary_html(f"{self.job} from {self.origin}", tables, self.warnings)

    def _typed(self) -> ForecastDocument:
        return decode_forecast(encode(self.document))
