"""A baseline's errors, normal or Student's t with mean zero: fitting and drawing them."""

from collections.abc import Mapping

import numpy as np

from tailcast import numerics
from tailcast.distributions import Normal, SkewT
from tailcast.plugin import Floats


class _StudentLikelihood(numerics.Likelihood):
    """In the t's width, σ √(1 − 2/dof), since σ itself explodes as `dof` nears 2."""

    def __init__(self, residuals: Floats, unit: float) -> None:
        # The floor keeps a series that mostly stands still from being fitted as a spike at zero.
        width = numerics.Parameter("width", unit, unit / 20, unit=unit)
        super().__init__([width, numerics.SKEW_T_PARAMETERS[1]])
        self._residuals = residuals

    def evaluate(self, values: Floats) -> tuple[float, Floats]:
        (width, dof), residuals = values, self._residuals
        sigma = width / np.sqrt(1 - 2 / dof)
        found = numerics.skew_t_likelihood(residuals, np.full(len(residuals), sigma), 1.0, dof)
        by_dof = found.by_dof - found.by_sigma * sigma / (dof * (dof - 2))
        return found.total, np.array([found.by_sigma * sigma / width, by_dof])


def require_moves(prices: Floats, series: str) -> None:
    """Refuse a series that hardly changes."""
    numerics.typical_move(np.diff(prices), series)


def fit(residuals: Floats, series: str, normal: bool) -> tuple[dict[str, float], numerics.Maximum]:
    """The estimates `sigma` and, for a t, `dof`; and the maximum of the likelihood."""
    unit = numerics.typical_move(residuals, series)
    if normal:
        sigma = float(np.sqrt(np.mean(residuals**2)))
        total = float(Normal(0, sigma).log_density(residuals).sum())
        return {"sigma": sigma}, numerics.Maximum(np.array([sigma]), total, True, "")
    likelihood = _StudentLikelihood(residuals, unit)
    found = likelihood.maximum()
    return _estimates(likelihood.named(found.values)), found


def draw(dof: float | None, days: int, paths: int, rng: np.random.Generator) -> Floats:
    """Errors of variance 1, shape (paths, days). They are normal if `dof` is None."""
    if dof is None:
        return numerics.normal_shocks(days, paths, rng).T.astype(float)
    return numerics.shocks(SkewT(0, 1, 1.0, dof), days, paths, rng).T.astype(float)


def uncertainty(residuals: Floats, sigma: float, dof: float | None) -> numerics.Uncertainty:
    """That of `fit`'s estimates. It allows for large errors that come in runs."""
    if dof is None:
        influence = (residuals**2 - sigma**2) / (2 * sigma * len(residuals))
        return numerics.Uncertainty({"sigma": sigma}, {"sigma": influence}).autocorrelated()
    likelihood = _StudentLikelihood(residuals, float(np.abs(residuals).mean()))
    found = likelihood.uncertainty(np.array([sigma * np.sqrt(1 - 2 / dof), dof]))
    reason = found.withheld.get("width")
    found = found.transformed(_estimates).autocorrelated()
    if reason:
        return found.without(["sigma"], reason)
    # At a limit, `dof` has no influence. At the lower one it alone sets the size of `sigma`.
    lowest = numerics.SKEW_T_PARAMETERS[1].lower
    if dof < 1.001 * lowest or dof - 2 * found.standard_errors["dof"] < 2:
        return found.without(["sigma"], "dof cannot be told from 2, where sigma is infinite")
    return found


def _estimates(searched: Mapping[str, float]) -> dict[str, float]:
    width, dof = searched.values()
    return {"sigma": width / (1 - 2 / dof) ** 0.5, "dof": dof}
