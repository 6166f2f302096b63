"""The look that all of Tailcast's pictures share, and putting them in a file or on screen."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError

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
MOST_PANELS = 24

Panel = Callable[[Axes], object]


def draw(
    panels: Mapping[str, Panel],
    columns: int,
    size: tuple[float, float],
    figure: Figure | None = None,
) -> Figure:
    """Panels under their titles, in a grid. Call it within `STYLE`; `size` is one panel's."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = figure or Figure(layout="constrained")
    figure.set_size_inches(size[0] * columns, size[1] * rows)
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


def save(path: Path, panels: Mapping[str, Panel], columns: int, size: tuple[float, float]) -> None:
    """Write the first 24 `panels` to a file, in the format that its suffix names."""
    with mpl.rc_context(STYLE):
        figure = draw(dict(list(panels.items())[:MOST_PANELS]), columns, size)
        try:
            figure.savefig(path, dpi=130, format=path.suffix[1:].lower() or "png")
        except ValueError as error:
            raise TailcastError(f"cannot write {path}: {error}") from None


def show(
    panels: Mapping[str, Panel], columns: int, size: tuple[float, float], axes: Axes | None = None
) -> Axes:
    """Draw the first 24 `panels` on a new pyplot figure, or the only one on `axes`.

    Returns the first axes, as pandas does. A notebook shows the figure when its cell ends.
    """
    from matplotlib import pyplot

    if axes is not None:
        if len(panels) > 1:
            raise TailcastError(f"this picture has {len(panels)} panels, so leave out `ax`")
        ((title, panel),) = panels.items()
        panel(axes)
        axes.set_title(title, parse_math=False)
        return axes
    # Outside the style, whose end would undo the settings of a notebook's first figure.
    figure = pyplot.figure(layout="constrained")
    with mpl.rc_context(STYLE):
        return draw(dict(list(panels.items())[:MOST_PANELS]), columns, size, figure).axes[0]
