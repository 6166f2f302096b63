"""A job that lives in the user's own program."""

import os
import warnings
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

import pandas as pd

from tailcast._api import forecaster_file
from tailcast._api.arguments import ByName, Names, request_of, takes_settings
from tailcast._api.frames import (
    all_tables,
    average_rows,
    forecast_frame,
    probability_rows,
    scenarios_frame,
)
from tailcast._base.days import AFTER_ALL, to_date, to_day
from tailcast._base.delivery import bare_names
from tailcast._base.errors import TailcastError, listed, unknown
from tailcast._engine.engine import Engine
from tailcast._engine.forecast import CheckedForecast, forecast_at, horizons_at
from tailcast._engine.in_memory import InMemoryJob
from tailcast._engine.once import require_every_period, require_positive, with_awaited
from tailcast._jobs.job import Settings
from tailcast._jobs.values import GivenAs, one_date
from tailcast._pictures.notebook import summary_html
from tailcast._reader.updates import read_update

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Forecaster:
    """A model that is fitted to `history`, and then kept up to date with new rows.

    It runs the service's engine, so its numbers are those of a backtest or a service whose `start`
    is the last date of `history`. The arguments are those of `forecast`, with `refit_every` and
    `refit_lag` as in `backtest`. `repair` applies to `history` alone.

    >>> import numpy as np
    >>> dates = pd.bdate_range("2024-01-01", periods=300)
    >>> gas = pd.Series(30 + np.sin(np.arange(300)), dates, name="gas")
    >>> live = Forecaster(gas[:-1], model="random-walk")
    >>> live.update(gas[-1:]).forecast()[["origin", "date", "q50"]].round({"q50": 2})
          origin       date    q50
    0 2025-02-21 2025-02-24  29.48
    """

    @takes_settings("Forecaster")
    def __init__(
        self,
        history: Any,
        target: Names = None,
        *,
        model: Any = None,
        inputs: ByName = None,
        options: ByName = None,
        hours: str | None = None,
        repair: Names = None,
        **settings: Unpack[Settings],
    ) -> None:
        request, reading = request_of(
            "Forecaster", history, target, model, inputs, options, settings, hours, repair
        )
        engine = Engine(forecaster_file.as_stored(request.jobs[0]))
        prices = request.table.only(engine.job.series(), AFTER_ALL)
        require_positive(engine, prices)
        days, _ = engine.aligner(prices).targets()
        live = InMemoryJob.caught_up(engine, prices, int(days[-1]) if len(days) else AFTER_ALL)
        if live.state.failure:
            raise TailcastError(live.state.failure)
        require_every_period(horizons_at(engine, live.state)[1], live.state)
        self._live, self._series_column = live, reading.series_column

    @property
    def start(self) -> date:
        """The last date of the first history. Refits are counted from it."""
        return to_date(self._live.start)

    @property
    def origin(self) -> date:
        """The date of the newest price that the forecast rests on."""
        return to_date(self._live.state.origin)

    def update(self, rows: Any) -> Self:
        """Take in new, repeated, late or corrected prices, and refit if that falls due.

        `rows` may have any form that `forecast` takes, or be one row of a DataFrame. Other columns
        and missing values are ignored. If it raises, nothing has changed. Returns the forecaster.
        """
        job = self._live.engine.job
        prices = read_update(rows, job.series(), self._series_column, job.hours)
        self._live = self._live.with_prices(prices)
        return self

    def retract(self, series: str, when: str | date) -> Self:
        """Remove one price, such as one whose date was mistyped. Returns the forecaster."""
        prices, day = self._live.prices, one_date(when, GivenAs("when"))
        if series not in prices:
            raise unknown("series", series, prices)
        if day is None or to_day(day) not in prices[series][0]:
            raise TailcastError(f"{series} has no price on {day}")
        self._live = self._live.without_price(series, to_day(day))
        return self

    def forecast(self) -> pd.DataFrame:
        """The forecast from the origin, as `tailcast.forecast` gives it."""
        return forecast_frame([(self._live.engine.job, self._warned())], self._live.prices)

    def scenarios(self) -> pd.DataFrame:
        """Joint paths from the origin, as `tailcast.scenarios` gives them."""
        forecast = self._warned(wants_paths=True)
        return scenarios_frame(self._live.engine.job, forecast, self._live.prices)

    def averages(self) -> pd.DataFrame:
        """The forecasts of the job's `averages`, with a row for each period and series.

        A period with fixed dates is left out, with a warning, once it is over.
        """
        if not self._live.engine.job.averages:
            raise TailcastError('this Forecaster has no periods: make it with averages="next-week"')
        return average_rows([self._warned()])

    def probabilities(self) -> pd.DataFrame:
        """The chances of being beyond the job's levels, with a row for each level and horizon."""
        if not (self._live.engine.job.above or self._live.engine.job.below):
            raise TailcastError("this Forecaster has no levels: make it with `above` or `below`")
        return probability_rows([self._warned()])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the newest prices and the forecast, on `ax` or else on a new figure."""
        return self.forecast().plot(ax=ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the job, its prices and its state. The file is replaced whole or not at all."""
        forecaster_file.save(Path(path), self._live, self._series_column)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The forecaster that `save` wrote. A damaged or newer file raises `TailcastError`."""
        loaded = cls.__new__(cls)
        loaded._live, loaded._series_column = forecaster_file.load(Path(path))
        return loaded

    def __repr__(self) -> str:
        job = self._live.engine.job
        return (
            f"<Forecaster of {listed(bare_names(job.targets))} by {job.name}, from {self.origin}>"
        )

    def _repr_html_(self) -> str:
        title = repr(self)[1:-1]
        try:
            forecast = self._checked()
        except TailcastError as error:
            return summary_html(title, [], [f"There is no forecast: {error}"])
        return summary_html(title, list(all_tables(forecast).values()), forecast.all_warnings())

    def _checked(self, wants_paths: bool = False) -> CheckedForecast:
        live = self._live
        return with_awaited(forecast_at(live.engine, live.state, wants_paths), live.awaited())

    def _warned(self, wants_paths: bool = False) -> CheckedForecast:
        forecast = self._checked(wants_paths)
        for message in forecast.all_warnings():
            warnings.warn(message, stacklevel=3)
        return forecast
