"""The futures formula fitted by nonlinear least squares, given the spot price.

With w = e^(−κ(T − t)) and σ = 0, which is where least squares would drive it:

    ln F(t,T) = w ln S(t) + (1 − w) α + Σ Re[A (e^(iωT) − w e^(iωt))] + error

The swing is one more wave in the sum, with A = κB / (κ + iω). Without a spot price the first
contract takes its place, with its maturity for t: the formula holds between any two points.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from tailcast.plugin import Floats, TailcastError
from tailcast_curve._contracts import YEAR, Integers, Panel, maturity
from tailcast_curve._form import Form

# A table of parameters has a row for each contract: α, κ, then for each wave, the swing first,
# its cycles a year and the real and imaginary parts of A.
ALPHA, KAPPA = 0, 1
FREQUENCIES, REALS, IMAGINARIES = (slice(first, None, 3) for first in (2, 3, 4))

KAPPA_RANGE = (0.02, 30.0)
FEWEST_PRICES = 30


class Quotes(NamedTuple):
    """The days on which one contract and the spot both have a price. Times are in years."""

    series: str
    rows: Integers
    times: Floats
    maturities: Floats
    spot: Floats
    logs: Floats

    def weights(self, kappa: float) -> Floats:
        return np.exp(-kappa * (self.maturities - self.times))

    def phases(self, frequencies: Floats) -> tuple[np.ndarray, np.ndarray]:
        """e^(iωT) and e^(iωt), by frequency and day."""
        turns = 2j * np.pi * frequencies[:, None]
        return np.exp(turns * self.maturities), np.exp(turns * self.times)

    def linearised(self, row: Floats) -> tuple[Floats, Floats]:
        """The errors, and the derivatives of the fitted values by each parameter in `row`."""
        weights, amplitudes = self.weights(row[KAPPA]), row[REALS] + 1j * row[IMAGINARIES]
        then, now = self.phases(row[FREQUENCIES])
        waves = then - weights * now
        deviation = weights * (self.spot - row[ALPHA] - (amplitudes @ now).real)
        slopes = np.empty((len(row), len(weights)))
        slopes[ALPHA], slopes[KAPPA] = 1 - weights, (self.times - self.maturities) * deviation
        turning = self.maturities * then - self.times * weights * now
        slopes[FREQUENCIES] = -2 * np.pi * (amplitudes[:, None] * turning).imag
        slopes[REALS], slopes[IMAGINARIES] = waves.real, -waves.imag
        return self.logs - row[ALPHA] - (amplitudes @ then).real - deviation, slopes

    def every(self, stride: int) -> "Quotes":
        columns = (self.times, self.maturities, self.spot, self.logs)
        return Quotes(self.series, self.rows[::stride], *(one[::stride] for one in columns))


def quotes_of(panel: Panel, epoch: int) -> list[Quotes]:
    """For each contract that is explained, with time counted from the day `epoch`."""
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
        columns = (times, maturities[:, column], spot, panel.logs[:, column])
        quotes.append(Quotes(series, rows, *(values[rows] for values in columns)))
    return quotes


class Solution(NamedTuple):
    table: Floats
    rss: float


class Regression:
    """One form on one sample. A parameter that contracts share has one place in the vector."""

    def __init__(self, quotes: list[Quotes], form: Form) -> None:
        self.quotes, self.form = quotes, form
        width = 2 + 3 * form.waves
        own = 0 if form.shared else 3 * form.terms
        self.places = np.tile(np.arange(width), (len(quotes), 1))
        self.places[:, width - own :] += own * np.arange(len(quotes))[:, None]
        self.size = int(self.places.max()) + 1
        self.held = self.marked(FREQUENCIES) & form.harmonic

    def vector(self, table: Floats) -> Floats:
        values = np.empty(self.size)
        values[self.places] = table
        return values

    def marked(self, *columns: int | slice) -> np.typing.NDArray[np.bool_]:
        """Where in the vector these columns of the table are."""
        marks = np.zeros(self.size, bool)
        for column in columns:
            marks[self.places[:, column]] = True
        return marks

    def normal_equations(self, values: Floats) -> tuple[Floats, Floats, float]:
        """J′J, J′e and e′e."""
        gram, gradient, rss = np.zeros((self.size, self.size)), np.zeros(self.size), 0.0
        for quotes, places in zip(self.quotes, self.places, strict=True):
            errors, slopes = quotes.linearised(values[places])
            gram[np.ix_(places, places)] += slopes @ slopes.T
            gradient[places] += slopes @ errors
            rss += float(errors @ errors)
        return gram, gradient, rss

    def with_best_amplitudes(self, table: Floats) -> Solution:
        """Given κ and the frequencies, the rest is linear."""
        values, linear = self.vector(table), self.marked(ALPHA, REALS, IMAGINARIES) & ~self.held
        gram, gradient, rss = self.normal_equations(values)
        change = np.linalg.lstsq(gram[np.ix_(linear, linear)], gradient[linear], 1e-11)[0]
        values[linear] += change
        return Solution(values[self.places], rss - float(change @ gradient[linear]))

    def refined(self, table: Floats, limits: tuple[Floats, Floats] | None = None) -> Solution:
        """The nearest minimum, with the frequencies within `limits`."""
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        lower[KAPPA], upper[KAPPA] = KAPPA_RANGE
        if limits:
            np.maximum.at(lower, self.places[:, FREQUENCIES], limits[0])
            np.minimum.at(upper, self.places[:, FREQUENCIES], limits[1])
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
    """Errors and their Jacobian with these normal equations, and a row for each parameter.

    The optimiser takes the same steps as with a row for each price, in a fraction of the time.
    """
    products = np.block([[gram, -gradient[:, None]], [-gradient, rss]])
    sizes = np.sqrt(np.maximum(products.diagonal(), 1e-300))
    spreads, axes = np.linalg.eigh(products / sizes / sizes[:, None])
    root = np.sqrt(np.maximum(spreads, 0))[:, None] * axes.T * sizes
    return root[:, -1], root[:, :-1]
