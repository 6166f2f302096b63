"""Which columns are which periods of the day, and filling in those that lack a value."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tailcast.plugin import Floats, History, TailcastError, delivery_period
from tailcast_power._fields import Driver, Grid, Parameters

#: The roles that are known a day ahead, with the sign that each has in the residual load.
DRIVER_SIGNS = {"load": 1.0, "renewables": -1.0}

_HOUR, _DAY = 60, 1440
_MOST_PERIODS, _MOST_DRIVERS, _MOST_FUELS = 96, 8, 12
# With less of a day than this, its missing periods would be guesses.
_LEAST_KNOWN_SHARE = 0.75


def layout_of(history: History) -> Parameters:
    """Raises `TailcastError` if the job has more series than the model takes."""
    grid = _grid(history.series, range(len(history.series)))
    drivers = []
    for role in DRIVER_SIGNS:
        names = history.input_series.get(role, ())
        for name, own in _columns_by_bare_name(names).items():
            own_grid = _grid([names[column] for column in own], own)
            drivers.append(
                Driver(name=name, role=role, grid=own_grid, shares=_shares(grid, own_grid))
            )
    fuels = _columns_by_bare_name(history.input_series.get("fuel", ()))
    for what, count, most in (
        ("periods of a day", len(history.series), _MOST_PERIODS),
        ("series of load and renewables", len(drivers), _MOST_DRIVERS),
        ("fuel prices", len(fuels), _MOST_FUELS),
    ):
        if count > most:
            raise TailcastError(f"power takes at most {most} {what}, not {count}")
    fuel_columns = [np.array(own) for own in fuels.values()]
    return Parameters(grid=grid, drivers=drivers, fuels=list(fuels), fuel_columns=fuel_columns)


def _columns_by_bare_name(names: Sequence[str]) -> dict[str, list[int]]:
    columns = defaultdict(list)
    for column, name in enumerate(names):
        columns[delivery_period(name)[0]].append(column)
    return columns


def _grid(names: Sequence[str], columns: Sequence[int]) -> Grid:
    """Series that are not named as periods divide the day evenly, in the order given."""
    bare_names, starts = zip(*map(delivery_period, names), strict=True)
    if None in starts:
        length = _DAY // len(names)
        return Grid(
            columns=np.array(columns), minutes=length * np.arange(len(names)), length=length
        )
    if len(set(bare_names)) > 1:
        mixed = " and ".join(sorted(set(bare_names)))
        raise TailcastError(f"power forecasts the periods of one price, not of {mixed}")
    order = np.argsort(starts)
    minutes = np.array(starts)[order]
    steps = np.diff(minutes)
    # Periods are taken to be longer than an hour only if they then fill the day.
    fills_day = len(steps) > 0 and (steps * len(minutes) == _DAY).all()
    length = int(steps.min(initial=_DAY if fills_day else _HOUR))
    return Grid(columns=np.array(columns)[order], minutes=minutes, length=length)


def _shares(prices: Grid, driver: Grid) -> Floats:
    """By how much they overlap. A period that none of the columns overlaps takes their mean."""
    starts, other = prices.minutes[:, None], driver.minutes
    overlap = np.minimum(starts + prices.length, other + driver.length) - np.maximum(starts, other)
    weights = overlap.clip(0) + (overlap <= 0).all(axis=1, keepdims=True)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), float)


def filled(grid: Grid, row: Floats, usual: Floats | None = None) -> tuple[Floats, bool]:
    """The values of `row` in the order of the day, without gaps; and whether enough were known.

    A period without a value takes the one before it in the same hour, since that is what an hourly
    price means once a market has quarter hours. Any other gap keeps the shape of the `usual` day.
    """
    values = row[grid.columns]
    if not (is_missing := np.isnan(values)).any():
        return values, True
    places = np.arange(len(values))
    newest, hours = np.maximum.accumulate(np.where(is_missing, 0, places)), grid.minutes // _HOUR
    values = np.where(hours[newest] == hours, values[newest], np.nan)
    shape, known = np.zeros(len(values)) if usual is None else usual, ~np.isnan(values)
    if not known.any():
        return shape, False
    between = shape + np.interp(places, places[known], (values - shape)[known])
    return np.where(known, values, between), bool(known.mean() >= _LEAST_KNOWN_SHARE)


def places_apart(grid: Grid, hours: int) -> np.typing.NDArray[np.intp]:
    """For each period, the one that is so many `hours` later, or the day's first or last."""
    return grid.minutes.searchsorted(grid.minutes + hours * _HOUR).clip(0, len(grid.minutes) - 1)
