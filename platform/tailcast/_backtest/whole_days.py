"""One comparison for all the delivery periods of a price, in place of one for each."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import msgspec
import numpy as np

from tailcast._backtest.comparison import Comparison
from tailcast._backtest.job_results import JobResults
from tailcast._base.delivery import delivery_period
from tailcast._base.prices import side_by_side


def by_whole_days(comparisons: Sequence[Comparison]) -> list[Comparison]:
    """`comparisons`, with those of a price's periods joined."""
    groups: dict[tuple[str, bool, int, str], list[Comparison]] = defaultdict(list)
    for one in comparisons:
        bare, minutes = delivery_period(one.series)
        groups[bare, minutes is None, 0 if one.period else one.horizon, one.period].append(one)
    return [one for group in groups.values() for one in _joined(group)]


def _joined(periods: list[Comparison]) -> list[Comparison]:
    """They stay apart unless they have the same jobs, and share some origins."""
    periods = sorted(periods, key=lambda one: one.series)
    by_name = [{results.job.name: results for results in one.jobs} for one in periods]
    origins = reduce(np.intersect1d, (one.jobs[0].field("origin") for one in periods))
    if (
        len(periods) == 1
        or not len(origins)
        or any(own.keys() != by_name[0].keys() for own in by_name)
    ):
        return periods
    bare, first = delivery_period(periods[0].series)[0], periods[0]
    jobs = [
        _interleaved(
            bare, [own[name][np.isin(own[name].field("origin"), origins)] for own in by_name]
        )
        for name in by_name[0]
    ]
    days, prices = side_by_side([one.prices for one in periods])
    minutes = tuple(delivery_period(one.series)[1] or 0 for one in periods)
    daily = (days, np.nanmean(prices, axis=1))
    return [Comparison(bare, first.horizon, jobs, daily, first.period, minutes)]


def _interleaved(bare: str, periods: Sequence[JobResults]) -> JobResults:
    """One job's rows by origin, and then by period."""
    job = msgspec.structs.replace(periods[0].job, targets=(bare,))
    order = np.arange(sum(len(own.forecasts) for own in periods)).reshape(len(periods), -1).T
    return JobResults.of(job, periods)[order.ravel()]
