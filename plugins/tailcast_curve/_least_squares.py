"""The futures formula fitted by nonlinear least squares, given the spot price.

With w = e^(−κ(T − t)) and σ = 0, which is where least squares would drive it:

    ln F(t,T) = w ln S(t) + (1 − w) α + Σ Re[A (e^(iωT) − w e^(iωt))] + error

The swing is one more wave in the sum, with A = κB / (κ + iω). Without a spot price the first
contract takes its place, with its maturity for t: the formula holds between any two points.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from tailcast.plugin import Days, Floats, TailcastError
from tailcast_curve._delivery import YEAR, maturity
from tailcast_curve._form import MeanForm
from tailcast_curve._panel import Panel

KAPPA_RANGE = (0.02, 30.0)
FEWEST_PRICES = 30


class Columns(NamedTuple):
    """Named views of a table of parameters, or of any array whose last axis is laid out like one.

    A table has a row for each contract: α, κ, and then three numbers for each wave, the swing
    first. They are its cycles a year, ω/2π, and the real and imaginary parts of A.
    """

    alpha: np.ndarray
    kappa: np.ndarray
    frequencies: np.ndarray
    reals: np.ndarray
    imaginaries: np.ndarray


def columns(table: np.ndarray) -> Columns:
    return Columns(table[..., 0], table[..., 1], *(table[..., first::3] for first in (2, 3, 4)))


class Quotes(NamedTuple):
    """One contract's log prices and the log spot, on days that have both. Times are in years."""

    series: str
    rows: Days
    times: Floats
    maturities: Floats
    spot: Floats
    logs: Floats

    def weights(self, kappa: Floats) -> Floats:
        return np.exp(-kappa * (self.maturities - self.times))

    def phases(self, frequencies: Floats) -> tuple[np.ndarray, np.ndarray]:
        """e^(iωT) and e^(iωt), each of shape (frequencies, days)."""
        turns = 2j * np.pi * frequencies[:, None]
        return np.exp(turns * self.maturities), np.exp(turns * self.times)

    def linearised(self, row: Floats) -> tuple[Floats, Floats]:
        """The errors under one `row` of a table, and the Jacobian, shape (parameters, days)."""
        alpha, kappa, frequencies, reals, imaginaries = columns(row)
        weights, amplitudes = self.weights(kappa), reals + 1j * imaginaries
        then, now = self.phases(frequencies)
        waves = then - weights * now
        deviation = weights * (self.spot - alpha - (amplitudes @ now).real)
        turning = self.maturities * then - self.times * weights * now
        slopes = np.empty((len(row), len(weights)))
        by = columns(slopes.T)
        by.alpha[:], by.kappa[:] = 1 - weights, (self.times - self.maturities) * deviation
        by.frequencies.T[:] = -2 * np.pi * (amplitudes[:, None] * turning).imag
        by.reals.T[:], by.imaginaries.T[:] = waves.real, -waves.imag
        return self.logs - alpha - (amplitudes @ then).real - deviation, slopes

    def every(self, stride: int) -> "Quotes":
        arrays = (self.times, self.maturities, self.spot, self.logs)
        return Quotes(self.series, self.rows[::stride], *(one[::stride] for one in arrays))


def quotes_of(panel: Panel, epoch: int) -> list[Quotes]:
    """The quotes of each contract in the regression, with time counted from the day `epoch`."""
    maturities = maturity(panel.fronts[:, None] + panel.offsets) - epoch / YEAR
    if panel.spot is not None:
        anchor, first, times, spot = "the spot", 0, (panel.days - epoch) / YEAR, panel.spot
    elif len(panel.series) > 1:
        anchor, first, times, spot = panel.series[0], 1, maturities[:, 0], panel.logs[:, 0]
    else:
        raise TailcastError(
            f"{panel.series[0]} alone is not a curve: add more contracts, or the input 'spot'"
        )
    quotes = []
    for column, series in list(enumerate(panel.series))[first:]:
        rows = np.flatnonzero(np.isfinite(panel.logs[:, column] + spot))
        if len(rows) < FEWEST_PRICES:
            begin, end = panel.days[[0, -1]].astype("datetime64[D]")
            raise TailcastError(
                f"{series} and {anchor} both have a positive price on only {len(rows)} days "
                f"from {begin} to {end}, and {FEWEST_PRICES} are needed: leave one of them out"
            )
        arrays = (times, maturities[:, column], spot, panel.logs[:, column])
        quotes.append(Quotes(series, rows, *(values[rows] for values in arrays)))
    return quotes


