"""Forecasts beside their outcomes, kept as columns so that they can be scored all at once."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np

from tailcast._backtest.job_results import JobResults
from tailcast._base.days import AFTER_ALL, to_date, to_day
from tailcast._contracts.scorer import Outcome, Outcomes
from tailcast._engine.marginal import Marginal
from tailcast._engine.quantities import Quantities
from tailcast._engine.scoring import Scorers, Scores, outcome_of
from tailcast._jobs.job import Job

_parts = attrgetter(
    "series", "horizon", "point", "mean", "last", "quantiles", "distribution", "expiry", "first"
)


class Pairs:
    """Forecasts, each with its origin, and the day and price of its outcome."""

    def __init__(self) -> None:
        self._marginals: list[Marginal] = []
        self._origins: list[int] = []
        self._days: list[int] = []
        self._actuals: list[float] = []
        self._joint: dict[int, Scores] = {}

    def add(
        self,
        origin: int,
        marginals: Sequence[Marginal],
        days: Sequence[int],
        actuals: Sequence[float],
        joint: Scores | None = None,
    ) -> None:
        """`joint` has the scores that all of these forecasts share."""
        if joint:
            first = len(self._days)
            self._joint |= dict.fromkeys(range(first, first + len(days)), joint)
        self._marginals += marginals
        self._origins += [origin] * len(days)
        self._days += days
        self._actuals += actuals

    def scored(self, job: Job, period: str, scorers: Scorers) -> JobResults:
        series, horizons, points, means, lasts, quantiles, distributions, expiries, firsts = zip(
            *map(_parts, self._marginals), strict=True
        )
        places = {name: place for place, name in enumerate(Quantities(job).series)}
        days_of = {when: to_day(when) if when else AFTER_ALL for when in {*expiries, *firsts}}
        columns = ([*map(places.get, series)], self._origins, horizons, self._days, self._actuals)
        head = np.array([*columns, points, means, [*map(days_of.get, firsts)]], float)
        *_, days, actual, point, mean, _ = head
        spans_roll = days > [*map(days_of.get, expiries)]
        arrays = Outcomes(
            actual, np.array(lasts), mean, np.array(quantiles), point, spans_roll, distributions
        )
        scores = scorers.columns(self._outcomes, arrays, self._joint)
        return JobResults(job, np.hstack([head.T, arrays.quantiles]), scores, period)

    def _outcomes(self) -> Iterator[Outcome]:
        rows = zip(self._marginals, self._origins, self._days, self._actuals, strict=True)
        for marginal, origin, day, actual in rows:
            yield outcome_of(marginal, to_date(origin), to_date(day), actual)
