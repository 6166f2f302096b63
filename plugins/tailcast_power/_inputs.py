"""The regressors that come from load, renewables and fuel prices."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tailcast.plugin import Flags, Floats
from tailcast_power import _kernels
from tailcast_power._fields import Parameters, RecentInputs, RecentPrices
from tailcast_power._layout import DRIVER_SIGNS, filled, places_apart
from tailcast_power._prices import averaged, daily_mean, scaled

_DRIVER_TERMS = (
    "today", "two_hours_earlier", "two_hours_later", "today_mean",
    "yesterday", "yesterday_last_hour", "yesterday_mean",
)  # fmt: skip
_CURVE_TERMS = (
    "curve", "curve_mean", "curve_lowest", "curve_highest", "curve_last_hour",
    "high_residual", "low_residual", "very_low_residual",
)  # fmt: skip

_USUAL_DAYS, _YEAR = 14, 365
_CURVE_DAYS, _CURVE_MEMORY, _CURVE_BANDWIDTH = 28, 0.8, 0.35
_CURVE_WEIGHTS: Floats = _CURVE_MEMORY ** np.arange(_CURVE_DAYS, dtype=np.float64)
# A driver that has been missing for longer is taken to have ended, and the others serve again.
_LONGEST_ABSENCE = 7
# No term is larger than this, and so no misprint in an input moves a forecast without limit.
_LARGEST_TERM = 5.0
_SMALLEST_SURPRISE = 0.05
_FUEL_GAIN, _LARGEST_FUEL_TERM = 5, 2.0


class Drivers(NamedTuple):
    """One day's load and renewables."""

    values: Floats
    """Shape (drivers, P). One that is not known has its usual values."""
    is_known: Flags

    def late(self, recent: RecentInputs) -> Flags:
        """Which are missing although they have been coming, or have left no other to serve."""
        if not self.is_known.any():
            return np.asarray(recent.days_seen > 0)
        return np.asarray(~self.is_known & (recent.days_missing < _LONGEST_ABSENCE))


def input_term_names(parameters: Parameters) -> list[str]:
    """In the order of `input_terms`."""
    own = [f"{driver.name}:{term}" for term in _DRIVER_TERMS for driver in parameters.drivers]
    curve = [f"{term}:{day}" for term in _CURVE_TERMS for day in ("today", "yesterday")]
    return [*own, *(curve if own else []), *parameters.fuels]


def first_inputs(parameters: Parameters) -> RecentInputs:
    drivers, periods = len(parameters.drivers), len(parameters.grid.columns)
    no_curve = np.full((_CURVE_DAYS if drivers else 0, periods), np.nan)
    return RecentInputs(
        yesterday=np.zeros((drivers, periods)),
        usual=np.zeros((drivers, periods)),
        spreads=np.zeros(drivers),
        days_seen=np.zeros(drivers, np.int64),
        days_missing=np.full(drivers, _LONGEST_ABSENCE),
        residual_level=0.0,
        residual_spread=0.0,
        curve_loads=no_curve,
        curve_prices=no_curve,
        fuel_prices=np.full(len(parameters.fuels), np.nan),
        fuel_averages=np.full(len(parameters.fuels), np.nan),
    )


def drivers_of(
    parameters: Parameters, recent: RecentInputs, inputs: Mapping[str, Floats]
) -> Drivers:
    """From one date's `inputs` by role, which may lack some."""
    values, is_known = recent.usual.copy(), np.zeros(len(parameters.drivers), bool)
    for number, driver in enumerate(parameters.drivers):
        if driver.role in inputs:
            own, is_known[number] = filled(driver.grid, inputs[driver.role])
            if is_known[number]:
                values[number] = driver.shares @ own
    return Drivers(values, is_known)


def fuels_of(parameters: Parameters, row: Floats) -> Floats:
    """One price for each fuel, from one date's `row` of the role, or NaN.

    A fuel has periods if its day is not the file's, as with a gas day or another time zone. Their
    median is the price that holds for most of the day.
    """
    if len(row) == len(parameters.fuels):
        return row
    known = (row[own][~np.isnan(row[own])] for own in parameters.fuel_columns)
    return np.array([np.median(prices) if len(prices) else np.nan for prices in known])


def input_terms(
    parameters: Parameters, recent: RecentInputs, prices: RecentPrices, drivers: Drivers
) -> tuple[list[Floats], list[Floats]]:
    """Those of the location, and those of the spread. Each has the shape (P,) or (1,)."""
    with np.errstate(all="ignore"):  # A fuel without a positive price has no effect.
        fuels = np.nan_to_num(_FUEL_GAIN * np.log(recent.fuel_prices / recent.fuel_averages))
    fuel_terms = list(fuels.clip(-_LARGEST_FUEL_TERM, _LARGEST_FUEL_TERM)[:, None])
    if not parameters.drivers:
        return fuel_terms, []
    # On its first day a driver is in no past residual load, and so must not be in today's.
    both_days = np.array([drivers.values * (recent.days_seen > 0)[:, None], recent.yesterday])
    today, yesterday = _standardised(
        both_days, daily_mean(recent.usual), 2 * recent.spreads[:, None]
    )
    residual = _residual_load(parameters, both_days)
    loads = _standardised(residual, recent.residual_level, recent.residual_spread)
    hinges = [(loads - 1).clip(0), (-loads - 1).clip(0), (-loads - 2).clip(0)]
    curve = scaled(prices, _supply_curve(recent, prices, residual))
    terms = [
        today,
        today[:, places_apart(parameters.grid, -2)],
        today[:, places_apart(parameters.grid, 2)],
        daily_mean(today),
        yesterday,
        yesterday[:, -1:],
        daily_mean(yesterday),
        curve,
        daily_mean(curve),
        curve.min(axis=1, keepdims=True),
        curve.max(axis=1, keepdims=True),
        curve[:, -1:],
        *hinges,
    ]
    # A forecast is less sure if the load moves far along the curve, or yesterday was far from it.
    surprises = np.abs([curve[0] - curve[1], curve[1] - scaled(prices, prices.yesterday)])
    of_spread = [*(own[0] for own in hinges), *np.log(surprises + _SMALLEST_SURPRISE)]
    return [*(row for rows in terms for row in rows), *fuel_terms], of_spread


