"""The seasonal regressor: the price a year before, as each model averages it.

Both functions take the prices `past` with their day numbers `past_days`, oldest first, and give
one value for each of `days`.
"""

import numpy as np

from tailcast.plugin import Days, Floats

#: Prices that the state keeps: thirteen months of a seven-day series.
MEMORY = 400


def week_a_year_before(past_days: Days, past: Floats, days: Days) -> Floats:
    """The mean of the five prices around the same date a year before; NaN if it is too early."""
    centre = past_days.searchsorted(days - 365)
    centre = np.minimum(centre, past_days.searchsorted(days) - 3)
    rows = np.maximum(centre[:, None] + np.arange(-2, 3), 0)
    return np.where(centre >= 2, past[rows].mean(axis=1), np.nan)


def month_a_year_before(past_days: Days, past: Floats, days: Days) -> Floats:
    """The mean price in the same month a year before; NaN if it is too early.

    A month without prices takes the last price before it.
    """
    month = days.view("datetime64[D]").astype("datetime64[M]") - 12
    first, end = (
        past_days.searchsorted(m.astype("datetime64[D]").view(np.int64)) for m in (month, month + 1)
    )
    begin = np.minimum(first, end - 1)
    totals = np.concatenate([[0.0], np.cumsum(past)])
    return np.where(first > 0, (totals[end] - totals[begin]) / (end - begin), np.nan)
