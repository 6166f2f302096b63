"""A baseline's errors, normal or Student's t with mean zero: fitting and drawing them."""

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
        likelihood = float(Normal(0, sigma).log_density(residuals).sum())
        return {"sigma": sigma}, numerics.Maximum(np.array([sigma]), likelihood, True, "")
    found = _StudentLikelihood(residuals, unit).maximum()
    width, dof = found.values.tolist()
    return {"sigma": width / (1 - 2 / dof) ** 0.5, "dof": dof}, found


def draw(dof: float | None, days: int, paths: int, rng: np.random.Generator) -> Floats:
    """Errors of variance 1, shape (paths, days). They are normal if `dof` is None."""
    if dof is None:
        return numerics.normal_shocks(days, paths, rng).T.astype(float)
    return numerics.shocks(SkewT(0, 1, 1.0, dof), days, paths, rng).T.astype(float)


def standard_errors(residuals: Floats, sigma: float, dof: float | None) -> dict[str, float]:
    """That of `sigma` for normal errors, and that of `dof` for a t."""
    if dof is None:
        return {"sigma": sigma / np.sqrt(2 * len(residuals))}
    width = sigma * np.sqrt(1 - 2 / dof)
    errors = _StudentLikelihood(residuals, width).standard_errors(np.array([width, dof]))
    return {"dof": errors["dof"]}
