"""Checking a model's prediction, and turning it into the forecast that is published."""

import datetime
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tailcast._base.days import Floats, to_date
from tailcast._base.errors import TailcastError
from tailcast._contracts.history import Ahead
from tailcast._contracts.model import Context
from tailcast._contracts.results import Prediction
from tailcast._engine.job import Job
from tailcast._engine.rolls import JobRoll
from tailcast._engine.state import JobState
from tailcast.distributions import LEVELS, Distribution, Quantiles

_PATHS_OF_ONE_DAY = 10_000


class Marginal(NamedTuple):
    """The forecast of one series for one date."""

    series: str
    horizon: int
    date: datetime.date
    last: float
    mean: float
    quantiles: Floats
    distribution: Distribution
    point: float | None = None
    expiry: datetime.date | None = None
    """For a future: the last trading day of the contract whose price is `last`."""


class CheckedForecast(NamedTuple):
    """All of a job's forecasts from one origin, finite and in order."""

    origin: datetime.date
    fitted_through: datetime.date
    marginals: list[Marginal]
    """By horizon, then series."""
    combinations: list[Marginal]
    paths: Floats | None
    """Prices by path, horizon and series, if the job wants them."""
    stale_inputs: list[str]
    warnings: list[str]
    details: dict[str, float]
    roll: JobRoll | None = None

    def all_warnings(self) -> list[str]:
        """The warnings, followed by one for each stale input."""
        stale = [
            f"the input {name} has no value of its own for this origin"
            for name in self.stale_inputs
        ]
        return [*self.warnings, *stale]


def checked_forecast(
    job: Job, state: JobState, ahead: Ahead, prediction: Prediction, context: Context
) -> CheckedForecast:
    """Raises `TailcastError`, with the cause, if `prediction` must not be published."""
    if not isinstance(prediction, Prediction):
        raise TailcastError(f"predict must return a Prediction, not {prediction!r:.80}")
    if [len(row) for row in prediction.distributions] != [len(job.targets)] * job.horizon:
        raise TailcastError(
            f"predict must give {job.horizon} lists, one for each date ahead, "
            f"of {len(job.targets)} distributions, one for each target"
        )
    marginals = _marginals(job, state, ahead, prediction, _expiry(context, to_date(state.origin)))
    if prediction.points is not None:
        marginals = _with_points(marginals, prediction.points)
    paths = _checked_paths(job, prediction, context) if ahead.wants_paths else None
    warnings = [*state.warnings, state.fit_warning, *map(str, prediction.warnings)]
    assert state.fitted_through is not None
    return CheckedForecast(
        to_date(state.origin),
        to_date(state.fitted_through),
        marginals,
        [] if paths is None else list(_combinations(job, state, ahead, paths)),
        paths,
        state.stale_inputs,
        [warning for warning in warnings if warning],
        {str(k): float(v) for k, v in prediction.details.items() if math.isfinite(v)},
        state.roll,
    )


def _marginals(
    job: Job, state: JobState, ahead: Ahead, prediction: Prediction, expiry: datetime.date | None
) -> list[Marginal]:
    """By horizon, then series. They are checked together, which is much quicker."""
    heads = [
        (series, step + 1, when, last)
        for step, when in enumerate(ahead.dates)
        for series, last in zip(job.targets, state.last_prices, strict=True)
    ]
    distributions = [one for row in prediction.distributions for one in row]
    quantiles = [one.quantile(LEVELS) for one in distributions]
    means = [float(one.mean()) for one in distributions]
    if not _are_sound(quantiles, sum(means)):
        for (series, _, when, _), own, mean in zip(heads, quantiles, means, strict=True):
            _require_sound(series, when, own, mean)
    return [
        Marginal(*head, mean, own, one, None, expiry)
        for head, mean, own, one in zip(heads, means, quantiles, distributions, strict=True)
    ]


def _are_sound(quantiles: list[Floats], mean: float) -> bool:
    if any(one.shape != LEVELS.shape for one in quantiles):
        return False
    table = np.array(quantiles)
    # NaN fails every comparison, and an infinite quantile leaves the sum infinite or NaN.
    is_ordered = np.count_nonzero(table[:, 1:] >= table[:, :-1]) == table.size - len(table)
    return is_ordered and math.isfinite(sum(table[:, :: len(LEVELS) - 1].ravel().tolist(), mean))


def _require_sound(series: str, when: datetime.date, quantiles: Floats, mean: float) -> None:
    if not _are_sound([quantiles], mean):
        raise TailcastError(f"its quantiles of {series} for {when} are not finite and in order")


def _marginal(
    series: str, horizon: int, when: datetime.date, last: float, distribution: Distribution
) -> Marginal:
    quantiles, mean = distribution.quantile(LEVELS), float(distribution.mean())
    _require_sound(series, when, quantiles, mean)
    return Marginal(series, horizon, when, last, mean, quantiles, distribution)


def _expiry(context: Context, origin: datetime.date) -> datetime.date | None:
    if context.roll is None or not context.targets_roll:
        return None
    expiries = context.roll.expiries
    front = expiries.searchsorted(np.datetime64(origin))
    return expiries[front].item() if front < len(expiries) else None


def _with_points(marginals: list[Marginal], points: Floats) -> list[Marginal]:
    if np.size(points) != len(marginals) or not np.isfinite(points).all():
        raise TailcastError("its points must be finite, and one for each horizon and series")
    pairs = zip(marginals, np.ravel(points).tolist(), strict=True)
    return [marginal._replace(point=point) for marginal, point in pairs]


def _checked_paths(job: Job, prediction: Prediction, context: Context) -> Floats:
    paths = prediction.paths
    if paths is None and job.horizon == len(job.targets) == 1:
        return prediction.distributions[0][0].sample((_PATHS_OF_ONE_DAY, 1, 1), context.rng)
    if paths is None or paths.shape[1:] != (job.horizon, len(job.targets)) or not len(paths):
        raise TailcastError("it gave no paths by path, horizon and series, which this job needs")
    if not np.isfinite(paths).all():
        raise TailcastError("its paths are not all finite")
    return paths


def _combinations(job: Job, state: JobState, ahead: Ahead, paths: Floats) -> Iterator[Marginal]:
    for step, when in enumerate(ahead.dates):
        for name, by_series in job.combinations.items():
            weights = np.array([by_series.get(series, 0.0) for series in job.targets])
            distribution = Quantiles.from_samples(paths[:, step] @ weights)
            yield _marginal(name, step + 1, when, float(weights @ state.last_prices), distribution)
