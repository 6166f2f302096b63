"""What `fit` shows of the data itself, whatever the model."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tailcast._base.days import Dates, Floats
from tailcast._base.delivery import by_bare_name
from tailcast._contracts.history import History

Row = dict[str, Any]

_LAGS = 40
# A t fitted to more unchanged prices than this would describe only the spike at zero.
_MOST_UNCHANGED = 0.25
_HIGHEST_TAIL_INDEX = 300.0


class Series(NamedTuple):
    """One series, on the dates that have a value."""

    name: str
    dates: Dates
    values: Floats

    @classmethod
    def of(cls, name: str, dates: Dates, values: Floats) -> "Series":
        known = np.isfinite(values)
        return cls(name, dates[known], values[known])

    @property
    def changes(self) -> Floats:
        return np.diff(self.values)

    def levels_and_changes(self) -> dict[str, Floats]:
        return {self.name: self.values, f"changes in {self.name}": self.changes}


def targets_of(history: History) -> list[Series]:
    return _series(history.dates, dict(zip(history.series, history.targets.T, strict=True)))


def inputs_of(history: History) -> list[Series]:
    columns = {
        name: values
        for role, given in history.inputs.items()
        for name, values in zip(history.input_series[role], given.T, strict=True)
    }
    return _series(history.dates, columns)


def _series(dates: Dates, columns: dict[str, Floats]) -> list[Series]:
    """A day's periods are described by their mean, since 96 tables would be read by nobody."""
    return [
        Series.of(name, dates, np.mean([columns[period] for period in periods], axis=0))
        for name, periods in by_bare_name(columns).items()
    ]


def tables_of(history: History) -> dict[str, list[Row]]:
    """By title: statistics of every series, and the correlograms of the targets' changes."""
    targets = targets_of(history)
    described = (one for one in (*targets, *inputs_of(history)) if len(one.values) > 1)
    return {
        "Descriptive statistics": [row for one in described for row in _statistics(one)],
        **{
            title: [row for one in targets for row in _by_lag(one, function)]
            for title, function in CORRELOGRAMS.items()
        },
    }


def _statistics(series: Series) -> Iterator[Row]:
    from scipy import stats

    for name, values in series.levels_and_changes().items():
        quartiles = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
        with warnings.catch_warnings(action="ignore"):  # A constant has no shape, and gets NaN.
            row: Row = {"series": name, "n": len(values), "mean": float(values.mean())}
            row["sd"] = float(values.std(ddof=1))
            row |= dict(zip(("min", "q25", "median", "q75", "max"), quartiles, strict=True))
            row["skewness"] = float(stats.skew(values))
            row["kurtosis"] = float(stats.kurtosis(values, fisher=False))
            row["jarque_bera"] = float(stats.jarque_bera(values).statistic)
            row["tail_index"] = math.nan if name == series.name else _tail_index(values)
        yield row


def _tail_index(changes: Floats) -> float:
    """The degrees of freedom of a Student t with its own location and scale, by likelihood."""
    from scipy import stats

    centred = changes - np.median(changes)
    if np.mean(np.abs(centred) <= 1e-9 * np.abs(changes).max()) > _MOST_UNCHANGED:
        return math.nan
    dof, _, _ = stats.t.fit(centred / np.median(np.abs(centred)), 4, loc=0, scale=1)
    return min(float(dof), _HIGHEST_TAIL_INDEX)


def parts_of(values: Floats) -> dict[str, Floats]:
    """The transformations in which a volatility that clusters, or is asymmetric, shows."""
    return {
        "absolute": np.abs(values),
        "positive": np.maximum(values, 0),
        "negative": np.minimum(values, 0),
        "squared": values**2,
    }


def autocorrelation(values: Floats) -> Floats:
    """At lags from 1 to 40, or to half the number of values. NaN if they are constant."""
    from statsmodels.tsa.stattools import acf

    values = values[np.isfinite(values)]
    if len(values) < 2:
        return np.empty(0)
    with np.errstate(invalid="ignore"):
        return np.asarray(acf(values, nlags=min(_LAGS, len(values) // 2))[1:])


def partial_autocorrelation(values: Floats) -> Floats:
    """At the same lags, by Durbin and Levinson's recursion."""
    from statsmodels.tsa.stattools import levinson_durbin

    if not len(plain := autocorrelation(values)):
        return plain
    with np.errstate(all="ignore"):
        return np.asarray(levinson_durbin(np.append(1.0, plain), len(plain), isacov=True)[2][1:])


#: By the title of its table, each function from a series to its values by lag.
CORRELOGRAMS = {
    "Autocorrelation of changes": autocorrelation,
    "Partial autocorrelation of changes": partial_autocorrelation,
}


def _by_lag(series: Series, function: Callable[[Floats], Floats]) -> Iterator[Row]:
    parts = {"changes": series.changes, **parts_of(series.changes)}
    for lag, row in enumerate(np.transpose(list(map(function, parts.values()))).tolist(), 1):
        yield {"series": series.name, "lag": lag, **dict(zip(parts, row, strict=True))}
