"""The report's pictures of one comparison."""

import base64
import io
from collections.abc import Mapping
from datetime import date
from functools import partial

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator

from tailcast._backtest import statistics
from tailcast._backtest.comparison import Comparison, JobResults
from tailcast._backtest.verdict import SIGNIFICANT
from tailcast._pictures.plots import BLUE, GREY, INK, PALETTE, STYLE, Panel, bands, draw

MOST_DRAWN = 8
_FAN_DATES = 130
_WIDTH = 10.8
_BINS = 10


def picture(panels: Mapping[str, Panel], columns: int, height: float) -> str:
    """The panels as a data URL."""
    with mpl.rc_context(STYLE):
        figure = draw(panels, columns, (_WIDTH / columns, height))
        png = io.BytesIO()
        figure.savefig(png, dpi=150, format="png", metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def fans(comparison: Comparison) -> str:
    panels = {t.job.name: partial(_fan, t[-_FAN_DATES:]) for t in comparison.ranked[:2]}
    return picture(panels, 1, 2.9)


def _fan(results: JobResults, axes: Axes) -> None:
    dates, actual, missed = results.dates(), results.field("actual"), ~results.covered(98)
    bands(axes, dates, results.quantiles)
    axes.plot(dates, actual, ".-", color=INK, linewidth=0.8, markersize=3, label="outcome")
    axes.plot(
        dates[missed], actual[missed], "o", color=PALETTE[3], markersize=4, label="outside 98%"
    )
    axes.margins(x=0.01)
    axes.legend(ncols=5, loc="lower right", bbox_to_anchor=(1, 0.98))


def pit_histograms(comparison: Comparison) -> str:
    panels = {t.job.name: partial(_histogram, t) for t in comparison.ranked[:MOST_DRAWN]}
    return picture(panels, 4, 2.2)


def _histogram(results: JobResults, axes: Axes) -> None:
    deciles_below = (results.quantiles[:, 9::10] < results.field("actual")[:, None]).sum(axis=1)
    shares = np.bincount(deciles_below, minlength=_BINS) / len(deciles_below)
    axes.bar((np.arange(_BINS) + 0.5) / _BINS, 100 * shares, 0.092, color=BLUE, alpha=0.75)
    axes.axhline(100 / _BINS, color=INK, linewidth=1, linestyle="--")
    axes.set(xlim=(0, 1), ylim=(0, max(20, 105 * shares.max())), xticks=[0, 0.5, 1])
    axes.yaxis.set_major_formatter("{x:.0f}%")


def losses(comparison: Comparison) -> str:
    panels: dict[str, Panel] = {"Pinball loss by percentile": partial(_pinball, comparison)}
    if len(comparison.jobs) > 1:
        best = comparison.ranked[0].job.name
        panels["Excess over the best (dots: significant)"] = partial(_excess, comparison)
        panels[f"Cumulative CRPS in excess of {best}"] = partial(_cumulative, comparison)
    return picture(panels, 3 if len(panels) > 1 else 2, 3.4)


def _pinball(comparison: Comparison, axes: Axes) -> None:
    for results in comparison.ranked[:MOST_DRAWN]:
        axes.plot(range(1, 100), results.pinball.mean(axis=0), label=f" {results.job.name}")
    axes.set(xlabel="percentile", ylim=(0, None))
    axes.legend(loc="lower center", fontsize=8)


def _excess(comparison: Comparison, axes: Axes) -> None:
    best, percents = comparison.ranked[0], np.arange(1, 100)
    for colour, results in zip(PALETTE[1:], comparison.ranked[1:MOST_DRAWN], strict=False):
        differences = results.pinball - best.pinball
        tests = [statistics.diebold_mariano(column, comparison.horizon) for column in differences.T]
        clear = np.array([test.p_value < SIGNIFICANT for test in tests])
        excess = 100 * differences.mean(axis=0) / np.maximum(best.pinball.mean(axis=0), 1e-300)
        axes.plot(percents, excess, color=colour, linewidth=1)
        axes.plot(percents[clear], excess[clear], ".", color=colour, markersize=4)
    axes.axhline(0, color=BLUE)
    axes.set(xlabel="percentile")
    axes.yaxis.set_major_formatter("{x:g}%")


def _cumulative(comparison: Comparison, axes: Axes) -> None:
    best = comparison.ranked[0]
    for colour, results in zip(PALETTE[1:], comparison.ranked[1:MOST_DRAWN], strict=False):
        axes.plot(results.dates(), np.cumsum(results.crps - best.crps), color=colour, linewidth=1.2)
    axes.axhline(0, color=BLUE)
    axes.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=6))


def details(title: str, by_origin: Mapping[date, Mapping[str, float]]) -> str:
    def lines(axes: Axes) -> None:
        names = list(dict.fromkeys(name for row in by_origin.values() for name in row))
        for name in names[: len(PALETTE)]:
            values = [row.get(name, np.nan) for row in by_origin.values()]
            axes.plot(np.array(list(by_origin), "datetime64[D]"), values, linewidth=1, label=name)
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    return picture({title: lines}, 1, 3.0)
