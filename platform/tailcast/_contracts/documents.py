"""The JSON documents that Tailcast publishes. Whatever writes or reads one uses these classes.

They are a released format: a field may be added, with a default, but none removed or renamed.
docs/formats.md describes them for consumers. Fields are written in the order of their definition,
and one that has its default value is left out.
"""

import re
from datetime import date, datetime
from typing import Any

import msgspec
import numpy as np
from msgspec import Raw, Struct

from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError
from tailcast.distributions import LEVELS, Distribution, Quantiles

VERSION = 1

# In a class with a field called `date`, Python 3.14 would take that field for the type.
Date = date


class _HasDistribution(Struct):
    """An entry with the fields `quantiles` and `distribution`.

    Those are nearly all of a document's bytes, and a reader usually wants those of one entry. So
    they stay as JSON text until `read_quantiles` or `read_distribution`.
    """

    def read_quantiles(self: Any) -> Floats:
        """The 99 percentiles."""
        return np.array(msgspec.json.decode(self.quantiles), float)

    def read_distribution(self: Any, quantiles: Floats | None = None) -> Distribution:
        """The distribution. One whose family is not installed here is made from the quantiles."""
        try:
            return Distribution.from_json(msgspec.json.decode(self.distribution))
        except (TailcastError, TypeError):
            return Quantiles(LEVELS, self.read_quantiles() if quantiles is None else quantiles)


class ForecastEntry(_HasDistribution, omit_defaults=True):
    """The forecast of one series, or of one combination of series, for one date."""

    series: str
    horizon: int
    date: Date
    last: float
    """The newest price known at the origin."""
    mean: float
    quantiles: Raw
    distribution: Raw
    point: float | None = None
    """The model's own point forecast, if that is not the mean."""
    value_at_risk: dict[str, float] = {}
    """For a combination, by level: the loss from `last` to one who holds it."""
    expected_shortfall: dict[str, float] = {}
    """For a combination, by level: the mean of the losses beyond the value at risk."""


class AverageEntry(_HasDistribution):
    """The forecast of the mean of one series, or of one combination of series, over a period."""

    series: str
    period: str
    """As the job states it."""
    first: Date
    last: Date
    horizon: int
    """That of the period's last open day."""
    last_price: float
    """The newest price known at the origin."""
    mean: float
    quantiles: Raw
    distribution: Raw


class ProbabilityEntry(Struct):
    """The probability that one series, or one combination of series, is beyond a level."""

    series: str
    horizon: int
    date: Date
    side: str
    """Either "above" or "below"."""
    level: float
    on_date: float
    by_date: float
    """On any date up to this one."""


class ForecastDocument(Struct, omit_defaults=True):
    """All of a job's forecasts from one origin."""

    v: int
    job: str
    model: str
    sequence: int
    """Counts the job's forecasts from 1, without gaps."""
    origin: Date
    revision: int
    """How many forecasts from this origin were published before."""
    issued_at: datetime
    fitted_through: Date
    stale_inputs: list[str]
    warnings: list[str]
    levels: Raw
    forecasts: list[ForecastEntry]
    """By horizon, then series."""
    combinations: list[ForecastEntry] = []
    details: dict[str, float] = {}
    roll: str = ""
    """The name of the rule by which the job's futures roll, whether stated or inferred."""
    expiry: Date | None = None
    """If the targets are futures: the last day before they next roll."""
    averages: list[AverageEntry] = []
    """By period, then series."""
    probabilities: list[ProbabilityEntry] = []
    """By series, then side and level, then horizon."""
    formulas: dict[str, dict[str, float]] = {}
    """For each combination, the weight of each of its legs."""


class ScoreDocument(Struct, omit_defaults=True):
    """How the forecast of one series for one date, or of its average over a period, turned out."""

    v: int
    job: str
    sequence: int
    """Counts the job's scores from 1, without gaps."""
    series: str
    origin: Date
    horizon: int
    """For an average it is 0, so that no reader takes it for the forecast of a single date."""
    date: Date
    """For an average, the period's last."""
    actual: float
    scores: dict[str, float | int | bool]
    """By name, as the scorers gave them."""
    period: str = ""
    """For an average, the period as the job states it."""
    first: Date | None = None
    """For an average, the period's first date."""
    withdrawn: bool = False
    """Whether it repeats an earlier score to say that its origin or outcome has been retracted."""

    @property
    def key(self) -> tuple[Date, str, str | int]:
        """Which forecast it judges. Of the scores with one key, the last counts."""
        return self.origin, self.series, self.period or self.horizon


class PathsDocument(Struct):
    """Joint scenarios that belong to the forecast with the same `sequence`."""

    v: int
    job: str
    sequence: int
    origin: Date
    series: tuple[str, ...]
    dates: list[date]
    paths: list[list[list[float]]]
    """Prices by path, date and series."""


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TailcastError(f"a {type(value).__name__} cannot be written as JSON")


#: A document, or any other data that may hold numpy values, as one line of JSON.
encode = msgspec.json.Encoder(enc_hook=_plain).encode
decode_score = msgspec.json.Decoder(ScoreDocument).decode
_decode_strictly = msgspec.json.Decoder(ForecastDocument).decode
# JSON has null for a number that is not finite. Within a text, the quote would be escaped.
_NULL = re.compile(rb'(?<!\\)":null')


def checked_json(document: ForecastDocument) -> bytes:
    """Its JSON. Raises `TailcastError` if a number in it is not finite."""
    if b'":null' in (body := encode(document)):
        try:
            _decode_strictly(body)
        except msgspec.ValidationError as error:
            raise TailcastError(f"the forecast has a number that is not finite: {error}") from None
    return body


def decode_forecast(body: bytes | str) -> ForecastDocument:
    """An earlier release stored null for the last price of a series that had none. That is NaN."""
    try:
        return _decode_strictly(body)
    except msgspec.ValidationError:
        with_nan = _NULL.sub(b'":"nan"', body.encode() if isinstance(body, str) else body)
        return msgspec.json.decode(with_nan, type=ForecastDocument, strict=False)
