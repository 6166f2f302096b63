"""The least-squares stage's goodness of fit and standard errors."""

import numpy as np

from tailcast.plugin import Floats
from tailcast_curve._delivery import YEAR
from tailcast_curve._form import MeanForm
from tailcast_curve._least_squares import KAPPA_RANGE
from tailcast_curve._mean import estimates, regression_for
from tailcast_curve._panel import Panel
from tailcast_curve._parameters import Mean

_YEARS_OF_CORRELATION = 1.0


class Summary:
    def __init__(self, panel: Panel, form: MeanForm, mean: Mean, calibration: int | None) -> None:
        self.panel = panel.newest(calibration) if calibration else panel
        self.form, self.table = form, mean.table
        self.regression = regression_for(panel, form, self.table, mean.epoch, calibration)
        self.free = ~self.regression.held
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
        """Two sets by name: Newey and West's, as pricing errors last for months, and classical."""
        values, free = self.regression.vector(self.table), self.free.copy()
        kappa = self.regression.place_of.kappa[0]
        free[kappa] = KAPPA_RANGE[0] * 1.001 < values[kappa] < KAPPA_RANGE[1] / 1.001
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
        """The covariance of the summed `scores` with Bartlett's weights, from moving sums."""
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
