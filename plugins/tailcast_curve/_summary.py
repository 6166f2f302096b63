"""The least-squares stage's goodness of fit and standard errors."""

import numpy as np

from tailcast.numerics import Uncertainty
from tailcast.plugin import Floats
from tailcast_curve._delivery import YEAR
from tailcast_curve._form import MeanForm
from tailcast_curve._least_squares import KAPPA_RANGE
from tailcast_curve._mean import estimates, regression_for
from tailcast_curve._panel import Panel
from tailcast_curve._parameters import Mean

_FEWEST_YEARS, _SLOW_WAVE_YEARS = 4, 2
# Newey and West's bandwidth, as a share of the sample, and Kiefer and Vogelsang's (2005) 97.5%
# point of the t statistic at that share.
_BANDWIDTH, _CRITICAL_VALUE = 0.25, 2.72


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

    def uncertainty(self) -> tuple[Uncertainty, dict[str, float]]:
        """The uncertainty if pricing errors last for months, and the classical standard errors."""
        values, free = self.regression.vector(self.table), self.free.copy()
        kappa = self.regression.place_of.kappa[0]
        free[kappa] = KAPPA_RANGE[0] * 1.001 < values[kappa] < KAPPA_RANGE[1] / 1.001
        gram, _, rss = self.regression.normal_equations(values)
        bread = np.linalg.pinv(gram[np.ix_(free, free)], 1e-13, hermitian=True)
        here = self._estimates(values)
        moved = [self._estimates(values + step) for step in 1e-7 * np.eye(len(values))[free]]
        slopes = (np.array([list(one.values()) for one in moved]) - list(here.values())) / 1e-7
        influence = slopes.T @ bread @ _moving_sums(self.scores[:, free]).T
        found = self._withholding(Uncertainty(here, dict(zip(here, influence, strict=True))))
        variance = rss / max(sum(map(len, self.errors.values())) - free.sum(), 1)
        classical = np.sqrt(np.einsum("in,ij,jn->n", slopes, bread, slopes).clip(0) * variance)
        return found, dict(zip(here, np.where(classical, classical, np.nan).tolist(), strict=True))

    def _withholding(self, found: Uncertainty) -> Uncertainty:
        names = found.estimates
        held = [name for name in names if not found.influence[name].any()]
        found = found.without(held, "it is held, or at a limit of its range")
        if self.panel.spot is None:
            found = found.without(names, "without a spot, the first contract's errors bias it")
        if np.ptp(self.panel.days) < _FEWEST_YEARS * YEAR:
            reason = f"pricing errors last too long to measure it in under {_FEWEST_YEARS} years"
            found = found.without(names, reason)
        for name, value in names.items():
            if name.partition(":")[0].endswith("_period") and value >= _SLOW_WAVE_YEARS:
                wave = [name.replace("_period", part, 1) for part in ("_period", "_real", "_imag")]
                found = found.without(["alpha", *wave], "a slow wave absorbs slow pricing errors")
        return found

    def _estimates(self, values: Floats) -> dict[str, float]:
        return estimates(values[self.regression.places], self.form, self.panel.series)


def _moving_sums(scores: Floats) -> Floats:
    """Terms whose squares add up to the variance of the summed `scores`, with Bartlett's weights.

    A long bandwidth leaves that variance uncertain, so they are widened to suit a critical value
    of 1.96.
    """
    width = int(_BANDWIDTH * len(scores)) + 1
    totals = np.pad(scores, [(width, width), (0, 0)]).cumsum(axis=0)
    return np.asarray((totals[width:] - totals[:-width]) / np.sqrt(width) * _CRITICAL_VALUE / 1.96)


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
