"""A day's regressors, and moving the state on by that day."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from tailcast.calendars import calendar
from tailcast.plugin import Day, Floats, History, day_number
from tailcast_power._equation import Terms, first_equation, learned
from tailcast_power._fields import Parameters, RecentInputs, RecentPrices, State
from tailcast_power._inputs import (
    Drivers,
    drivers_of,
    first_inputs,
    fuels_of,
    input_terms,
    with_inputs,
)
from tailcast_power._layout import filled
from tailcast_power._prices import first_prices, price_terms, scaled, with_prices

CALENDAR_TERMS = ("constant", "monday", "friday", "saturday", "sunday", "holiday", "after_holiday")

_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6


def first_state(parameters: Parameters, history: History, holidays: str) -> State:
    """The state before the first day of `history`."""
    rows = [filled(parameters.grid, row)[0] for row in history.targets]
    prices, inputs, periods = first_prices(np.array(rows)), first_inputs(parameters), len(rows[0])
    terms = terms_from_prices(parameters, prices, history.day(0).date, holidays)
    from_inputs = None
    if parameters.drivers or parameters.fuels:
        drivers = drivers_of(parameters, inputs, {})
        from_inputs = first_equation(
            periods, terms_with_inputs(parameters, prices, inputs, drivers, terms)
        )
    return State(
        day=day_number(history.day(0).date) - 1,
        prices=prices,
        inputs=inputs,
        from_prices=first_equation(periods, terms),
        from_inputs=from_inputs,
    )


def next_state(parameters: Parameters, state: State, day: Day, holidays: str) -> State:
    """Learn from the forecasts that `state` gives for `day`, and then remember the day."""
    prices, is_known = filled(parameters.grid, day.targets, state.prices.week_average)
    drivers = drivers_of(parameters, state.inputs, day.inputs)
    from_prices, from_inputs = state.from_prices, state.from_inputs
    if is_known:
        terms = terms_from_prices(parameters, state.prices, day.date, holidays)
        actual = scaled(state.prices, prices)
        from_prices = learned(from_prices, terms, actual)
        if from_inputs is not None and not drivers.late(state.inputs).any():
            terms = terms_with_inputs(parameters, state.prices, state.inputs, drivers, terms)
            from_inputs = learned(from_inputs, terms, actual)
    fuels = fuels_of(parameters, day.inputs.get("fuel", state.inputs.fuel_prices))
    return State(
        day=day_number(day.date),
        prices=with_prices(state.prices, prices, day.date.weekday()),
        inputs=with_inputs(parameters, state.inputs, drivers, fuels, prices if is_known else None),
        from_prices=from_prices,
        from_inputs=from_inputs,
    )


def terms_from_prices(
    parameters: Parameters, prices: RecentPrices, when: date, holidays: str
) -> Terms:
    of_calendar = _calendar_terms(when, holidays)
    of_prices = price_terms(prices, parameters.grid, when.weekday())
    return Terms([*of_calendar, *of_prices], of_calendar, yesterday=of_prices[0])


def terms_with_inputs(
    parameters: Parameters,
    prices: RecentPrices,
    inputs: RecentInputs,
    drivers: Drivers,
    terms: Terms,
) -> Terms:
    of_location, of_spread = input_terms(parameters, inputs, prices, drivers)
    return Terms(
        [*terms.of_location, *of_location], [*terms.of_spread, *of_spread], terms.yesterday
    )


@lru_cache(maxsize=1024)
def _calendar_terms(when: date, holidays: str) -> tuple[Floats, ...]:
    """The `CALENDAR_TERMS`."""
    dates = np.array([when, when - timedelta(1)], "datetime64[D]")
    are_holidays = np.is_busday(dates) & ~calendar(holidays).is_open(dates)
    weekdays = [when.weekday() == day for day in (_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY)]
    return tuple(np.array([True, *weekdays, *are_holidays], float)[:, None])
