"""Forecasts beside their outcomes, kept as columns so that they can be scored all at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from tailcast._base.days import AFTER_ALL, Floats, to_date, to_day
from tailcast._contracts.scorer import Outcome, Outcomes
from tailcast._engine.marginal import Marginal
from tailcast._engine.scoring import Scorers, Scores, outcome_of

#: The numbers kept of each forecast, before its quantiles. Dates are day numbers. An average has
#: the `first` and last `date` of its period.
FIELDS = ("series", "origin", "horizon", "date", "actual", "point", "mean", "first")

_parts = attrgetter(
    "series", "horizon", "point", "mean", "last", "quantiles", "distribution", "expiry", "first"
)


@dataclass(kw_only=True)
class ScoredForecasts:
    forecasts: Floats = field(default_factory=lambda: np.empty((0, len(FIELDS) + 99)))
    """A row for each forecast with an outcome: the `FIELDS`, then the 99 quantiles."""
    scores: dict[tuple[str, str], Floats] = field(default_factory=dict)
    """By scorer and score, a value for each of `forecasts`, or NaN."""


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

    def scored(self, all_series: Sequence[str], scorers: Scorers) -> ScoredForecasts:
        """A row's `series` is a place in `all_series`."""
        if not self._marginals:
            return ScoredForecasts()
        series, horizons, points, means, lasts, quantiles, distributions, expiries, firsts = zip(
            *map(_parts, self._marginals), strict=True
        )
        places = {name: place for place, name in enumerate(all_series)}
        days_of = {when: to_day(when) if when else AFTER_ALL for when in {*expiries, *firsts}}
        columns = ([*map(places.get, series)], self._origins, horizons, self._days, self._actuals)
        head = np.array([*columns, points, means, [*map(days_of.get, firsts)]], float)
        *_, days, actual, point, mean, _ = head
        spans_roll = days > [*map(days_of.get, expiries)]
        arrays = Outcomes(
            actual, np.array(lasts), mean, np.array(quantiles), point, spans_roll, distributions
        )
        return ScoredForecasts(
            forecasts=np.hstack([head.T, arrays.quantiles]),
            scores=scorers.columns(self._outcomes, arrays, self._joint),
        )

    def _outcomes(self) -> Iterator[Outcome]:
        rows = zip(self._marginals, self._origins, self._days, self._actuals, strict=True)
        for marginal, origin, day, actual in rows:
            yield outcome_of(marginal, to_date(origin), to_date(day), actual)
