"""Fan charts: the newest prices, and the intervals of the dates ahead."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from tailcast._base.days import BEFORE_ALL, Days, Floats, to_dates, to_day
from tailcast._base.prices import PriceTable, side_by_side
from tailcast._contracts.documents import ForecastDocument
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.job import Job
from tailcast._pictures.plots import BLUE, INK, Panel, bands, save, show

_PATHS_DRAWN = 20
_FEWEST_OBSERVED = 25


class Fan(NamedTuple):
    """The forecasts of one series or combination from one origin."""

    title: str
    dates: list[date]
    """The origin, and then the dates ahead."""
    quantiles: Floats
    """By date and percentile. At the origin they are all the last price."""
    observed: tuple[Days, Floats]
    paths: Floats | None = None
    """A few, by path and date ahead."""


def fans_of(
    forecasts: Sequence[tuple[Job, CheckedForecast]], prices: PriceTable, with_paths: bool = False
) -> list[Fan]:
    fans = []
    for job, forecast in forecasts:
        for name, weights in (
            {name: {name: 1.0} for name in job.targets} | job.combinations
        ).items():
            own = [
                one for one in (*forecast.marginals, *forecast.combinations) if one.series == name
            ]
            spans = [prices.span(one, BEFORE_ALL, to_day(forecast.origin)) for one in weights]
            days, values = side_by_side(spans)
            values = values @ list(weights.values())
            shown = np.flatnonzero(~np.isnan(values))[-max(_FEWEST_OBSERVED, 3 * len(own)) :]
            paths = None
            if with_paths and forecast.paths is not None:
                rows = np.random.default_rng(0).permutation(len(forecast.paths))[:_PATHS_DRAWN]
                paths = forecast.paths[rows] @ [weights.get(one, 0.0) for one in job.targets]
            fans.append(
                Fan(
                    f"{name}: {job.name.removesuffix(f'.{name}')}, from {forecast.origin}",
                    [forecast.origin, *(one.date for one in own)],
                    np.array([np.full(99, own[0].last), *(one.quantiles for one in own)]),
                    (days[shown], values[shown]),
                    paths,
                )
            )
    return fans


def published_fans(document: ForecastDocument) -> list[Fan]:
    """A document has no prices but the last."""
    entries, fans = [*document.forecasts, *document.combinations], []
    for name in dict.fromkeys(entry.series for entry in entries):
        own = [entry for entry in entries if entry.series == name]
        fans.append(
            Fan(
                f"{name}: {document.job}, from {document.origin}",
                [document.origin, *(entry.date for entry in own)],
                np.array([np.full(99, own[0].last), *(entry.read_quantiles() for entry in own)]),
                (np.array([to_day(document.origin)]), np.array([own[0].last])),
            )
        )
    return fans


def save_fans(path: Path, fans: Sequence[Fan]) -> None:
    save(path, *_layout(fans))


def show_fans(fans: Sequence[Fan], axes: Axes | None = None) -> Axes:
    return show(*_layout(fans), axes)


def _layout(fans: Sequence[Fan]) -> tuple[dict[str, Panel], int, tuple[float, float]]:
    panels: dict[str, Panel] = {fan.title: partial(_draw, fan) for fan in fans}
    return panels, 1 if len(panels) < 3 else 2, (9, 4.5) if len(panels) == 1 else (7, 3.2)


def _draw(fan: Fan, axes: Axes) -> None:
    (days, prices), dates = fan.observed, np.array(fan.dates, "datetime64[D]")
    marker = "o" if len(days) == 1 else None
    axes.plot(to_dates(days), prices, color=INK, linewidth=1.4, marker=marker, label="observed")
    axes.plot(dates, fan.quantiles[:, 49], color=BLUE, linewidth=1.4, label="median")
    bands(axes, dates, fan.quantiles)
    if fan.paths is not None:
        paths = np.insert(fan.paths, 0, fan.quantiles[0, 0], axis=1)
        axes.plot(dates, paths.T, color=INK, linewidth=0.5, alpha=0.45)
    axes.legend(loc="best", ncols=5)
