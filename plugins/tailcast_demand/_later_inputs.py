"""What the inputs may do to consumption after the one day for which they are known.

The equation runs on with each input held. The immediate effect of their changes, which the history
shows for each day of the week, is then added to log consumption as a random walk.
"""

from collections.abc import Sequence
from datetime import date

import numpy as np

from tailcast.numerics import normal_shocks
from tailcast.plugin import Dates, Floats
from tailcast_demand import _signals as signal
from tailcast_demand._least_squares import Regression

_FEWEST_DAYS = 10


def daily_effects(regression: Regression, coefficients: Floats, dates: Dates) -> Floats:
    """That effect's mean and standard deviation for each day of the week, shape (2, 7)."""
    immediate = [t.change and not t.lag and t.signal < signal.ONE for t in regression.terms]
    operator = np.diff(regression.table[regression.first - 1 :, signal.OPERATOR])
    effects = regression.x @ (coefficients * immediate) + operator
    weekdays = signal.weekdays_of(dates[regression.first :])
    counts, sums, squares = (np.bincount(weekdays, w, 7) for w in (None, effects, effects**2))
    means, mean_squares = np.array([sums, squares]) / np.maximum(counts, 1)
    deviations = np.sqrt(np.maximum(mean_squares - means**2, 0))
    return np.where(counts >= _FEWEST_DAYS, [means, deviations], [[0], [effects.std()]])


def draw(effects: Floats, dates: Sequence[date], count: int, rng: np.random.Generator) -> Floats:
    """Random factors to multiply consumption by, shape (`count` paths, dates)."""
    means, deviations = effects[:, [day.weekday() for day in dates]]
    return np.exp((means + deviations * normal_shocks(len(dates), count, rng).T).cumsum(axis=1))
