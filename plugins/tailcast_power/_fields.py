"""The parameters and state of `power`. These are stored, so they import no numba.

Shapes are given in P, the number of a day's periods. In a simulation, the arrays of `RecentPrices`
and `RecentErrors` have a first axis of paths as well.
"""

from tailcast.plugin import Days, Fields, Floats


class Grid(Fields):
    """How the columns of one price or input divide a day, in the order of the day."""

    columns: Days
    """Their places among the job's targets, or among the series of their role."""
    minutes: Days
    """From midnight to the start of each."""
    length: int
    """Of each, in minutes."""


class Driver(Fields):
    """A forecast of load or of renewable output, which is known a day ahead."""

    name: str
    role: str
    grid: Grid
    shares: Floats
    """Of each of its columns in each of the price's periods, shape (P, columns)."""


class Parameters(Fields):
    """Only the layout of the data. The coefficients are learned day by day, and so are state."""

    grid: Grid
    drivers: list[Driver]
    fuels: list[str]
    fuel_columns: list[Days]
    """For each fuel, the places of its series among those of the role."""


class RecentPrices(Fields):
    centre: Floats
    """c, shape (1,)."""
    unit: Floats
    """s, shape (1,)."""
    lowest: Floats
    """Of all prices so far, shape (1,)."""
    highest: Floats
    yesterday: Floats
    """This and the rest have the shape (P,)."""
    day_before: Floats
    week_average: Floats
    month_average: Floats
    by_weekday: list[Floats]
    """The newest prices of each day of the week, from Monday."""


class RecentInputs(Fields):
    yesterday: Floats
    """Each driver's values, shape (drivers, P)."""
    usual: Floats
    """Their moving averages, shape (drivers, P)."""
    spreads: Floats
    """Their usual distance from their daily mean's moving average, shape (drivers,)."""
    days_seen: Days
    """By driver."""
    days_missing: Days
    """By driver, since it was last seen."""
    residual_level: float
    """The residual load's yearly moving average."""
    residual_spread: float
    curve_loads: Floats
    """The newest days' residual loads, newest first, shape (days, P). It is NaN where not known."""
    curve_prices: Floats
    fuel_prices: Floats
    """Each fuel's newest, or NaN."""
    fuel_averages: Floats


class Regressions(Fields):
    """The sums of some least-squares regressions that forget old days."""

    squares: Floats
    """G, as the rows of its lower triangle, shape (regressions, terms (terms + 1) / 2)."""
    products: Floats
    """b, shape (regressions, terms)."""
    coefficients: Floats
    """β, shape (regressions, terms)."""


class RecentErrors(Fields):
    """The sizes of an equation's errors, on the asinh scale."""

    by_period: Floats
    """A moving average over a month, shape (P,)."""
    week: Floats
    """One of the days' means over a week, shape (1,)."""
    yesterday: Floats
    """Their mean, shape (1,)."""


class Equation(Fields):
    location: Regressions
    """One for each period."""
    spread: Regressions
    """One that all periods share."""
    errors: RecentErrors
    standardised: Floats
    """The newest days' errors over their spreads, newest first, shape (days, P)."""
    days_learned: int


class State(Fields):
    day: int
    prices: RecentPrices
    inputs: RecentInputs
    from_prices: Equation
    """It needs no input, and so serves beyond tomorrow, and when an input is late."""
    from_inputs: Equation | None
    """None for a job without inputs."""
