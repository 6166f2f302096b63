"""Fan charts: the newest prices, and the intervals of the dates ahead."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from tailcast._base.days import BEFORE_ALL, Dates, Floats, to_dates, to_day
from tailcast._base.delivery import by_bare_name, delivery_period
from tailcast._base.prices import PriceTable, side_by_side
from tailcast._contracts.documents import ForecastDocument
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.observed import Observed
from tailcast._engine.quantities import Quantities
from tailcast._jobs.job import Job
from tailcast._pictures.plots import BLUE, INK, Panel, bands, save, show
from tailcast.calendars import calendar

_PATHS_DRAWN = 20
_FEWEST_OBSERVED, _FEWEST_DAYS_OF_PERIODS = 25, 2


class Fan(NamedTuple):
    """The forecasts of one series or combination from one origin."""

    title: str
    dates: Dates
    """The origin, and then the dates ahead. For an hourly price they are the periods' starts."""
    quantiles: Floats
    """By date and percentile. At the origin they are all the last price."""
    observed: tuple[Dates, Floats]
    paths: Floats | None = None
    """A few, by path and date ahead."""


def fans_of(
    forecasts: Sequence[tuple[Job, CheckedForecast]], prices: PriceTable, with_paths: bool = False
) -> list[Fan]:
    fans = []
    for job, forecast in forecasts:
        quantities, own_fans = Quantities(job), {}
        past = side_by_side(
            [prices.span(s, BEFORE_ALL, to_day(forecast.origin)) for s in job.targets]
        )
        observed = Observed(quantities, *past, calendar(forecast.calendar))
        for name, series in quantities.series.items():
            own = [one for one in (*forecast.marginals, *forecast.derived) if one.series == name]
            days, values = observed.history(name)
            shown, paths = slice(-max(_FEWEST_OBSERVED, 3 * len(own)), None), None
            if with_paths and forecast.paths is not None:
                rows = np.random.default_rng(0).permutation(len(forecast.paths))[:_PATHS_DRAWN]
                paths = series.values(forecast.simulated())[rows]
            own_fans[name] = Fan(
                f"{name}: {job.name.removesuffix(f'.{name}')}, from {forecast.origin}",
                np.array([forecast.origin, *(one.date for one in own)], "datetime64[D]"),
                np.array([np.full(99, own[0].last), *(one.quantiles for one in own)]),
                (to_dates(days[shown]), values[shown]),
                paths,
            )
        fans += _with_profiles(own_fans)
    return fans


def published_fans(document: ForecastDocument) -> list[Fan]:
    """A document has no prices but the last."""
    entries, fans = [*document.forecasts, *document.combinations], {}
    for name in dict.fromkeys(entry.series for entry in entries):
        own = [entry for entry in entries if entry.series == name]
        dates = np.array([document.origin, *(entry.date for entry in own)], "datetime64[D]")
        fans[name] = Fan(
            f"{name}: {document.job}, from {document.origin}",
            dates,
            np.array([np.full(99, own[0].last), *(entry.read_quantiles() for entry in own)]),
            (dates[:1], np.array([own[0].last])),
        )
    return _with_profiles(fans)


def _with_profiles(fans: dict[str, Fan]) -> list[Fan]:
    """The `fans` of each series, with those of a price's periods joined along the time of day."""
    groups = sorted(by_bare_name(fans).values(), key=lambda names: len(names) == 1)
    return [
        _profile({n: fans[n] for n in sorted(own)}) if own[1:] else fans[own[0]] for own in groups
    ]


def _profile(periods: dict[str, Fan]) -> Fan:
    first_name, first = next(iter(periods.items()))
    starts = np.array([delivery_period(name)[1] for name in periods], "timedelta64[m]")
    fans, pairs = list(periods.values()), zip(starts, periods.values(), strict=True)
    times = np.concatenate([fan.observed[0] + start for start, fan in pairs])
    shown = times.argsort()[-max(_FEWEST_DAYS_OF_PERIODS, len(first.dates)) * len(fans) :]
    # The origin keeps only its last period, from which the fan opens.
    since_origin = slice(len(fans) - 1, None)
    paths = [fan.paths for fan in fans if fan.paths is not None]
    return Fan(
        first.title.replace(first_name, delivery_period(first_name)[0], 1),
        (first.dates[:, None] + starts).ravel()[since_origin],
        np.stack([fan.quantiles for fan in fans], axis=1).reshape(-1, 99)[since_origin],
        (times[shown], np.concatenate([fan.observed[1] for fan in fans])[shown]),
        np.stack(paths, axis=2).reshape(len(paths[0]), -1) if paths else None,
    )


def save_fans(path: Path, fans: Sequence[Fan]) -> None:
    save(path, *_layout(fans))


def show_fans(fans: Sequence[Fan], axes: Axes | None = None) -> Axes:
    return show(*_layout(fans), axes)


def _layout(fans: Sequence[Fan]) -> tuple[dict[str, Panel], int, tuple[float, float]]:
    panels: dict[str, Panel] = {fan.title: partial(_draw, fan) for fan in fans}
    return panels, 1 if len(panels) < 3 else 2, (9, 4.5) if len(panels) == 1 else (7, 3.2)


def _draw(fan: Fan, axes: Axes) -> None:
    (days, prices), dates = fan.observed, fan.dates
    marker = "o" if len(days) == 1 else None
    axes.plot(days, prices, color=INK, linewidth=1.4, marker=marker, label="observed")
    axes.plot(dates, fan.quantiles[:, 49], color=BLUE, linewidth=1.4, label="median")
    bands(axes, dates, fan.quantiles)
    if fan.paths is not None:
        paths = np.insert(fan.paths, 0, fan.quantiles[0, 0], axis=1)
        axes.plot(dates, paths.T, color=INK, linewidth=0.5, alpha=0.45)
    axes.legend(loc="best", ncols=5)
