"""Forecasts as DataFrames that can draw themselves.

They are plain DataFrames, since programs compare, join and pickle them. Their further methods
belong to the one object, and so no copy or selection has them.
"""

import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache, partial
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from tailcast._api.distribution_column import DistributionArray
from tailcast._base.csv_columns import QUANTILE_COLUMNS
from tailcast._base.days import to_day
from tailcast._base.prices import PriceTable
from tailcast._contracts.documents import ForecastDocument, ProbabilityEntry
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.marginal import Marginal
from tailcast._engine.quantities import Quantities
from tailcast._jobs.job import Job

Forecasts = Sequence[tuple[Job, CheckedForecast]]
#: Draws on the matplotlib axes that it is given, or else on a new figure. Returns the first axes.
Draw = Callable[[Any], Any]

_COLUMNS = pd.Index(
    ["series", "origin", "horizon", "date", "mean", *QUANTILE_COLUMNS, "distribution"]
)
# The columns of each block: the series, the dates, the horizon, the numbers, the distribution.
_PLACES = [np.array(places) for places in ([0], [1, 3], [2], range(4, 104), [104])]
# What this version of pandas makes of a date.
_DATE_TYPE = pd.to_datetime(pd.Series([date(2000, 1, 1)])).dtype
_TICKS_A_DAY = np.array(1, "datetime64[D]").astype(_DATE_TYPE).view(np.int64).item()


class _Plot(pd.plotting.PlotAccessor):  # type: ignore[misc]
    """`plot()` draws the forecast, on `ax` if that is given. With other arguments it is pandas'."""

    def __init__(self, frame: pd.DataFrame, draw: Draw) -> None:
        super().__init__(frame)
        self._draw = draw

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if arguments or keywords.keys() - {"ax"}:
            return super().__call__(*arguments, **keywords)
        return self._draw(keywords.get("ax"))


def forecast_frame(forecasts: Forecasts, prices: PriceTable) -> pd.DataFrame:
    """The rows of all `forecasts`, with the methods `plot`, `averages` and `probabilities`."""
    forecasts = [
        (job, one if one.paths is None else one._replace(paths=None)) for job, one in forecasts
    ]
    checked = [one for _, one in forecasts]
    frame, rolls = forecast_rows(checked), {one.roll for one in checked}
    if len(rolls) == 1 and (roll := rolls.pop()):
        frame.attrs["roll"] = roll.name
    if len(calendars := {one.calendar for one in checked}) == 1:
        frame.attrs["calendar"] = calendars.pop()
    _add_plot(frame, forecasts, prices)
    vars(frame).update(
        averages=partial(average_rows, checked), probabilities=partial(probability_rows, checked)
    )
    return frame


def forecast_rows(forecasts: Sequence[CheckedForecast]) -> pd.DataFrame:
    """A row for each horizon and series, and then for each horizon and combination.

    pandas' usual constructors take longer than a day's update and forecast together, so this fills
    in the blocks that a frame is made of. Each has its values by column and row.
    """
    rows = [row for one in forecasts for row in (*one.marginals, *one.derived)]
    origins = [to_day(one.origin) for one in forecasts for _ in (*one.marginals, *one.derived)]
    names, blank_dates, index = _blank_parts(tuple(row.series for row in rows))
    dates = blank_dates.copy()
    np.multiply([origins, [to_day(row.date) for row in rows]], _TICKS_A_DAY, out=dates.asi8)
    numbers = np.empty((1 + len(QUANTILE_COLUMNS), len(rows)))
    distributions = DistributionArray([row.distribution for row in rows])
    for number, row in enumerate(rows):
        numbers[0, number], numbers[1:, number] = row.mean, row.quantiles
    horizons = np.array([[row.horizon for row in rows]], np.int64)
    blocks = [*zip((names.copy(), dates, horizons, numbers, distributions), _PLACES, strict=True)]
    frame = _from_blocks(blocks, index.view(), _COLUMNS.view())
    if any(row.point is not None for row in rows):
        frame["point"] = np.array([row.point for row in rows], float)
    return frame


def published_rows(document: ForecastDocument) -> pd.DataFrame:
    """A row for each entry of a published document, with its mean and quantiles."""
    rows = [
        (one.series, one.horizon, one.date, one.mean, *one.read_quantiles())
        for one in (*document.forecasts, *document.combinations)
    ]
    return pd.DataFrame(rows, columns=["series", "horizon", "date", "mean", *QUANTILE_COLUMNS])


