"""The first stage of a fit: the mean that prices revert to, by least squares."""

import numpy as np

from tailcast.plugin import Floats, Values
from tailcast_curve._contracts import YEAR, Panel
from tailcast_curve._form import Form
from tailcast_curve._least_squares import (
    ALPHA,
    FREQUENCIES,
    IMAGINARIES,
    KAPPA,
    KAPPA_RANGE,
    REALS,
    Regression,
    quotes_of,
)
from tailcast_curve._search import Search

_DAYS_BETWEEN_SEARCHES = 365
_YEARS_OF_CORRELATION = 1.0


def fit_mean(
    panel: Panel, form: Form, calibration: int | None, previous: Values | None, pooled: bool
) -> Values:
    """Frequencies come from the whole panel, and the rest from its newest `calibration` days.

    The filter is given each contract's own waves, or if `pooled` their average.
    """
    epoch, today = panel.days[[0, -1]].tolist()
    search = Search(quotes_of(panel, epoch))
    if previous is not None and today - previous["searched"] < _DAYS_BETWEEN_SEARCHES:
        table, searched = search.near(form, previous["table"]).table, previous["searched"]
    else:
        table, searched = search.best(form).table, today
    if calibration:
        regression = Regression(quotes_of(panel.newest(calibration), epoch), form)
        table = regression.refined(regression.with_best_amplitudes(table).table).table
    waves = _waves(table, epoch, len(panel.series))
    return {
        "table": table,
        "epoch": epoch,
        "searched": searched,
        "alpha": float(table[0, ALPHA]),
        "kappa": float(table[0, KAPPA]),
        "waves": waves[:1] if form.shared else averaged(waves) if pooled else waves,
    }


def _waves(table: Floats, epoch: int, targets: int) -> Floats:
    """By target and wave: cycles a year, size, and phase at the start of 1970."""
    # A first contract that stood in for the spot has the waves of the second.
    table = np.pad(table, [(targets - len(table), 0), (0, 0)], "edge")
    frequencies, amplitudes = table[:, FREQUENCIES], table[:, REALS] + 1j * table[:, IMAGINARIES]
    phases = np.angle(amplitudes) - 2 * np.pi * frequencies * epoch / YEAR
    return np.stack([frequencies, np.abs(amplitudes), phases], axis=-1)


def averaged(waves: Floats) -> Floats:
    """One table of waves whose sum is the average of the targets' sums."""
    return np.concatenate(list(waves * [1, 1 / len(waves), 1]))[None]


def estimates(table: Floats, form: Form, series: tuple[str, ...]) -> dict[str, float]:
    """In the paper's terms: periods in years, and B for the swing."""
    kappa = table[0, KAPPA]
    named = {"alpha": table[0, ALPHA], "kappa": kappa}
    suffixes = [""] if form.shared else [f":{name}" for name in series[-len(table) :]]
    for row, own in zip(table, suffixes, strict=False):
        for term, (frequency, real, imaginary) in enumerate(row[2:].reshape(-1, 3), 1 - form.swing):
            wave, suffix = (f"season{term}", own) if term else ("swing", "")
            amplitude = complex(real, imaginary) * (
                1 if term else 1 + 2j * np.pi * frequency / kappa
            )
            if not form.harmonic:
                named[f"{wave}_period{suffix}"] = 1 / frequency
            named[f"{wave}_real{suffix}"] = amplitude.real
            named[f"{wave}_imag{suffix}"] = amplitude.imag
    return {name: float(value) for name, value in named.items()}


class Summary:
    """How well least squares fits, and how sure its estimates are."""

    def __init__(self, panel: Panel, form: Form, mean: Values, calibration: int | None) -> None:
        self.panel = panel.newest(calibration) if calibration else panel
        self.form, self.table = form, mean["table"]
        self.regression = Regression(quotes_of(self.panel, mean["epoch"]), form)
        self.free = ~self.regression.marked(*[FREQUENCIES] * bool(form.harmonic or calibration))
        self.errors, self.scores = {}, np.zeros((len(self.panel.days), self.regression.size))
        rows = zip(self.regression.quotes, self.table, self.regression.places, strict=True)
        for quotes, row, places in rows:
            self.errors[quotes.series], slopes = quotes.linearised(row)
            self.scores[np.ix_(quotes.rows, places)] += (slopes * self.errors[quotes.series]).T

    def goodness(self) -> list[dict[str, float | str]]:
        """A row for each contract, and one for all."""
        own = int(self.free[self.regression.places[0]].sum())
        everything = np.concatenate(list(self.errors.values()))
        rows = [_goodness(series, errors, own) for series, errors in self.errors.items()]
        return [*rows, _goodness("all", everything, int(self.free.sum()))]

    def standard_errors(self) -> tuple[dict[str, float], dict[str, float]]:
        """Newey and West's, since pricing errors last for months; then the classical ones."""
        values, free = self.regression.vector(self.table), self.free.copy()
        free[KAPPA] = KAPPA_RANGE[0] * 1.001 < values[KAPPA] < KAPPA_RANGE[1] / 1.001
        gram, _, rss = self.regression.normal_equations(values)
        bread = np.linalg.pinv(gram[np.ix_(free, free)], 1e-13, hermitian=True)
        prices = sum(map(len, self.errors.values()))
        robust = bread @ self._long_run_covariance(self.scores[:, free]) @ bread
        classical = bread * rss / max(prices - free.sum(), 1)
        here = self._estimates(values)
        moved = [self._estimates(values + step) for step in 1e-7 * np.eye(len(values))[free]]
        slopes = (np.array([list(one.values()) for one in moved]) - list(here.values())) / 1e-7

        def by_name(covariance: Floats) -> dict[str, float]:
            variances = np.einsum("in,ij,jn->n", slopes, covariance, slopes)
            errors = np.sqrt(np.where(variances > 0, variances, np.nan))
            return dict(zip(here, errors.tolist(), strict=True))

        return by_name(robust), by_name(classical)

    def _estimates(self, values: Floats) -> dict[str, float]:
        return estimates(values[self.regression.places], self.form, self.panel.series)

    def _long_run_covariance(self, scores: Floats) -> Floats:
        """Bartlett's weights, as the products of moving sums."""
        rows_a_year = len(scores) * YEAR / max(int(np.ptp(self.panel.days)), 1)
        width = int(min(rows_a_year * _YEARS_OF_CORRELATION, len(scores) / 4)) + 1
        totals = np.pad(scores, [(width, width), (0, 0)]).cumsum(axis=0)
        sums = totals[width:] - totals[:-width]
        return np.asarray(sums.T @ sums / width)


def _goodness(series: str, errors: Floats, parameters: int) -> dict[str, float | str]:
    count, rss = len(errors), max(float(errors @ errors), 1e-300)
    return {
        "contract": series,
        "n": count,
        "rss": rss,
        "rse": float(np.sqrt(rss / max(count - parameters, 1))),
        "mae": float(np.abs(errors).mean()),
        "aic": float(2 * parameters + count * np.log(rss / count)),
    }
