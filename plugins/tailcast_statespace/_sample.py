"""What the likelihood is given: the prices with their regressors, and which terms are in use."""

from typing import NamedTuple

import numpy as np

from tailcast.plugin import Dates, Flags, Floats, History, TailcastError
from tailcast_statespace._inputs import input_names

_FEWEST_SEASONAL_DAYS = 80


class Form(NamedTuple):
    """Which of the optional terms a model has. Without `smoothing`, λ is 1 or, with no level, 0."""

    has_level: bool
    smoothing: bool = False
    arma: bool = False
    elevation: bool = False


class Sample(NamedTuple):
    series: str
    first_price: float
    """The price before the first of `prices`."""
    prices: Floats
    """On the model's scale, shape (days,)."""
    dates: Dates
    regressors: Floats
    """Shape (regressors, days)."""
    names: list[str]
    """The name of each regressor's coefficient."""
    labels: list[str]
    """What an error message calls each regressor."""
    elevated: Flags


def sample_of(history: History, rows: Floats, terms: dict[str, Floats], elevated: Flags) -> Sample:
    """Regress each price on the model's own `terms`, and on the inputs of the day before.

    `rows` has every day of the history; `terms` and `elevated` have those after the first. Days
    too early to have a seasonal term are left out.
    """
    series, inputs = history.series[0], input_names(history)
    skipped = int(np.isnan(terms["seasonal"]).sum()) if "seasonal" in terms else 0
    if "seasonal" in terms and len(elevated) - skipped < _FEWEST_SEASONAL_DAYS:
        raise TailcastError(f"{series} has too few prices after a year for the seasonal term")
    columns = [*terms.values(), *rows[:-1, 1 : len(inputs) + 1].T]
    regressors = np.array(columns, float).reshape(len(columns), len(elevated))
    return Sample(
        series,
        float(rows[skipped, 0]),
        rows[skipped + 1 :, 0].copy(),
        history.dates[skipped + 1 :],
        np.ascontiguousarray(regressors[:, skipped:]),
        [*terms, *(name for name, _ in inputs)],
        [*terms, *(label for _, label in inputs)],
        elevated[skipped:],
    )