class Solution(NamedTuple):
    """A table of parameters, and its residual sum of squares."""

    table: Floats
    rss: float


class Regression:
    """The regression of one form on one sample.

    The optimiser works on a vector, in which a parameter that contracts share appears once.
    `places` gives each table entry's place in it, and `held` marks what is not to be estimated.
    """

    def __init__(self, quotes: list[Quotes], form: MeanForm) -> None:
        self.quotes, self.form = quotes, form
        width = 2 + 3 * form.waves
        own = 0 if form.shared else 3 * form.terms
        self.places = np.tile(np.arange(width), (len(quotes), 1))
        self.places[:, width - own :] += own * np.arange(len(quotes))[:, None]
        self.size = int(self.places.max()) + 1
        self.place_of = columns(self.places)
        self.held = np.zeros(self.size, bool)
        self.held[self.place_of.frequencies] = form.harmonic

    def vector(self, table: Floats) -> Floats:
        values = np.empty(self.size)
        values[self.places] = table
        return values

    def normal_equations(self, values: Floats) -> tuple[Floats, Floats, float]:
        """J′J, J′e and e′e, for the Jacobian J and the errors e at the vector `values`."""
        gram, gradient, rss = np.zeros((self.size, self.size)), np.zeros(self.size), 0.0
        for quotes, places in zip(self.quotes, self.places, strict=True):
            errors, slopes = quotes.linearised(values[places])
            gram[np.ix_(places, places)] += slopes @ slopes.T
            gradient[places] += slopes @ errors
            rss += float(errors @ errors)
        return gram, gradient, rss

    def with_best_amplitudes(self, table: Floats) -> Solution:
        """Solve for α and the amplitudes, which are linear given κ and the frequencies."""
        values, linear = self.vector(table), ~self.held
        linear[self.place_of.kappa] = linear[self.place_of.frequencies] = False
        gram, gradient, rss = self.normal_equations(values)
        change = np.linalg.lstsq(gram[np.ix_(linear, linear)], gradient[linear], 1e-11)[0]
        values[linear] += change
        return Solution(values[self.places], rss - float(change @ gradient[linear]))

    def refined(self, table: Floats, limits: tuple[Floats, Floats] | None = None) -> Solution:
        """The local minimum from `table`, with the frequencies within (lower, upper) `limits`."""
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        lower[self.place_of.kappa], upper[self.place_of.kappa] = KAPPA_RANGE
        if limits:
            np.maximum.at(lower, self.place_of.frequencies, limits[0])
            np.minimum.at(upper, self.place_of.frequencies, limits[1])
        values, free = self.vector(table), (upper - lower > 1e-9) & ~self.held
        latest: list[Floats] = []  # The Jacobian is only ever asked for at the latest trial.

        def errors(trial: Floats) -> Floats:
            values[free] = trial
            gram, gradient, rss = self.normal_equations(values)
            latest[:] = _condensed(gram[np.ix_(free, free)], gradient[free], rss)
            return latest[0]

        found = least_squares(
            errors,
            values.clip(lower, upper)[free],
            lambda _: latest[1],
            (lower[free], upper[free]),
            x_scale="jac",
            max_nfev=60,
        )
        values[free] = found.x
        return Solution(values[self.places], 2 * float(found.cost))


def _condensed(gram: Floats, gradient: Floats, rss: float) -> tuple[Floats, Floats]:
    """A small problem, errors and Jacobian, that has the given normal equations.

    It has a row for each parameter instead of each price, so the optimiser takes the same steps
    in a fraction of the time.
    """
    products = np.block([[gram, -gradient[:, None]], [-gradient, rss]])
    sizes = np.sqrt(np.maximum(products.diagonal(), 1e-300))
    spreads, axes = np.linalg.eigh(products / sizes / sizes[:, None])
    root = np.sqrt(np.maximum(spreads, 0))[:, None] * axes.T * sizes
    return root[:, -1], root[:, :-1]