def averages_frame(origin: date, averages: Sequence[Marginal]) -> pd.DataFrame:
    """A row for each period and series."""
    rows = [(a.series, origin, a.period, a.first, a.date, a.mean, *a.quantiles) for a in averages]
    head = ["series", "origin", "period", "first", "last", "mean"]
    frame = pd.DataFrame(rows, columns=[*head, *QUANTILE_COLUMNS])
    frame["distribution"] = DistributionArray([one.distribution for one in averages])
    return frame.assign(**{key: pd.to_datetime(frame[key]) for key in ("origin", "first", "last")})


def probabilities_frame(origin: date, probabilities: Sequence[ProbabilityEntry]) -> pd.DataFrame:
    """A row for each series, side, level and horizon."""
    rows = [msgspec.structs.astuple(entry) for entry in probabilities]
    frame = pd.DataFrame(rows, columns=ProbabilityEntry.__struct_fields__)
    frame.insert(1, "origin", origin)
    return frame.assign(**{key: pd.to_datetime(frame[key]) for key in ("origin", "date")})


def average_rows(forecasts: Sequence[CheckedForecast]) -> pd.DataFrame:
    return _joined([averages_frame(one.origin, one.averages) for one in forecasts])


def probability_rows(forecasts: Sequence[CheckedForecast]) -> pd.DataFrame:
    return _joined([probabilities_frame(one.origin, one.probabilities) for one in forecasts])


def all_tables(forecast: CheckedForecast) -> dict[str, pd.DataFrame]:
    """By name, those of the three tables that have rows."""
    tables = {"forecasts": forecast_rows([forecast])}
    if forecast.averages:
        tables["averages"] = average_rows([forecast])
    if forecast.probabilities:
        tables["probabilities"] = probability_rows([forecast])
    return tables


def scenarios_frame(job: Job, forecast: CheckedForecast, prices: PriceTable) -> pd.DataFrame:
    """Indexed by path and date, with a column for each target and combination."""
    paths = forecast.simulated()
    levels = [np.arange(len(paths.prices)), pd.to_datetime(paths.dates.tolist())]
    index = pd.MultiIndex.from_product(levels, names=["path", "date"])
    frame = pd.DataFrame(paths.prices.reshape(len(index), -1), index, list(job.targets))
    for series in Quantities(job).derived:
        frame[series.name] = series.values(paths).ravel()
    _add_plot(frame, [(job, forecast)], prices)
    return frame


def _add_plot(frame: pd.DataFrame, forecasts: Forecasts, prices: PriceTable) -> None:
    def draw(axes: Any) -> Any:
        from tailcast._pictures.fans import fans_of, show_fans

        return show_fans(fans_of(forecasts, prices, with_paths=True), axes)

    # A frame that held itself would outlive its last use, with all its paths, until Python next
    # looks for cycles. So the accessor gets a second frame with the very same attributes.
    twin, attributes = object.__new__(pd.DataFrame), vars(frame)
    object.__setattr__(twin, "__dict__", attributes)
    attributes["plot"] = _Plot(twin, draw)
    weakref.finalize(frame, attributes.pop, "plot", None)


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([one for one in frames if len(one)] or frames[:1], ignore_index=True)


@lru_cache(maxsize=64)
def _blank_parts(series: tuple[str, ...]) -> tuple[Any, Any, pd.RangeIndex]:
    """For rows of these series: their names, two columns of dates to fill in, and the index."""
    dates = pd.array(np.zeros(2 * len(series), _DATE_TYPE)).reshape(2, -1)
    return pd.array(series, _COLUMNS.dtype), dates, pd.RangeIndex(len(series))


def _from_blocks(blocks: Sequence[tuple[Any, Any]], index: Any, columns: Any) -> pd.DataFrame:
    with suppress(AttributeError):  # pandas 2 lacks it.
        return pd.api.internals.create_dataframe_from_blocks(blocks, index, columns)
    by_place = {
        place: column
        for values, places in blocks
        for place, column in zip(places, values if values.ndim == 2 else [values], strict=True)
    }
    return pd.DataFrame({name: by_place[place] for place, name in enumerate(columns)}, index)
