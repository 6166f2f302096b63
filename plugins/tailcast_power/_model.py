from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from msgspec import Meta

from tailcast import plugin
from tailcast.calendars import calendar
from tailcast.plugin import Ahead, Context, Day, Diagnosis, Fit, History, Prediction, Role
from tailcast_power._fields import Parameters, State
from tailcast_power._layout import DRIVER_SIGNS, layout_of
from tailcast_power._prices import PRICE_TERMS

if TYPE_CHECKING:
    from tailcast_power import _forecast, _inputs, _learning
else:
    _forecast = plugin.lazy_import("tailcast_power._forecast")
    _inputs = plugin.lazy_import("tailcast_power._inputs")
    _learning = plugin.lazy_import("tailcast_power._learning")

_KNOWN_A_DAY_AHEAD = {"many": True, "lead": True, "carry": False, "waits": False}


class PowerOptions(plugin.Options, frozen=True):
    holidays: Annotated[str, Meta(description="Whose holidays; weekdays has none")] = "eex"
    paths: plugin.PathsOption = 2000

    def __post_init__(self) -> None:
        if self.holidays != "eex":  # Listing a calendar's holidays is slow.
            calendar(self.holidays)


class Power(plugin.Model[Parameters, State]):
    """Day-ahead power: all of tomorrow's periods jointly, from regressions that learn every day.

    With c and s moving averages of the prices' level and of their distance from it, a price p of
    the period h is modelled on the scale z = asinh((p − c) / s):

        z(h) = μ(h) + σ(h) e(h)        μ(h) = β(h)′ x(h)        ln σ(h) = γ′ v(h)

    x holds the kind of day, earlier prices, the load and renewables, the price that recently went
    with such a residual load, and the fuels' recent changes. v holds the sizes of recent errors,
    and how unusual μ and the residual load are. β and γ are ridge regressions that forget old days.
    The errors e are those of the last year, whole days at a time.
    """

    name = "power"
    options: PowerOptions
    joint = True
    roles: ClassVar[Mapping[str, Role]] = {
        "load": Role("The forecast of demand, known a day ahead", **_KNOWN_A_DAY_AHEAD),
        "renewables": Role("Forecasts of wind and solar output, likewise", **_KNOWN_A_DAY_AHEAD),
        # The origin's own close comes after the auction, and Easter closes markets for four days.
        "fuel": Role("Daily prices of fuels and carbon", many=True, carry=False, lag=1, max_age=4),
    }

    @property
    def min_history(self) -> int:
        return 90

    def suits(self, history: History) -> bool:
        return not history.inputs.keys().isdisjoint(DRIVER_SIGNS)

    def ablations(self) -> plugin.Ablations:
        return {} if self.options.holidays == "weekdays" else {"holidays": {"holidays": "weekdays"}}

    def warm_up(self) -> None:
        plugin.dry_run(self)
        _inputs.warm_up()

    def fit(
        self, history: History, previous: Parameters | None, context: Context
    ) -> Fit[Parameters]:
        """There is nothing to estimate here, since `update` does that day by day."""
        if np.nanmin(history.targets) == np.nanmax(history.targets):
            raise plugin.TailcastError(
                f"{history.series[0]} never changes, so it cannot be modelled"
            )
        return Fit(layout_of(history))

    def diagnose(self, fit: Fit[Parameters], history: History, context: Context) -> Diagnosis:
        parameters = Parameters.load(fit.parameters)
        state = self.start(parameters, history, None, context)
        equation = state.from_inputs or state.from_prices
        names = (*_learning.CALENDAR_TERMS, *PRICE_TERMS, *_inputs.input_term_names(parameters))
        rows: list[Mapping[str, float | str]] = [
            {"term": name, "mean": own.mean(), "lowest": own.min(), "highest": own.max()}
            for name, own in zip(names, equation.location.coefficients.T, strict=True)
        ]
        return Diagnosis(tables={"Today's coefficients, over the periods": rows})

    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        """A refit changes nothing, so the state from before it stands."""
        if previous is not None and previous.day == plugin.day_number(history.day(-1).date):
            return previous
        state = _learning.first_state(parameters, history, self.options.holidays)
        for row in range(len(history)):
            state = self.update(parameters, state, history.day(row), context)
        return state

    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        return _learning.next_state(parameters, state, day, self.options.holidays)

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        options = self.options
        return _forecast.predict(parameters, state, ahead, options.paths, options.holidays, context)
