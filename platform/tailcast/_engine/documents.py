"""From forecasts and scores to the documents that are published, and back."""

import math
from collections.abc import Mapping
from datetime import datetime

from msgspec import Raw

from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError, listed
from tailcast._contracts.documents import (
    VERSION,
    AverageEntry,
    ForecastDocument,
    ForecastEntry,
    PathsDocument,
    ScoreDocument,
    checked_json,
    encode,
)
from tailcast._contracts.scorer import Outcome
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.marginal import Marginal
from tailcast._jobs.job import Job
from tailcast.distributions import LEVELS

PUBLISHED_PATHS = 1000
_LEVELS = Raw(encode(LEVELS))


def forecast_json(
    job: Job, forecast: CheckedForecast, issued_at: datetime, sequence: int = 1, revision: int = 0
) -> bytes:
    """Raises `TailcastError` in place of a document that could not be read back."""
    if unpriced := [one.series for one in forecast.marginals if math.isnan(one.last)]:
        names = listed(dict.fromkeys(unpriced))
        raise TailcastError(f"there is no price of {names} up to {forecast.origin}")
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
        warnings=[one.text for one in forecast.notices],
        levels=_LEVELS,
        forecasts=[_entry(marginal) for marginal in forecast.marginals],
        combinations=[
            _entry(one, one.value_at_risk(), one.expected_shortfall()) for one in forecast.derived
        ],
        details=forecast.details,
        roll=forecast.roll.name if forecast.roll else "",
        expiry=forecast.marginals[0].expiry,
        averages=[_average_entry(average) for average in forecast.averages],
        probabilities=list(forecast.probabilities),
        formulas=job.combinations,
    )
    return checked_json(document)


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
    job: str, forecast: Marginal, outcome: Outcome, scores: Mapping[str, float], sequence: int
) -> bytes:
    document = ScoreDocument(
        v=VERSION,
        job=job,
        sequence=sequence,
        series=outcome.series,
        origin=outcome.origin,
        horizon=0 if forecast.period else outcome.horizon,
        date=outcome.date,
        actual=outcome.actual,
        scores=dict(scores),
        period=forecast.period,
        first=forecast.first,
    )
    return encode(document)


def read_marginals(document: ForecastDocument, horizon: int) -> list[Marginal]:
    """The forecasts of each target and then each derived series, at one horizon."""
    entries = (*document.forecasts, *document.combinations)
    return [marginal_of(e, e.read_quantiles(), document) for e in entries if e.horizon == horizon]


def marginal_of(entry: ForecastEntry, quantiles: Floats, document: ForecastDocument) -> Marginal:
    head = (entry.series, entry.horizon, entry.date, entry.last, entry.mean)
    return Marginal(
        *head, quantiles, entry.read_distribution(quantiles), entry.point, document.expiry
    )


def read_averages(document: ForecastDocument) -> list[Marginal]:
    return [
        Marginal(
            *(entry.series, entry.horizon, entry.last, entry.last_price, entry.mean),
            *(entry.read_quantiles(), entry.read_distribution()),
            period=entry.period,
            first=entry.first,
        )
        for entry in document.averages
    ]


def _average_entry(one: Marginal) -> AverageEntry:
    assert one.first is not None
    head = (one.series, one.period, one.first, one.date, one.horizon, one.last, one.mean)
    return AverageEntry(*head, *_as_json(one))


def _entry(one: Marginal, *risk: dict[str, float]) -> ForecastEntry:
    head = (one.series, one.horizon, one.date, one.last, one.mean)
    return ForecastEntry(*head, *_as_json(one), one.point, *risk)


def _as_json(one: Marginal) -> tuple[Raw, Raw]:
    return Raw(encode(one.quantiles.tolist())), Raw(encode(one.distribution.to_json()))
