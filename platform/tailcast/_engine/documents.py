"""From forecasts and scores to the documents that are published, and back."""

from collections.abc import Mapping
from datetime import datetime

from msgspec import Raw

from tailcast._base.days import Floats, to_date
from tailcast._contracts.documents import (
    VERSION,
    AverageEntry,
    ForecastDocument,
    ForecastEntry,
    PathsDocument,
    ScoreDocument,
    decode_forecast,
    encode,
)
from tailcast._contracts.scorer import Outcome
from tailcast._engine.averages import Average
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.job import Job
from tailcast._engine.marginal import Marginal
from tailcast._engine.periods import Period
from tailcast.distributions import LEVELS

PUBLISHED_PATHS = 1000
_RISK_LEVELS = (0.01, 0.025, 0.05)
_LEVELS = Raw(encode(LEVELS))


def forecast_json(
    job: Job, forecast: CheckedForecast, issued_at: datetime, sequence: int = 1, revision: int = 0
) -> bytes:
    document = ForecastDocument(
        v=VERSION,
        job=job.name,
        model=job.model,
        sequence=sequence,
        origin=forecast.origin,
        revision=revision,
        issued_at=issued_at.replace(microsecond=0),
        fitted_through=forecast.fitted_through,
        stale_inputs=forecast.stale_inputs,
        warnings=[*forecast.warnings, *forecast.periods_left_out],
        levels=_LEVELS,
        forecasts=[_entry(marginal) for marginal in forecast.marginals],
        combinations=[_entry_with_risk(marginal) for marginal in forecast.combinations],
        details=forecast.details,
        roll=forecast.roll.name if forecast.roll else "",
        expiry=forecast.marginals[0].expiry,
        averages=[_average_entry(average) for average in forecast.averages],
        probabilities=list(forecast.probabilities),
    )
    return encode(document)


def paths_json(job: Job, forecast: CheckedForecast, paths: Floats, sequence: int) -> bytes:
    document = PathsDocument(
        v=VERSION,
        job=job.name,
        sequence=sequence,
        origin=forecast.origin,
        series=job.targets,
        dates=[marginal.date for marginal in forecast.marginals[:: len(job.targets)]],
        paths=paths[:PUBLISHED_PATHS].tolist(),
    )
    return encode(document)


def score_json(
    job: str,
    outcome: Outcome,
    scores: Mapping[str, float],
    sequence: int,
    period: Period | None = None,
) -> bytes:
    """`period` is given for the outcome of an average."""
    document = ScoreDocument(
        v=VERSION,
        job=job,
        sequence=sequence,
        series=outcome.series,
        origin=outcome.origin,
        horizon=outcome.horizon,
        date=outcome.date,
        actual=outcome.actual,
        scores=dict(scores),
    )
    if period:
        document.horizon, document.period, document.first = 0, period.name, to_date(period.first)
    return encode(document)


def read_marginals(body: bytes, horizon: int) -> list[Marginal]:
    """The forecasts of each target at one horizon, from a forecast document's JSON."""
    document = decode_forecast(body)
    entries = (entry for entry in document.forecasts if entry.horizon == horizon)
    return [marginal_of(entry, entry.read_quantiles(), document) for entry in entries]


def marginal_of(entry: ForecastEntry, quantiles: Floats, document: ForecastDocument) -> Marginal:
    return Marginal(
        entry.series,
        entry.horizon,
        entry.date,
        entry.last,
        entry.mean,
        quantiles,
        entry.read_distribution(quantiles),
        entry.point,
        document.expiry,
    )


def read_averages(document: ForecastDocument) -> list[Average]:
    return [
        Average(
            entry.series,
            entry.period,
            entry.first,
            entry.last,
            entry.horizon,
            entry.last_price,
            entry.mean,
            entry.read_quantiles(),
            entry.read_distribution(),
        )
        for entry in document.averages
    ]


def _average_entry(average: Average) -> AverageEntry:
    return AverageEntry(
        average.series,
        average.period,
        average.first,
        average.last,
        average.horizon,
        average.last_price,
        average.mean,
        Raw(encode(average.quantiles.tolist())),
        Raw(encode(average.distribution.to_json())),
    )


def _entry(marginal: Marginal) -> ForecastEntry:
    return ForecastEntry(
        marginal.series,
        marginal.horizon,
        marginal.date,
        marginal.last,
        marginal.mean,
        Raw(encode(marginal.quantiles.tolist())),
        Raw(encode(marginal.distribution.to_json())),
        marginal.point,
    )


def _entry_with_risk(combination: Marginal) -> ForecastEntry:
    entry, last, distribution = _entry(combination), combination.last, combination.distribution
    for level in _RISK_LEVELS:
        entry.value_at_risk[str(level)] = last - float(distribution.quantile(level))
        entry.expected_shortfall[str(level)] = last - distribution.expected_shortfall(level)
    return entry
