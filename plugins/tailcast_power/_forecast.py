"""From the state of `power` to its distributions and paths."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from tailcast.distributions import LEVELS_WITH_TAILS, Quantiles
from tailcast.plugin import Ahead, Context, Floats, Prediction
from tailcast_power._equation import DAYS_TO_SETTLE, Terms, expected, past_errors, with_errors
from tailcast_power._errors import drawn_errors, error_quantiles
from tailcast_power._fields import Equation, Parameters, State
from tailcast_power._inputs import drivers_of
from tailcast_power._learning import terms_from_prices, terms_with_inputs
from tailcast_power._prices import scaled, unscaled, with_prices

# However far ahead, a price stays within so many times tomorrow's possible range of that range.
_RANGES_BEYOND = 1


def predict(
    parameters: Parameters, state: State, ahead: Ahead, paths: int, holidays: str, context: Context
) -> Prediction:
    """Tomorrow's distributions are exact, and later ones are read off simulated paths."""
    equation, terms, warnings = _for_tomorrow(parameters, state, ahead, holidays)
    location, spread, _ = expected(equation, equation.errors, terms)
    quantiles = error_quantiles(past_errors(equation))
    in_job_order = parameters.grid.columns.argsort()
    by_period = unscaled(state.prices, location[:, None] + spread[:, None] * quantiles)
    tomorrow = [Quantiles(LEVELS_WITH_TAILS, values) for values in by_period[in_job_order]]
    if len(ahead.dates) == 1 and (ahead.skips_paths or len(tomorrow) == 1):
        return Prediction([tomorrow], warnings=warnings)
    errors = next(drawn_errors(past_errors(equation), paths, context.rng))
    first_day = unscaled(state.prices, location + spread * errors)
    simulated = np.empty((paths, len(ahead.dates), len(tomorrow)))
    for step, prices in enumerate(
        _days(parameters, state, first_day, ahead.dates, holidays, context)
    ):
        simulated[:, step] = prices[:, in_job_order]
    return Prediction(Prediction.from_paths(simulated, tomorrow).distributions, simulated, warnings)


def _for_tomorrow(
    parameters: Parameters, state: State, ahead: Ahead, holidays: str
) -> tuple[Equation, Terms, list[str]]:
    """The equation with the inputs if it can be used, its terms, and warnings of missing inputs."""
    terms = terms_from_prices(parameters, state.prices, ahead.dates[0], holidays)
    drivers = drivers_of(parameters, state.inputs, ahead.inputs)
    pairs = zip(parameters.drivers, drivers.is_known, strict=True)
    missing = " and ".join(driver.name for driver, is_known in pairs if not is_known)
    if state.from_inputs is None:
        return state.from_prices, terms, []
    if drivers.late(state.inputs).any() or state.from_inputs.days_learned < 2 * DAYS_TO_SETTLE:
        cause = (
            f"there is no {missing} for {ahead.dates[0]}" if missing else "the inputs are too new"
        )
        return state.from_prices, terms, [f"{cause}, so the forecast is from prices alone"]
    terms = terms_with_inputs(parameters, state.prices, state.inputs, drivers, terms)
    warning = f"there is no {missing} for {ahead.dates[0]}, so the forecast goes without"
    return state.from_inputs, terms, [warning] if missing else []


def _days(
    parameters: Parameters,
    state: State,
    first_day: Floats,
    dates: tuple[date, ...],
    holidays: str,
    context: Context,
) -> Iterator[Floats]:
    """Each date's prices, shape (paths, P).

    No input is known beyond tomorrow, so later days follow the equation that has none. Its errors
    include those of not knowing the wind. Each path moves its own scale and its own spread.
    """
    yield first_day
    if len(dates) == 1:
        return
    equation, recent, errors = state.from_prices, state.prices, state.from_prices.errors
    drawn = drawn_errors(past_errors(equation), len(first_day), context.rng)
    lowest, highest = unscaled(recent, np.array([-np.inf, np.inf]))
    room = _RANGES_BEYOND * (highest - lowest)
    for step, when in enumerate(dates):
        terms = terms_from_prices(parameters, recent, when, holidays)
        location, spread, _ = expected(equation, errors, terms)
        prices = first_day
        if step:
            prices = unscaled(recent, location + spread * next(drawn))
            yield prices.clip(lowest - room, highest + room, out=prices)
        if step + 1 < len(dates):
            errors = with_errors(errors, np.abs(scaled(recent, prices) - location))
            recent = with_prices(recent, prices, when.weekday())
