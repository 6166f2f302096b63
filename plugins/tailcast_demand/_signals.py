"""The table that the equation reads: a row for each day, and a column for each signal."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from tailcast.plugin import Dates, Days, Floats
from tailcast_demand._holidays import days_off
from tailcast_demand._options import ArdlOptions

# Observed: four logs, and degrees below and above `heating_below`. NaN repeats the day before.
DEMAND, POWER, GAS, OPERATOR, COLD, WARMTH = range(6)
# Derived by `_mean.complete`: q, s, and the partial sums of s.
EXPLAINED, SPARK, UPPER, LOWER = range(6, 10)
# From the date. The other days of the week follow Monday.
ONE, WINTER, HOLIDAY, BRIDGE, MONDAY = range(10, 15)
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

#: The columns of the inputs that count as missing unless they are positive.
POSITIVE_ROLES = {"gas_price": GAS, "operator_forecast": OPERATOR}

_THURSDAY = 3  # The weekday of numpy's day 0.


def observed(
    options: ArdlOptions, dates: Dates, demand: Floats | float, inputs: Mapping[str, Floats]
) -> Floats:
    """The table, shape (dates, signals), with its derived columns still at zero.

    An input may have fewer values than there are `dates`; the rest are NaN.
    """
    table = np.zeros((len(dates), MONDAY + len(WEEKDAYS)))
    table[:, DEMAND] = np.log(demand)
    for role, given in inputs.items():
        values = np.full(len(dates), np.nan)
        values[: len(given)] = given.ravel()
        if role in POSITIVE_ROLES:
            table[:, POSITIVE_ROLES[role]] = np.log(np.where(values > 0, values, np.nan))
        elif role == "power_price":
            with np.errstate(divide="ignore"):  # The spark ratio's floor takes care of −∞.
                table[:, POWER] = np.log(np.maximum(values, 0))
        elif role == "temperature":
            table[:, COLD] = np.maximum(options.heating_below - values, 0)
            table[:, WARMTH] = np.maximum(values - options.heating_below, 0)
    table[:, ONE] = 1
    table[:, WINTER] = _is_winter(options.winter)[dates.astype("datetime64[M]").view(np.int64) % 12]
    if options.weekdays:
        table[np.arange(len(dates)), MONDAY + weekdays_of(dates)] = 1
    if options.holidays:
        table[:, [HOLIDAY, BRIDGE]] = days_off(options.holidays, dates)
    return table


def weekdays_of(dates: Dates) -> Days:
    """Monday is 0."""
    return (dates.view(np.int64) + _THURSDAY) % 7


@cache
def _is_winter(winter: tuple[int, ...]) -> Floats:
    """The winter dummy for each month from January."""
    return np.array([month in winter for month in range(1, 13)], float)
