"""Pictures of forecasts, and the look that all of Tailcast's pictures share."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tailcast._base.days import BEFORE_ALL, Floats, to_dates, to_day
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._engine.forecast import CheckedForecast

INK, BLUE, GREY = "#1c2733", "#1f6fb2", "#8795a1"
PALETTE = (BLUE, "#d9730d", "#2e8b57", "#c03a4b", "#7a5cb8", "#8a6d3b", "#d167a6", "#17a2b8", GREY)
STYLE: Any = {
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "date.converter": "concise",
    "font.size": 9.5,
    "grid.color": "#e8ecef",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "text.parse_math": False,  # A series may well be called "$/MMBtu $".
}
_BANDS = ((1, 0.14), (5, 0.2), (25, 0.3))
_MOST_PANELS = 24

Panel = Callable[[Axes], object]


def draw(panels: Mapping[str, Panel], columns: int, size: tuple[float, float]) -> Figure:
    """Panels under their titles, in a grid. Call it within `STYLE`; `size` is one panel's."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    for number, (title, panel) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, number)
        panel(axes)
        axes.set_title(title)
    return figure


def bands(axes: Axes, dates: Any, quantiles: Floats) -> None:
    """The central 50, 90 and 98% of `quantiles`, which are by date and percentile."""
    for percent, alpha in _BANDS:
        low, high = quantiles[:, percent - 1], quantiles[:, 99 - percent]
        label = f"{100 - 2 * percent}%"
        axes.fill_between(dates, low, high, color=BLUE, alpha=alpha, linewidth=0, label=label)


def plot_forecast(path: Path, model: str, forecast: CheckedForecast, table: PriceTable) -> None:
    names = dict.fromkeys(marginal.series for marginal in forecast.marginals)
    panels = {
        f"{s}: {model}, from {forecast.origin}": partial(_fan, forecast, table, s) for s in names
    }
    save(path, panels, 1 if len(panels) < 3 else 2, (9, 4.5) if len(panels) == 1 else (7, 3.2))


def _fan(forecast: CheckedForecast, table: PriceTable, series: str, axes: Axes) -> None:
    own = [marginal for marginal in forecast.marginals if marginal.series == series]
    shown = slice(-max(25, 3 * len(own)), None)
    days, prices = table.span(series, BEFORE_ALL, to_day(forecast.origin))
    dates = np.array([forecast.origin, *(marginal.date for marginal in own)], "datetime64[D]")
    quantiles = np.array([np.full(99, own[0].last), *(marginal.quantiles for marginal in own)])
    axes.plot(to_dates(days[shown]), prices[shown], color=INK, linewidth=1.4, label="observed")
    axes.plot(dates, quantiles[:, 49], color=BLUE, linewidth=1.4, label="median")
    bands(axes, dates, quantiles)
    axes.legend(loc="best", ncols=5)


def save(path: Path, panels: Mapping[str, Panel], columns: int, size: tuple[float, float]) -> None:
    """Write the first 24 `panels` to a file, in the format that its suffix names."""
    with mpl.rc_context(STYLE):
        figure = draw(dict(list(panels.items())[:_MOST_PANELS]), columns, size)
        try:
            figure.savefig(path, dpi=130, format=path.suffix[1:].lower() or "png")
        except ValueError as error:
            raise TailcastError(f"cannot write {path}: {error}") from None
