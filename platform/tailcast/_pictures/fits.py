"""The picture of a fit: the model's own panels, its residuals, and then the data."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tailcast._base.days import Floats
from tailcast._diagnostics.analysis import FitAnalysis
from tailcast._diagnostics.descriptive import (
    CORRELOGRAMS,
    Series,
    autocorrelation,
    inputs_of,
    parts_of,
    targets_of,
)
from tailcast._pictures.plots import BLUE, GREY, INK, Panel, save, show

_MOST_SERIES = 4
_GRID = (2, (6, 2.8))


def plot_fit(path: Path, analysis: FitAnalysis) -> None:
    save(path, _panels(analysis), *_GRID)


def show_fit(analysis: FitAnalysis) -> Axes:
    return show(_panels(analysis), *_GRID)


def _panels(analysis: FitAnalysis) -> dict[str, Panel]:
    history, panels = analysis.task.history, dict[str, Panel](analysis.diagnosis.plots)
    for name, residuals in list(analysis.residuals.items())[:_MOST_SERIES]:
        series = Series.of(name, history.dates[-len(residuals) :], residuals)
        panels[f"Standardised residuals of {name}"] = partial(_lines, [series])
        panels[f"Their autocorrelation ({name})"] = partial(
            _correlogram, autocorrelation, "residuals", series.values
        )
        if name == history.series[0]:
            panels[f"Their histogram ({name})"] = partial(_histogram, series.values)
    first, *_ = targets = targets_of(history)
    panels["The data"] = partial(_lines, targets)
    for one in targets[:_MOST_SERIES]:
        changes = Series(one.name, one.dates[1:], one.changes)
        panels[f"Changes in {one.name}"] = partial(_lines, [changes])
    panels |= _patterns(first)
    panels |= {f"The input {one.name}": partial(_lines, [one]) for one in inputs_of(history)}
    return panels


def _patterns(series: Series) -> dict[str, Panel]:
    """The distribution of one series' changes, their memory, and their calendar."""
    name, dates = series.name, pd.DatetimeIndex(series.dates)
    panels: dict[str, Panel] = {
        f"Histogram of changes in {name}": partial(_histogram, series.changes)
    }
    for title, function in CORRELOGRAMS.items():
        panels[f"{title} in {name}"] = partial(_correlogram, function, "changes", series.changes)
    prices = pd.Series(series.values, dates)
    day_of_month = prices.groupby(dates.to_period("M")).cumcount() + 1
    return panels | {
        f"Changes in {name} by weekday": partial(_by_weekday, prices.diff()),
        f"Changes in {name} by trading day of the month": partial(
            _means, prices.diff(), day_of_month
        ),
        f"{name} less its mean of the surrounding year, by month": partial(_season, prices),
    }


def _lines(several: list[Series], axes: Axes) -> None:
    for one in several:
        colour = INK if len(several) == 1 else None
        axes.plot(one.dates, one.values, color=colour, linewidth=0.6, label=one.name)
    if len(several) > 1:
        axes.legend(axes.lines, [one.name for one in several], ncols=6, fontsize="small")


def _histogram(values: Floats, axes: Axes) -> None:
    """The counts are on a log scale, on which the tails show."""
    axes.hist(values, bins=60, color=BLUE, log=True)
    axes.yaxis.set_major_formatter("{x:g}")  # The default is mathematical text, which is off.
    axes.tick_params(which="minor", labelleft=False)
    axes.set(ylabel="days", ylim=(0.7, None))


def _correlogram(
    function: Callable[[Floats], Floats], label: str, values: Floats, axes: Axes
) -> None:
    for name, part in {label: values, **parts_of(values)}.items():
        by_lag = function(part)
        axes.plot(np.arange(1, len(by_lag) + 1), by_lag, ".-", linewidth=0.6, ms=3, label=name)
    noise = 1.96 / np.sqrt(len(values))
    axes.axhspan(-noise, noise, color=GREY, alpha=0.2, linewidth=0)
    axes.set_xlabel("lag")
    axes.margins(y=0.2)
    axes.legend(ncols=5, fontsize="small", columnspacing=1, loc="upper right")


def _by_weekday(changes: pd.Series, axes: Axes) -> None:
    dates = pd.DatetimeIndex(changes.index)
    _means(changes, pd.Series(dates.day_of_week, dates), axes)
    names = dict(zip(dates.day_of_week, dates.strftime("%a"), strict=True))
    axes.set_xticks(list(names), list(names.values()))


def _means(changes: pd.Series, groups: pd.Series, axes: Axes) -> None:
    for shift, label, values in ((-0.2, "mean", changes), (0.2, "mean size", changes.abs())):
        means = values.groupby(groups).mean()
        axes.bar(means.index + shift, means, 0.4, label=label)
    axes.margins(y=0.25)
    axes.legend(ncols=2, fontsize="small", loc="upper right")


def _season(prices: pd.Series, axes: Axes) -> None:
    """A line for each year, and their mean in bold."""
    dates = pd.DatetimeIndex(prices.index)
    deviations = prices - prices.rolling("365D", center=True).mean()
    by_year = deviations.groupby([dates.month, dates.year]).mean().unstack()
    axes.plot(by_year, color=GREY, linewidth=0.5)
    axes.plot(by_year.mean(axis=1), color=BLUE, linewidth=2)
    axes.set(xlabel="month", xticks=range(1, 13))
