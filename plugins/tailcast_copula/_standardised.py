"""The spatial copulas for moves whose volatility the marginals have already taken out."""

from itertools import combinations

import numpy as np
from scipy import special

from tailcast.plugin import Floats
from tailcast_copula import _student
from tailcast_copula._copula import CopulaFit, Pairs
from tailcast_copula._elliptical import GaussianCopula
from tailcast_copula._marginals import GRID


class ShrunkCopula(GaussianCopula):
    """A Gaussian copula that forecasts from only the lagged correlations that stand out.

    With d series and n days, noise alone gives canonical correlations of up to 2 √(d/n) between
    today and yesterday. Each s becomes √(s² − 4d/n), or else 0. The estimates are left as found.
    """

    @classmethod
    def _fit(cls, pairs: Pairs) -> CopulaFit:
        fit, size = super()._fit(pairs), len(pairs.series)
        correlation = fit.parameters["correlation"]
        today = np.linalg.cholesky(correlation[:size, :size])
        yesterday = np.linalg.cholesky(correlation[size:, size:])
        whitened = np.linalg.solve(today, np.linalg.solve(yesterday, correlation[size:, :size]).T)
        left, canonical, right = np.linalg.svd(whitened)
        kept = np.sqrt(np.maximum(canonical**2 - 4 * size / len(pairs.days), 0))
        correlation[:size, size:] = today @ (left * kept) @ right @ yesterday.T
        correlation[size:, :size] = correlation[:size, size:].T
        return fit


class ShockCopula(ShrunkCopula):
    """A Gaussian copula from day to day, and a t copula across the day's shocks e.

        x(t) = Σ₁₂ Σ₂₂⁻¹ x(t−1) + s e(t)        each eᵢ is standard normal

    Equation 19 has one ν for both. Series that crash together make it small, and it then widens
    the forecast after a large move, which σ has done already.
    """

    @classmethod
    def _fit(cls, pairs: Pairs) -> CopulaFit:
        fit = super()._fit(pairs)
        if len(pairs.series) == 1:
            return fit
        today, yesterday = np.hsplit(pairs.join(special.ndtri(pairs.levels)), 2)
        ranks = GaussianCopula(fit.parameters).ranks(today, yesterday).clip(GRID[0], GRID[-1])
        found = _student.estimate(lambda dof: _student.quantile(dof, ranks))
        gaussian = _student.estimate_at(special.ndtri(ranks), np.inf)
        shocks = {"correlation": found.correlation, "dof": found.dof}
        estimates = {
            f"shocks:{one},{other}": float(found.correlation[row, column])
            for (row, one), (column, other) in combinations(enumerate(pairs.series), 2)
        }
        return CopulaFit(
            fit.parameters | {"shocks": shocks | {"knots": _student.quantile(found.dof, GRID)}},
            fit.estimates | estimates | {"dof": found.dof},
            fit.log_likelihood + found.log_likelihood - gaussian.log_likelihood,
        )

    def draw(self, yesterday: Floats, count: int, rng: np.random.Generator) -> Floats:
        if (shocks := self.parameters.get("shocks")) is None:
            return super().draw(yesterday, count, rng)
        given = self._given(yesterday)
        drawn = _student.sample(shocks["correlation"], shocks["dof"], count, rng)
        return given.location + given.scale * np.interp(drawn, shocks["knots"], special.ndtri(GRID))
