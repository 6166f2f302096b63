"""How a job's recent forecasts turned out. Live and replayed ones are never added together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from tailcast._monitor.dashboard.outcomes import DateOutcome, date_outcomes
from tailcast._monitor.dashboard.prices import JobPrices
from tailcast._monitor.dashboard.subjects import Subject
from tailcast._monitor.dashboard.view import Issued
from tailcast.distributions import pinball_loss

INTERVALS = (50, 90, 98)


class Scores(NamedTuple):
    outcomes: int
    crps: float
    error_ratio: float | None
    """The median's mean absolute error, over that of expecting no change from the last price."""
    coverage: dict[int, float]
    """By the interval's percent, the share of outcomes within it."""
    tenths: list[float]
    """The share of outcomes that fell in each tenth of their forecast."""


class RecentScores(NamedTuple):
    is_replay: bool
    first: date
    last: date
    """The origins of its oldest and newest forecasts that have an outcome."""
    by_horizon: dict[int, Scores]
    by_period: dict[str, Scores]
    """For an hourly price, at the shortest horizon, by the time at which the period starts."""

    @property
    def nearest(self) -> Scores:
        return self.by_horizon[min(self.by_horizon)]


def track_records(
    forecasts: Mapping[int, Issued], prices: JobPrices, subject: Subject, horizon: int
) -> list[RecentScores]:
    """The live record and then the replay's, each if it has any outcome."""
    horizons = {1, 5, 21, horizon}
    records = []
    for is_replay in (False, True):
        known = [
            (issued.newest.origin, outcome)
            for issued in forecasts.values()
            if issued.is_replay == is_replay
            for outcome in date_outcomes(issued.newest, prices, subject.series, horizons)
            if outcome.actual is not None
        ]
        if not known:
            continue
        by_horizon, by_period = defaultdict(list), defaultdict(list)
        for _, outcome in known:
            by_horizon[outcome.entry.horizon].append(outcome)
        for outcome in by_horizon[min(by_horizon)] if subject.is_hourly else ():
            by_period[subject.time_of(outcome.entry.series)].append(outcome)
        records.append(
            RecentScores(
                is_replay,
                known[0][0],
                known[-1][0],
                {key: _scores(by_horizon[key]) for key in sorted(by_horizon)},
                {key: _scores(by_period[key]) for key in sorted(by_period)},
            )
        )
    return records


def _scores(outcomes: Sequence[DateOutcome]) -> Scores:
    quantiles = np.array([one.quantiles for one in outcomes])
    actual = np.array([one.actual for one in outcomes], float)
    change = np.abs(actual - [one.entry.last for one in outcomes]).mean()
    tenths = (quantiles[:, 9::10] < actual[:, None]).sum(axis=1)

    def within(percent: int) -> float:
        tail = (100 - percent) // 2
        return float(np.mean((quantiles[:, tail - 1] <= actual) & (actual <= quantiles[:, -tail])))

    return Scores(
        len(outcomes),
        float(2 * pinball_loss(quantiles, actual[:, None]).mean()),
        float(np.abs(actual - quantiles[:, 49]).mean() / change) if change else None,
        {percent: within(percent) for percent in INTERVALS},
        (np.bincount(tenths, minlength=10) / len(outcomes)).tolist(),
    )
