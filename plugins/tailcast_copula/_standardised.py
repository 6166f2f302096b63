"""The spatial copulas for moves whose volatility the marginals have already taken out."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import special

from tailcast.numerics import Uncertainty
from tailcast.plugin import Fields, Floats
from tailcast_copula import _student, _student_errors
from tailcast_copula._copula import CopulaFit, Pairs
from tailcast_copula._elliptical import GaussianCopula, correlation_names, named_correlations
from tailcast_copula._marginals import GRID


class ShrunkCopula(GaussianCopula):
    """A Gaussian copula that forecasts only from lagged correlations that are larger than noise.

    With d series and n days, noise alone gives canonical correlations of up to 2 √(d/n) between
    today and yesterday. Each such correlation s is shrunk to √(s² − 4d/n), or else to 0. The
    estimates that are reported stay as they were found.
    """

    @classmethod
    def _fit(cls, pairs: Pairs) -> CopulaFit[Self]:
        fit, size = super()._fit(pairs), len(pairs.series)
        correlation = fit.copula.correlation
        today = np.linalg.cholesky(correlation[:size, :size])
        yesterday = np.linalg.cholesky(correlation[size:, size:])
        whitened = np.linalg.solve(today, np.linalg.solve(yesterday, correlation[size:, :size]).T)
        left, canonical, right = np.linalg.svd(whitened)
        kept = np.sqrt(np.maximum(canonical**2 - 4 * size / len(pairs.days), 0))
        correlation[:size, size:] = today @ (left * kept) @ right @ yesterday.T
        correlation[size:, :size] = correlation[:size, size:].T
        return fit


class Shocks(Fields):
    """The t copula across one day's shocks."""

    correlation: Floats
    dof: float
    knots: Floats
    """The t's quantiles at `GRID`."""


class ShockCopula(ShrunkCopula):
    """A Gaussian copula from day to day, and a t copula across the day's shocks e.

        x(t) = Σ₁₂ Σ₂₂⁻¹ x(t−1) + s e(t)        each eᵢ is standard normal

    Equation 19 has one ν for both. Series that crash together make that ν small, and the copula
    then widens the forecast after a large move, although the marginals' σ has done so already.
    """

    shocks: Shocks | None
    """None for a single series."""

    @classmethod
    def _fit(cls, pairs: Pairs) -> CopulaFit[Self]:
        fit = super()._fit(pairs)
        if len(pairs.series) == 1:
            return fit._replace(copula=cls.load(fit.copula | {"shocks": None}))
        pits = fit.copula._shock_uniforms(pairs)
        correlation, dof, student = _student.estimate(lambda dof: _student.quantile(dof, pits))
        gaussian = _student.estimate_at(special.ndtri(pits), np.inf).log_likelihood
        shocks = Shocks(correlation=correlation, dof=dof, knots=_student.quantile(dof, GRID))
        return CopulaFit(
            cls.load(fit.copula | {"shocks": shocks}),
            fit.estimates | named_correlations("shocks", correlation, pairs.series) | {"dof": dof},
            fit.log_likelihood + student - gaussian,
        )

    def uncertainty(self, uniforms: Floats, series: Sequence[str]) -> Uncertainty:
        found = super().uncertainty(uniforms, series)
        if self.shocks is None:
            return found
        pits = self._shock_uniforms(Pairs.of(uniforms, series))
        names = correlation_names("shocks", len(series), series)
        return found | _student_errors.uncertainty(pits, self.shocks.dof, names)

    def _shock_uniforms(self, pairs: Pairs) -> Floats:
        today, yesterday = np.hsplit(pairs.join(special.ndtri(pairs.uniforms)), 2)
        return self.pits(today, yesterday).clip(GRID[0], GRID[-1])

    def draw(self, yesterday: Floats, count: int, rng: Generator) -> Floats:
        if (shocks := self.shocks) is None:
            return super().draw(yesterday, count, rng)
        given = self._given(yesterday)
        drawn = _student.sample(shocks.correlation, shocks.dof, count, rng)
        return given.location + given.scale * np.interp(drawn, shocks.knots, special.ndtri(GRID))
