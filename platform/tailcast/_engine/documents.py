"""Forecasts, scores and paths as the JSON that leaves Tailcast, and forecasts back from it."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Any

import msgspec
import numpy as np

from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError
from tailcast._contracts.scorer import Outcome
from tailcast._engine.forecast import CheckedForecast, Marginal
from tailcast._engine.job import Job
from tailcast.distributions import LEVELS, Distribution, Quantiles

PUBLISHED_PATHS = 1000
_RISK_LEVELS = (0.01, 0.025, 0.05)
_LEVELS = msgspec.Raw(msgspec.json.encode(LEVELS.tolist()))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TailcastError(f"a {type(value).__name__} cannot be written as JSON")


encode = msgspec.json.Encoder(enc_hook=_plain).encode


def forecast_document(
    job: Job, issue: CheckedForecast, sequence: int = 1, revision: int = 0
) -> bytes:
    document = {
        "v": 1,
        "job": job.name,
        "model": job.model,
        "sequence": sequence,
        "origin": issue.origin,
        "revision": revision,
        "issued_at": datetime.now(UTC).replace(microsecond=0),
        "fitted_through": issue.fitted_through,
        "stale_inputs": issue.stale,
        "warnings": issue.warnings,
        "levels": _LEVELS,
        "forecasts": [_entry(marginal) for marginal in issue.marginals],
    }
    if issue.combinations:
        document["combinations"] = [_entry(one) | _risk(one) for one in issue.combinations]
    if issue.details:
        document["details"] = issue.details
    return encode(document)


def _entry(marginal: Marginal) -> dict[str, Any]:
    entry = {
        "series": marginal.series,
        "horizon": marginal.horizon,
        "date": marginal.date,
        "last": marginal.last,
        "mean": marginal.mean,
        "quantiles": marginal.quantiles.tolist(),
        "distribution": marginal.distribution.to_json(),
    }
    return entry if marginal.point is None else entry | {"point": marginal.point}


def _risk(combination: Marginal) -> dict[str, dict[str, float]]:
    """Losses to one who holds the combination from its last value."""
    last, outcome = combination.last, combination.distribution
    return {
        "value_at_risk": {str(p): last - float(outcome.quantile(p)) for p in _RISK_LEVELS},
        "expected_shortfall": {str(p): last - outcome.expected_shortfall(p) for p in _RISK_LEVELS},
    }


def paths_document(job: Job, issue: CheckedForecast, paths: Floats, sequence: int) -> bytes:
    dates = [marginal.date for marginal in issue.marginals[:: len(job.targets)]]
    head = {"v": 1, "job": job.name, "sequence": sequence, "origin": issue.origin}
    return encode(head | {"series": job.targets, "dates": dates, "paths": paths[:PUBLISHED_PATHS]})


def score_document(job: str, outcome: Outcome, scores: Mapping[str, float], sequence: int) -> bytes:
    return encode(
        {
            "v": 1,
            "job": job,
            "sequence": sequence,
            "series": outcome.series,
            "origin": outcome.origin,
            "horizon": outcome.horizon,
            "date": outcome.date,
            "actual": outcome.actual,
            "scores": scores,
        }
    )


class ScoreHead(msgspec.Struct):
    series: str
    horizon: int
    date: date
    actual: float


class Entry(msgspec.Struct):
    """One of a document's `forecasts`, with its bulk left unparsed until it is wanted."""

    series: str
    horizon: int
    date: date
    last: float
    mean: float
    quantiles: msgspec.Raw
    distribution: msgspec.Raw
    point: float | None = None

    def marginal(self) -> Marginal:
        """A family that is not known here is read from the quantiles."""
        quantiles = np.array(msgspec.json.decode(self.quantiles), float)
        try:
            distribution = Distribution.from_json(msgspec.json.decode(self.distribution))
        except (TailcastError, TypeError):
            distribution = Quantiles(LEVELS, quantiles)
        head = (self.series, self.horizon, self.date, self.last, self.mean)
        return Marginal(*head, quantiles, distribution, self.point)


class Entries(msgspec.Struct):
    forecasts: list[Entry]
    combinations: list[Entry] = []


read_entries = msgspec.json.Decoder(Entries).decode


def read_horizon(document: bytes, horizon: int) -> list[Marginal]:
    return [one.marginal() for one in read_entries(document).forecasts if one.horizon == horizon]
