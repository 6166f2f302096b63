"""Checking a model's prediction, and turning it into the forecast that is published."""

import datetime
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailcast._base.days import Floats, to_date
from tailcast._base.errors import TailcastError
from tailcast._contracts.documents import ProbabilityEntry
from tailcast._contracts.history import Ahead
from tailcast._contracts.model import Context
from tailcast._contracts.results import Prediction
from tailcast._engine.averages import Average
from tailcast._engine.findings import with_findings
from tailcast._engine.job import Job
from tailcast._engine.marginal import Marginal
from tailcast._engine.rolls import JobRoll
from tailcast._engine.state import JobState
from tailcast.distributions import LEVELS, Distribution, Quantiles

_PATHS_OF_ONE_DAY = 10_000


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
    averages: Sequence[Average] = ()
    """By period, then series."""
    probabilities: Sequence[ProbabilityEntry] = ()
    periods_left_out: Sequence[str] = ()
    """For each period that has no average, such as one that is over, the reason."""
    calendar: str = ""
    """The name of the calendar that dates the forecasts."""

    def all_warnings(self) -> list[str]:
        """The warnings, followed by one for each period left out and each stale input."""
        stale = [
            f"the input {name} has no value of its own for this origin"
            for name in self.stale_inputs
        ]
        return [*self.warnings, *self.periods_left_out, *stale]


def checked_forecast(
    job: Job, state: JobState, ahead: Ahead, prediction: Prediction, context: Context
) -> CheckedForecast:
    """Raises `TailcastError`, with the cause, if `prediction` must not be published."""
    if not isinstance(prediction, Prediction):
        raise TailcastError(f"predict must return a Prediction, not {prediction!r:.80}")
    if [len(row) for row in prediction.distributions] != [len(job.targets)] * len(ahead.dates):
        raise TailcastError(
            f"predict must give {len(ahead.dates)} lists, one for each date ahead, "
            f"of {len(job.targets)} distributions, one for each target"
        )
    expiry = (
        context.roll.expiry(to_date(state.origin))
        if context.roll and context.targets_roll
        else None
    )
    marginals = _marginals(job.targets, state.last_prices, ahead, prediction.distributions, expiry)
    if prediction.points is not None:
        marginals = _with_points(marginals, prediction.points)
    paths = checked_paths(job, ahead, prediction, context) if ahead.wants_paths else None
    warnings = [*state.warnings, state.fit_warning, *map(str, prediction.warnings)]
    if state.findings:
        warnings = with_findings(warnings, state.findings, job.targets)
    assert state.fitted_through is not None
    return CheckedForecast(
        to_date(state.origin),
        to_date(state.fitted_through),
        marginals,
        _combinations(job, state, ahead, paths) if job.combinations and paths is not None else [],
        paths,
        state.stale_inputs,
        [warning for warning in warnings if warning],
        {str(k): float(v) for k, v in prediction.details.items() if math.isfinite(v)},
        state.roll,
        calendar=state.calendar,
    )


def _marginals(
    series: Sequence[str],
    last_prices: Sequence[float],
    ahead: Ahead,
    by_horizon: Sequence[Sequence[Distribution]],
    expiry: datetime.date | None = None,
) -> list[Marginal]:
    """By horizon, then series. They are checked together, which is much quicker."""
    marginals = [
        Marginal(
            name, horizon, when, last, float(one.mean()), one.quantile(LEVELS), one, None, expiry
        )
        for horizon, (when, row) in enumerate(zip(ahead.dates, by_horizon, strict=True), 1)
        for name, last, one in zip(series, last_prices, row, strict=True)
    ]
    if not _are_sound(marginals):
        for one in marginals:
            if not _are_sound([one]):
                raise TailcastError(
                    f"its quantiles of {one.series} for {one.date} are not finite and in order"
                )
    return marginals


def _are_sound(marginals: list[Marginal]) -> bool:
    quantiles, mean = [one.quantiles for one in marginals], sum(one.mean for one in marginals)
    if any(one.shape != LEVELS.shape for one in quantiles):
        return False
    table = np.array(quantiles)
    # NaN fails every comparison, and an infinite quantile leaves the sum infinite or NaN.
    is_ordered = np.count_nonzero(table[:, 1:] >= table[:, :-1]) == table.size - len(table)
    return is_ordered and math.isfinite(sum(table[:, :: len(LEVELS) - 1].ravel().tolist(), mean))


def _with_points(marginals: list[Marginal], points: Floats) -> list[Marginal]:
    if np.size(points) != len(marginals) or not np.isfinite(points).all():
        raise TailcastError("its points must be finite, and one for each horizon and series")
    pairs = zip(marginals, np.ravel(points).tolist(), strict=True)
    return [marginal._replace(point=point) for marginal, point in pairs]


def checked_paths(job: Job, ahead: Ahead, prediction: Prediction, context: Context) -> Floats:
    """Prices by path, date and series. Raises `TailcastError` if the model gave none to use."""
    paths, dates = prediction.paths, len(ahead.dates)
    if paths is None and dates == len(job.targets) == 1:
        return prediction.distributions[0][0].sample((_PATHS_OF_ONE_DAY, 1, 1), context.rng)
    if paths is None or paths.shape[1:] != (dates, len(job.targets)) or not len(paths):
        raise TailcastError("it gave no paths by path, horizon and series, which this job needs")
    if not np.isfinite(paths).all():
        raise TailcastError("its paths are not all finite")
    return paths


def _combinations(job: Job, state: JobState, ahead: Ahead, paths: Floats) -> list[Marginal]:
    weights = [
        np.array([by_series.get(series, 0.0) for series in job.targets])
        for by_series in job.combinations.values()
    ]
    by_horizon = [
        [Quantiles.from_samples(paths[:, step] @ own) for own in weights]
        for step in range(job.horizon)
    ]
    last_prices = [float(own @ state.last_prices) for own in weights]
    return _marginals(list(job.combinations), last_prices, ahead, by_horizon)
