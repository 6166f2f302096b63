"""How a job's recent forecasts turned out. Those of different kinds are never added together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from tailcast._base.days import to_date
from tailcast._contracts.documents import ForecastDocument
from tailcast._engine.hindsight import WrongPrice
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


class Setup(NamedTuple):
    """How a job made its forecasts of one subject. When that changes, a new record begins."""

    model: str
    formula: Mapping[str, float] | None
    series: list[str]

    @classmethod
    def of(cls, document: ForecastDocument, prices: JobPrices, subject: Subject) -> "Setup":
        formula = prices.formula_in(document, subject.name)
        return cls(document.model, formula, subject.series_in(document))


class RecentScores(NamedTuple):
    is_replay: bool
    setup: Setup
    origins: int
    backfilled: int
    """How many of its `origins` are."""
    first: date
    last: date
    """The origins of its oldest and newest forecasts that have an outcome."""
    by_horizon: dict[int, Scores]
    by_period: dict[str, Scores]
    """For an hourly price, at the shortest horizon, by the time at which the period starts."""

    @property
    def nearest(self) -> Scores:
        return self.by_horizon[min(self.by_horizon)]

    @property
    def source(self) -> str:
        """In a word."""
        if self.is_replay:
            return "replayed"
        return {0: "live", self.origins: "backfilled"}.get(self.backfilled, "published")


def track_records(
    forecasts: Mapping[int, Issued], prices: JobPrices, subject: Subject
) -> list[RecentScores]:
    """A record for each setup that has any outcome: the newest first, and the replay's last."""
    kinds: list[tuple[bool, Setup]] = []
    known: defaultdict[int, list[tuple[Issued, list[DateOutcome]]]] = defaultdict(list)
    for origin, issued in reversed([*forecasts.items()]):
        document = issued.newest
        if origin not in prices.days or issued.wrong_prices_behind(document):
            continue
        setup = Setup.of(document, prices, subject)
        horizons = {1, 5, 21, document.forecasts[-1].horizon}
        outcomes = date_outcomes(document, prices, setup.series, horizons)
        if outcomes := [one for one in outcomes if one.actual is not None]:
            if (kind := (issued.is_replay, setup)) not in kinds:
                kinds.append(kind)
            known[kinds.index(kind)].append((issued, outcomes))
    records = [_record(*kind, known[place], subject) for place, kind in enumerate(kinds)]
    return sorted(records, key=lambda record: record.is_replay)


def left_out(forecasts: Mapping[int, Issued]) -> dict[WrongPrice, list[date]]:
    """For each wrong price, the origins of the forecasts that it keeps out of the records."""
    found = defaultdict(list)
    for origin, issued in forecasts.items():
        for wrong in issued.wrong_prices_behind(issued.newest):
            found[wrong].append(to_date(origin))
    return found


def _record(
    is_replay: bool,
    setup: Setup,
    known: Sequence[tuple[Issued, list[DateOutcome]]],
    subject: Subject,
) -> RecentScores:
    """`known` has each forecast with its outcomes, the newest first."""
    by_horizon, by_period = defaultdict(list), defaultdict(list)
    for _, outcomes in known:
        for outcome in outcomes:
            by_horizon[outcome.entry.horizon].append(outcome)
    for outcome in by_horizon[min(by_horizon)] if subject.is_hourly else ():
        by_period[subject.time_of(outcome.entry.series)].append(outcome)
    return RecentScores(
        is_replay,
        setup,
        len(known),
        sum(issued.source_of(issued.newest) == "backfilled" for issued, _ in known),
        known[-1][0].newest.origin,
        known[0][0].newest.origin,
        {key: _scores(by_horizon[key]) for key in sorted(by_horizon)},
        {key: _scores(by_period[key]) for key in sorted(by_period)},
    )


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