def with_inputs(
    parameters: Parameters,
    recent: RecentInputs,
    drivers: Drivers,
    fuels: Floats,
    prices: Floats | None,
) -> RecentInputs:
    """A day later. `prices` are the day's, if they are known well enough to learn from."""
    fuel_prices = np.where(fuels > 0, fuels, recent.fuel_prices)
    fuel_averages = np.where(np.isnan(recent.fuel_averages), fuel_prices, recent.fuel_averages)
    recent = recent.replace(
        fuel_prices=fuel_prices, fuel_averages=averaged(fuel_averages, fuel_prices, _USUAL_DAYS)
    )
    return _with_drivers(parameters, recent, drivers, prices) if parameters.drivers else recent


def _with_drivers(
    parameters: Parameters, recent: RecentInputs, drivers: Drivers, prices: Floats | None
) -> RecentInputs:
    """Each average starts as the plain mean of the days so far, as an input may begin late."""
    days_seen = recent.days_seen + drivers.is_known
    days, values = np.maximum(days_seen, 1)[:, None], _without_misprints(recent, drivers.values)
    level = daily_mean(np.where(days == 1, values, recent.usual))
    spreads = averaged(
        recent.spreads[:, None], daily_mean(np.abs(values - level)), days.clip(1, _YEAR)
    )
    # A driver that begins late shifts the residual load, whose averages then start afresh.
    residual, age = _residual_load(parameters, values), days_seen[days_seen > 0].min(initial=_YEAR)
    residual_level = recent.residual_level + (residual.mean() - recent.residual_level) / age
    deviation = np.abs(residual - residual_level).mean()
    on_curve = prices is not None and drivers.is_known.any() and not drivers.late(recent).any()
    unknown = np.full(len(residual), np.nan)
    # The supply curve's past days take such a driver at its first day's mean.
    shift = _residual_load(parameters, daily_mean(values) * (recent.days_seen == 0)[:, None])
    past_loads = recent.curve_loads[:-1] + shift
    return recent.replace(
        yesterday=values,
        usual=averaged(recent.usual, values, days.clip(1, _USUAL_DAYS)),
        spreads=np.where(drivers.is_known, spreads[:, 0], recent.spreads),
        days_seen=days_seen,
        days_missing=np.where(drivers.is_known, 0, recent.days_missing + 1),
        residual_level=float(residual_level),
        residual_spread=float(recent.residual_spread + (deviation - recent.residual_spread) / age),
        curve_loads=np.vstack([residual if on_curve else unknown, past_loads]),
        curve_prices=np.vstack([unknown if prices is None else prices, recent.curve_prices[:-1]]),
    )


def _without_misprints(recent: RecentInputs, values: Floats) -> Floats:
    """`values` held within twice the largest term, once it is known how much each driver varies."""
    is_settled = (recent.days_seen > _USUAL_DAYS) & (recent.spreads > 0)
    reach = np.where(is_settled, 4 * _LARGEST_TERM * recent.spreads, np.inf)[:, None]
    return np.asarray(values.clip(recent.usual - reach, recent.usual + reach))


def _standardised(values: Floats, level: Floats | float, spread: Floats | float) -> Floats:
    unit = np.where(np.greater(spread, 0), spread, np.inf)
    return np.asarray(((values - level) / unit).clip(-_LARGEST_TERM, _LARGEST_TERM))


def _residual_load(parameters: Parameters, values: Floats) -> Floats:
    """Load less renewables, from shape (..., drivers, P) to (..., P)."""
    return np.asarray(np.array([DRIVER_SIGNS[one.role] for one in parameters.drivers]) @ values)


def _supply_curve(recent: RecentInputs, prices: RecentPrices, loads: Floats) -> Floats:
    """The prices that went with such residual `loads` in the last weeks."""
    found = np.full(loads.size, prices.centre.item())
    if recent.residual_spread > 0:
        curve = (recent.curve_loads, recent.curve_prices, _CURVE_WEIGHTS)
        width = _CURVE_BANDWIDTH * recent.residual_spread
        _kernels.fill_supply_curve(*curve, width, loads.ravel(), found)
    return found.reshape(loads.shape)


def warm_up() -> None:
    """Compile the supply curve's kernel, by calling it with no day."""
    none = np.empty((0, 0))
    _kernels.fill_supply_curve(none, none, _CURVE_WEIGHTS, 1.0, np.empty(0), np.empty(0))
