"""Finding the frequencies, among the many local minima of the squared errors.

A form starts from the solution of each form that it nests, with the missing wave put at the
peak of that solution's periodogram. So it can never fit worse than one of them.
"""

from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from tailcast.plugin import Floats
from tailcast_curve._form import MeanForm
from tailcast_curve._least_squares import Quotes, Regression, Solution, columns

_FASTEST_SWING, _FASTEST_SEASON = 0.5, 4.0  # Cycles a year.
_SHORTEST_SPAN = 3.0
_POINTS_PER_PEAK = 8
_DAYS_SCANNED_A_YEAR = 26
_STARTS_REFINED = 2
_rss = attrgetter("rss")


class Search:
    """Finds the best fit of any form to one sample, and remembers those that it has solved."""

    def __init__(self, quotes: list[Quotes]) -> None:
        self.quotes = quotes
        span = max(max(float(np.ptp(one.times)) for one in quotes), _SHORTEST_SPAN)
        # A sample cannot tell a wave longer than itself from a trend, nor two waves apart that
        # stay in step throughout: either would take huge amplitudes that cancel.
        self._slowest, self._gap = 1 / span, 0.5 / span
        self._grid = np.arange(self._slowest, _FASTEST_SEASON, 1 / (_POINTS_PER_PEAK * span))
        self._scanned = int(span * _DAYS_SCANNED_A_YEAR)
        self._solved: dict[MeanForm, Solution] = {}
        self._phases: list[tuple[Quotes, np.ndarray, np.ndarray]] = []

    def best(self, form: MeanForm) -> Solution:
        if not form.terms:
            form = MeanForm(form.swing)
        if form not in self._solved:
            regression = Regression(self.quotes, form)
            starts = sorted(map(regression.with_best_amplitudes, self._starts(form)), key=_rss)
            found = [self.near(form, start.table) for start in starts[:_STARTS_REFINED]]
            table, rss = min([*found, starts[0]], key=_rss)
            self._solved[form] = Solution(_swing_first(table) if form.shared else table, rss)
        return self._solved[form]

    def near(self, form: MeanForm, table: Floats) -> Solution:
        """The minimum nearest to the κ and the frequencies in `table`."""
        regression = Regression(self.quotes, form)
        limits = self._limits(form, columns(table).frequencies)
        return regression.refined(regression.with_best_amplitudes(table).table, limits)

    def _starts(self, form: MeanForm) -> Iterator[Floats]:
        """Tables to start from: the solutions of simpler forms, with the missing wave added."""
        if not form.waves:
            yield np.tile([0.0, 1.0], (len(self.quotes), 1))
        elif form.harmonic:
            fewer = self.best(form._replace(terms=form.terms - 1)).table
            yield _with_wave(fewer, form.terms - 1, np.array(float(form.terms)))
        else:
            yield from self._extensions(form)

    def _extensions(self, form: MeanForm) -> Iterator[Floats]:
        if form.swing:
            table = self.best(form._replace(swing=False)).table
            gains = self._periodogram(table).sum(axis=0)[self._grid <= _FASTEST_SWING]
            yield _with_wave(table, 0, self._grid[gains.argmax()])
        if form.terms:
            table = self.best(form._replace(terms=form.terms - 1)).table
            gains = self._periodogram(table)
            peaks = gains.sum(axis=0).argmax() if form.shared else gains.argmax(axis=1)
            yield _with_wave(table, form.waves - 1, self._grid[peaks])
        if not form.shared:
            yield self.best(form._replace(shared=True)).table
        if form == MeanForm(terms=1):
            yield self.best(form._replace(harmonic=True)).table

    def _periodogram(self, table: Floats) -> Floats:
        """The squared error that one more wave would remove, shape (contracts, frequencies)."""
        if not self._phases:
            thinned = (one.every(max(len(one.rows) // self._scanned, 1)) for one in self.quotes)
            self._phases = [(one, *one.phases(self._grid)) for one in thinned]
        gains = []
        for row, (quotes, then, now) in zip(table, self._phases, strict=True):
            errors, slopes = quotes.linearised(row)
            gain = _explained(then - quotes.weights(columns(row).kappa) * now, errors, slopes)
            taken = (np.abs(self._grid[:, None] - columns(row).frequencies) < self._gap).any(axis=1)
            gains.append(np.where(taken, -np.inf, gain))
        return np.array(gains)

    def _limits(self, form: MeanForm, frequencies: Floats) -> tuple[Floats, Floats]:
        """Lower and upper bounds that keep each frequency apart from the contract's others."""
        ahead = frequencies[:, None, :] - frequencies[:, :, None]
        below, above = (
            np.where(side > 0, (side - self._gap) / 2, np.inf).min(axis=2, initial=np.inf).clip(0)
            for side in (-ahead, ahead)
        )
        fastest = np.array([_FASTEST_SWING] * form.swing + [_FASTEST_SEASON] * form.terms)
        lower = np.maximum(frequencies - below, np.minimum(frequencies, self._slowest))
        return lower, np.minimum(frequencies + above, fastest)


def _explained(waves: np.ndarray, errors: Floats, slopes: Floats) -> Floats:
    """For each complex regressor, the sum of squares that it explains beyond `slopes`."""
    known = np.linalg.qr(slopes.T)[0]
    parts = np.stack([waves.real, waves.imag], axis=1)
    parts -= parts @ known @ known.T
    products = parts @ errors
    inverses = np.linalg.inv(parts @ parts.transpose(0, 2, 1) + 1e-9 * np.eye(2))
    return np.asarray(np.einsum("fi,fij,fj->f", products, inverses, products))


def _with_wave(table: Floats, position: int, frequencies: Floats) -> Floats:
    """`table` with one more wave, of no amplitude, at `position` among its waves."""
    column = 2 + 3 * position
    wider = np.insert(table, [column] * 3, 0.0, axis=1)
    wider[:, column] = frequencies
    return wider


def _swing_first(table: Floats) -> Floats:
    """Order shared waves so that the largest slow one counts as the swing."""
    waves = table[:, 2:].reshape(len(table), table.shape[1] // 3, 3)
    sizes = np.hypot(waves[0, :, 1], waves[0, :, 2]) * (waves[0, :, 0] <= _FASTEST_SWING)
    order = np.argsort(-sizes, kind="stable")
    return np.hstack([table[:, :2], *waves[:, order].swapaxes(0, 1)])
