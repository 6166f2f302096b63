"""The report's pictures of one comparison."""

import base64
import io
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator

from tailcast._backtest import statistics
from tailcast._backtest.comparison import Comparison
from tailcast._backtest.job_results import ALL_PERCENTS, JobResults
from tailcast._backtest.ranking import Ranking
from tailcast._base.days import Dates
from tailcast._base.errors import TailcastError
from tailcast._pictures.plots import BLUE, GREY, INK, PALETTE, STYLE, Panel, bands, draw, show

MOST_DRAWN = 8
_FAN_DATES, _FAN_DAYS_OF_PERIODS = 130, 7
_WIDTH = 10.8
_BINS = 10


def picture(panels: Mapping[str, Panel], columns: int, height: float) -> str:
    """The panels as a data URL, which is empty if there are none."""
    if not panels:
        return ""
    with mpl.rc_context(STYLE):
        figure = draw(panels, columns, (_WIDTH / columns, height))
        png = io.BytesIO()
        figure.savefig(png, dpi=150, format="png", metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def show_overview(comparisons: Sequence[Comparison]) -> Axes:
    """For each comparison, the best job's newest intervals and the others' excess losses."""
    panels: dict[str, Panel] = {}
    for comparison in comparisons:
        where = f"{comparison.series}, {comparison.ahead}"
        for best in _whole_distributions(comparison)[:1]:
            panels[f"{where}: {best.job.name}"] = _newest_fan(comparison, best)
        if len((ranking := comparison.main).losses) > 1:
            colours = dict(zip(comparison.ranked[:MOST_DRAWN], PALETTE, strict=False))
            title = f"{where}: cumulative loss in excess of {ranking.ranked[0].job.name}"
            panels[title] = partial(_cumulative, colours, ranking)
    if not panels:
        raise TailcastError("there is nothing to draw: that takes a distribution, or two jobs")
    return show(panels, 1, (_WIDTH, 2.9))


def _whole_distributions(comparison: Comparison) -> list[JobResults]:
    return [results for results in comparison.ranked if results.percents == ALL_PERCENTS]


def fans(comparison: Comparison) -> str:
    shown = _whole_distributions(comparison)[:2]
    return picture({one.job.name: _newest_fan(comparison, one) for one in shown}, 1, 2.9)


def _newest_fan(comparison: Comparison, results: JobResults) -> Panel:
    shown = _FAN_DAYS_OF_PERIODS * comparison.rows_a_day if comparison.minutes else _FAN_DATES
    # Many forecasts of an average share one last date.
    dates = comparison.jobs[0].dates("origin" if comparison.period else "date")
    times = dates + np.resize(np.array(comparison.minutes or 0, "timedelta64[m]"), len(dates))
    return partial(_fan, results[-shown:], times[-shown:])


def by_period(comparison: Comparison) -> str:
    """For all the periods of a day: each one's loss and coverage."""
    if not comparison.minutes:
        return ""
    main, hours = comparison.main, np.array(comparison.minutes) / 60
    colours = dict(zip(comparison.ranked[:MOST_DRAWN], PALETTE, strict=False))
    losses = {job: job.loss(main.loss, main.percents) for job in colours if job in main.losses}
    held = {job: 100.0 * (job.beyond_interval(90) <= 0) for job in colours if 90 in job.intervals()}

    def means(values: Mapping[JobResults, Any], axes: Axes) -> None:
        for results, own in values.items():
            style: Any = {
                "color": colours[results],
                "markersize": 3,
                "label": f" {results.job.name}",
            }
            axes.plot(hours, own.reshape(-1, len(hours)).mean(axis=0), ".-", **style)
        axes.set(xticks=range(0, 25, 4))
        axes.xaxis.set_major_formatter("{x:02.0f}:00")
        axes.legend(fontsize=8)

    def coverage(axes: Axes) -> None:
        means(held, axes)
        axes.axhline(90, color=INK, linewidth=1, linestyle="--")
        axes.yaxis.set_major_formatter("{x:g}%")

    panels: dict[str, Panel] = {f"The {main.title} of each period": partial(means, losses)}
    return picture(panels | ({"Within the 90% interval": coverage} if held else {}), 2, 3.0)


def _fan(results: JobResults, dates: Dates, axes: Axes) -> None:
    actual, missed = results.field("actual"), results.beyond_interval(98) > 0
    bands(axes, dates, results.quantiles)
    axes.plot(dates, actual, ".-", color=INK, linewidth=0.8, markersize=3, label="outcome")
    axes.plot(
        dates[missed], actual[missed], "o", color=PALETTE[3], markersize=4, label="outside 98%"
    )
    axes.margins(x=0.01)
    axes.legend(ncols=5, loc="lower right", bbox_to_anchor=(1, 0.98))


def pit_histograms(comparison: Comparison) -> str:
    panels = {
        t.job.name: partial(_histogram, t) for t in _whole_distributions(comparison)[:MOST_DRAWN]
    }
    return picture(panels, 4, 2.2)


def _histogram(results: JobResults, axes: Axes) -> None:
    deciles_below = (results.quantiles[:, 9::10] < results.field("actual")[:, None]).sum(axis=1)
    shares = np.bincount(deciles_below, minlength=_BINS) / len(deciles_below)
    axes.bar((np.arange(_BINS) + 0.5) / _BINS, 100 * shares, 0.092, color=BLUE, alpha=0.75)
    axes.axhline(100 / _BINS, color=INK, linewidth=1, linestyle="--")
    axes.set(xlim=(0, 1), ylim=(0, max(20, 105 * shares.max())), xticks=[0, 0.5, 1])
    axes.yaxis.set_major_formatter("{x:.0f}%")


def losses(comparison: Comparison) -> str:
    colours = dict(zip(comparison.ranked[:MOST_DRAWN], PALETTE, strict=False))
    with_quantiles = {results: colour for results, colour in colours.items() if results.percents}
    panels: dict[str, Panel] = {}
    if with_quantiles:
        panels["Pinball loss by percentile"] = partial(_pinball, with_quantiles)
    if len(with_quantiles) > 1:
        title = "Excess over the best (dots: significant)"
        panels[title] = partial(_excess, with_quantiles, comparison.rows_overlapping)
    if len((ranking := comparison.main).losses) > 1:
        title = f"Cumulative loss in excess of {ranking.ranked[0].job.name}"
        panels[title] = partial(_cumulative, colours, ranking)
    return picture(panels, max(len(panels), 2), 3.4)


def _pinball(colours: Mapping[JobResults, str], axes: Axes) -> None:
    for results, colour in colours.items():
        style = "-" if results.percents == ALL_PERCENTS else "o"
        means = results.pinball.mean(axis=0)
        axes.plot(ALL_PERCENTS, means, style, color=colour, label=f" {results.job.name}")
    axes.set(xlabel="percentile", ylim=(0, None))
    axes.legend(loc="lower center", fontsize=8)


def _excess(colours: Mapping[JobResults, str], overlap: int, axes: Axes) -> None:
    (best, *others), percents = colours, np.array(ALL_PERCENTS)
    for results in others:
        differences = results.pinball - best.pinball
        tests = [statistics.diebold_mariano(column, overlap) for column in differences.T]
        clear = np.array([test.p_value < statistics.SIGNIFICANT for test in tests])
        excess = 100 * differences.mean(axis=0) / np.maximum(best.pinball.mean(axis=0), 1e-300)
        shared = ~np.isnan(excess)
        axes.plot(percents[shared], excess[shared], color=colours[results], linewidth=1)
        axes.plot(percents[clear], excess[clear], ".", color=colours[results], markersize=4)
    axes.axhline(0, color=colours[best])
    axes.set(xlabel="percentile")
    axes.yaxis.set_major_formatter("{x:g}%")


def _cumulative(colours: Mapping[JobResults, str], ranking: Ranking, axes: Axes) -> None:
    for results in ranking.ranked[1:MOST_DRAWN]:
        excess = np.cumsum(ranking.losses[results] - ranking.losses[ranking.ranked[0]])
        label = f" {results.job.name}"
        dates = results.dates()[:: len(results.forecasts) // len(excess)]
        axes.plot(dates, excess, color=colours[results], linewidth=1.2, label=label)
    axes.legend(fontsize=8)
    axes.axhline(0, color=BLUE)
    axes.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=7))


def details(title: str, by_origin: Mapping[date, Mapping[str, float]]) -> str:
    def lines(axes: Axes) -> None:
        names = list(dict.fromkeys(name for row in by_origin.values() for name in row))
        for name in names[: len(PALETTE)]:
            values = [row.get(name, np.nan) for row in by_origin.values()]
            axes.plot(np.array(list(by_origin), "datetime64[D]"), values, linewidth=1, label=name)
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    return picture({title: lines}, 1, 3.0)
