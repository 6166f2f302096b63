"""Simulated prices with a column for every kind of model."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from support.harness import prices
from support.power import by_period, hourly_market

#: The beginnings of the names of the series that are known one date before the others.
KNOWN_AHEAD = ("day_ahead", "power_ahead", "load@", "wind@")


def market(count):
    """`count` weekdays of a spot price, three futures, coal, power and gas demand."""
    rng = np.random.default_rng(1)
    trend = prices(count)

    def noise(size):
        return np.exp(size * pd.Series(rng.normal(size=count), trend.index).ewm(alpha=0.5).mean())

    premium = noise(0.05)
    frame = pd.DataFrame({"spot": trend * premium, "coal": prices(count, seed=2)})
    for month in (1, 2, 3):
        damped = 25 * (trend / 25) ** (1 - 0.1 * month)
        frame[f"m{month}"] = damped * premium ** (0.5**month) * noise(0.004)
    frame["power"] = 2 * frame["spot"] * noise(0.15)
    frame["demand"] = 900 * (frame["power"] / frame["spot"]) ** 0.3 * noise(0.04)
    return frame.round(3)


def identified():
    """A spot price and coal, on which `day-ahead` has a standard error for every estimate."""
    volatile = prices(2000)
    moves = lfilter(np.convolve([1, 0.5], [1, -0.3]), [1, -0.85], np.diff(np.log(volatile)))
    spot = pd.Series(50 + moves.cumsum(), volatile.index[1:])
    return pd.DataFrame({"spot": spot, "coal": prices(2000, seed=2)}).dropna()


def hourly(days, last):
    """`days` days of hourly power prices, load and wind, up to the date `last`."""
    first = pd.Timestamp(last) - pd.Timedelta(days=days - 1)
    return hourly_market(days, first=first).drop(columns="gas")


def delivery_periods(days, last):
    """Four of those hours, each as a daily series such as `price@08:00`. More would take space."""
    return by_period(hourly(days, last)).filter(regex="@(08|09|10|11)").rename_axis("date")


def with_faults(frame):
    """Add copies of the spot price in which the decimal point slips, up to 7 July 2020."""
    spot, dates = frame["spot"], frame.index
    misprinted = spot.mask(dates == "2020-06-30", 10 * spot)
    return frame.assign(
        misprinted=misprinted,
        acknowledged=misprinted,
        spiked=spot.mask(dates == "2020-07-07", 10 * spot),
        shifted=spot.mask(dates >= "2020-07-06", 10 * spot),
    ).round(3)


def known_on(date, frame):
    """The values in `frame` that are known on `date`."""

    def known(series):
        count = len(series[:date]) + series.name.startswith(KNOWN_AHEAD)
        return series[:count]

    return pd.DataFrame({name: known(frame[name].dropna()) for name in frame})


def news(frame, after, through):
    """The values in `frame` that become known between two dates."""
    later = known_on(through, frame)
    return later.mask(known_on(after, frame).reindex_like(later).notna()).dropna(how="all")


def daily_series():
    """What stored jobs and saved Forecasters read, up to 13 July 2020."""
    frame = with_faults(market(400))
    return frame.assign(day_ahead=frame["spot"], power_ahead=frame["power"])


def every_series():
    """Those, and the delivery periods of an hourly job."""
    daily = daily_series()
    return daily.join(delivery_periods(120, daily.index[-1]), how="outer")
