"""A job that lives in the user's own program."""

import os
import warnings
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from tailcast._api import forecaster_file
from tailcast._api.arguments import (
    ClosedDays,
    Combinations,
    Levels,
    Names,
    Roll,
    Settings,
    date_of,
    request_of_one_model,
)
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
from tailcast._engine.averages import wanted_periods
from tailcast._engine.engine import Engine
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.in_memory import InMemoryJob
from tailcast._engine.job import DEFAULT_REFIT_EVERY
from tailcast._engine.once import awaiting, require_positive
from tailcast._pictures.notebook import summary_html
from tailcast._reader.updates import read_update

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Forecaster:
    """A model that is fitted to `history`, and then kept up to date with new rows.

    It runs the service's engine, so its numbers are those of a backtest or a service whose `start`
    is the last date of `history`. The arguments are those of `forecast` and `backtest`, and the
    keys `calendars` and `open_days_only` of a job. `repair` applies to `history` alone.

    >>> import numpy as np
    >>> dates = pd.bdate_range("2024-01-01", periods=300)
    >>> gas = pd.Series(30 + np.sin(np.arange(300)), dates, name="gas")
    >>> live = Forecaster(gas[:-1], model="random-walk")
    >>> live.update(gas[-1:]).forecast()[["origin", "date", "q50"]].round({"q50": 2})
          origin       date    q50
    0 2025-02-21 2025-02-24  29.48
    """

    def __init__(
        self,
        history: Any,
        target: Names = None,
        *,
        model: Any = None,
        inputs: Settings = None,
        options: Settings = None,
        horizon: int = 1,
        calendar: str | None = None,
        closed_days: ClosedDays = None,
        seed: int = 0,
        roll: Roll = None,
        averages: Names = None,
        above: Levels = None,
        below: Levels = None,
        combinations: Combinations = None,
        refit_every: int = DEFAULT_REFIT_EVERY,
        refit_lag: int = 1,
        window: int | None = None,
        calendars: dict[str, str] | None = None,
        open_days_only: bool | None = None,
        hours: str | None = None,
        repair: Names = None,
    ) -> None:
        fields: dict[str, Any] = {
            "horizon": horizon,
            "calendar": calendar,
            "closed_days": closed_days,
            "seed": seed,
            "roll": roll,
        }
        fields |= {"refit_every": refit_every, "refit_lag": refit_lag, "window": window}
        fields |= {"calendars": dict(calendars or {}), "open_days_only": open_days_only}
        fields |= {"averages": averages, "above": above, "below": below}
        fields |= {"combinations": combinations, "hours": hours, "repair": repair}
        request = request_of_one_model(history, target, model, inputs, options, fields)
        engine = Engine(forecaster_file.as_stored(request.jobs[0]))
        prices = request.reading.table.only(engine.job.series(), AFTER_ALL)
        require_positive(engine, prices)
        days, _ = engine.aligner(prices, engine.calendar_name(prices)).targets()
        live = InMemoryJob.caught_up(engine, prices, int(days[-1]) if len(days) else AFTER_ALL)
        if live.state.failure:
            raise TailcastError(live.state.failure)
        for reason in wanted_periods(engine.job, live.state).left_out:
            raise TailcastError(f"{reason} ({to_date(live.state.origin)})")
        self._live, self._series_column = live, request.reading.series_column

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
        prices, day = self._live.prices, date_of(when, "when")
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
        forecast = live.engine.forecast(live.state, wants_paths)
        if awaited := live.awaited():
            forecast.warnings.insert(len(live.state.warnings), awaiting(live.state.origin, awaited))
        return forecast

    def _warned(self, wants_paths: bool = False) -> CheckedForecast:
        forecast = self._checked(wants_paths)
        for message in forecast.all_warnings():
            warnings.warn(message, stacklevel=3)
        return forecast
