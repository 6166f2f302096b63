"""The prices' scale, and the regressors that come from earlier prices.

Every function here takes one state, or a state for each of many paths.
"""

import numpy as np

from tailcast.plugin import Floats
from tailcast_power._fields import Grid, RecentPrices
from tailcast_power._layout import places_apart

PRICE_TERMS = (
    "yesterday", "day_before", "week_before", "week_average", "month_average",
    "last_but_one_hour", "last_hour", "yesterday_mean", "yesterday_lowest", "yesterday_highest",
)  # fmt: skip

_CENTRE_DAYS, _UNIT_DAYS, _WEEK, _MONTH = 14, 100, 7, 30
_DEVIATIONS_TO_UNIT = 1.5
# So many days set the first scale.
_FIRST_DAYS = 30


def averaged(average: Floats, newest: Floats, days: float | Floats) -> Floats:
    """A moving average, in which each day weighs 1 − 1/`days` times as much as the next."""
    return np.asarray(average + (newest - average) / days)


def daily_mean(values: Floats) -> Floats:
    return np.asarray(np.add.reduce(values, axis=-1, keepdims=True) / values.shape[-1])


def first_prices(prices: Floats) -> RecentPrices:
    """From the start of a history, shape (days, P), to stand for the days before it."""
    early = prices[:_FIRST_DAYS]
    centre, usual = np.median(early), np.median(early, axis=0)
    deviation = np.abs(early - centre).mean() or np.abs(prices - centre).mean()
    return RecentPrices(
        centre=np.array([centre]),
        unit=np.array([_DEVIATIONS_TO_UNIT * deviation]),
        lowest=np.array([early.min()]),
        highest=np.array([early.max()]),
        yesterday=usual,
        day_before=usual,
        week_average=usual,
        month_average=usual,
        by_weekday=[usual] * _WEEK,
    )


def scaled(recent: RecentPrices, prices: Floats) -> Floats:
    """z: close to linear for usual prices, and logarithmic for spikes of either sign."""
    return np.asarray(np.arcsinh((prices - recent.centre) / recent.unit))


def unscaled(recent: RecentPrices, values: Floats) -> Floats:
    """The prices for `values` of z. They are held within 1 of the z of the lowest and highest price
    so far, since the hyperbolic sine of a heavy-tailed error would explode."""
    limits = scaled(recent, recent.lowest) - 1, scaled(recent, recent.highest) + 1
    return np.asarray(recent.centre + recent.unit * np.sinh(values.clip(*limits)))


def price_terms(recent: RecentPrices, grid: Grid, weekday: int) -> list[Floats]:
    """The `PRICE_TERMS`. Each has the shape (P,), or (1,) if all periods share it."""
    yesterday, hour_earlier = scaled(recent, recent.yesterday), places_apart(grid, -1).item(-1)
    earlier = (
        recent.day_before,
        recent.by_weekday[weekday],
        recent.week_average,
        recent.month_average,
    )
    return [
        yesterday,
        *(scaled(recent, prices) for prices in earlier),
        yesterday[..., hour_earlier, None],
        yesterday[..., -1:],
        daily_mean(yesterday),
        yesterday.min(axis=-1, keepdims=True),
        yesterday.max(axis=-1, keepdims=True),
    ]


def with_prices(recent: RecentPrices, prices: Floats, weekday: int) -> RecentPrices:
    """A day later."""
    ordered, count = np.sort(prices), prices.shape[-1]
    median = daily_mean(ordered[..., (count - 1) // 2 : count // 2 + 1])
    deviation = daily_mean(np.abs(prices - recent.centre))
    return RecentPrices(
        centre=averaged(recent.centre, median, _CENTRE_DAYS),
        unit=averaged(recent.unit, _DEVIATIONS_TO_UNIT * deviation, _UNIT_DAYS),
        lowest=np.minimum(recent.lowest, ordered[..., :1]),
        highest=np.maximum(recent.highest, ordered[..., -1:]),
        yesterday=prices,
        day_before=recent.yesterday,
        week_average=averaged(recent.week_average, prices, _WEEK),
        month_average=averaged(recent.month_average, prices, _MONTH),
        by_weekday=[prices if day == weekday else own for day, own in enumerate(recent.by_weekday)],
    )
