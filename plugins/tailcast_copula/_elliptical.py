"""The paper's Gaussian and t copulas, whose conditionals are in closed form."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import special

from tailcast.numerics import Uncertainty
from tailcast.plugin import Floats
from tailcast_copula import _student, _student_errors
from tailcast_copula._copula import Copula, CopulaFit, Pairs


class StudentCopula(Copula):
    """The t copula of equation 19."""

    correlation: Floats
    """Of today's scores and then yesterday's, shape (2 × series, 2 × series)."""
    dof: float

    @classmethod
    def fit(cls, uniforms: Floats, series: Sequence[str]) -> CopulaFit[Self]:
        return cls._fit(Pairs.of(uniforms, series))

    @classmethod
    def _fit(cls, pairs: Pairs) -> CopulaFit[Self]:
        found = _student.estimate(lambda dof: pairs.join(_student.quantile(dof, pairs.uniforms)))
        return cls._as_fit(found, pairs)

    @classmethod
    def _as_fit(cls, found: _student.Estimate, pairs: Pairs) -> CopulaFit[Self]:
        estimates = named_correlations("rho", found.correlation[: len(pairs.series)], pairs.names())
        if found.dof < math.inf:
            estimates["dof"] = found.dof
        copula = cls(correlation=found.correlation, dof=found.dof)
        return CopulaFit(copula, estimates, found.log_likelihood)

    def uncertainty(self, uniforms: Floats, series: Sequence[str]) -> Uncertainty:
        pairs = Pairs.of(uniforms, series)
        names = correlation_names("rho", len(series), pairs.names())
        return _student_errors.uncertainty(pairs.join(uniforms), self.dof, names)

    def scores(self, uniforms: Floats) -> Floats:
        return _student.quantile(self.dof, uniforms)

    def draw(self, yesterday: Floats, count: int, rng: Generator) -> Floats:
        location, widening, scatter, dof = self._given(yesterday)
        return location + widening * _student.sample(scatter, dof, count, rng)

    def pits(self, today: Floats, yesterday: Floats) -> Floats:
        pits, gaps = np.empty_like(today), np.isnan(yesterday)
        for pattern in np.unique(gaps, axis=0):
            rows = (gaps == pattern).all(axis=1)
            given = self._given(yesterday[rows])
            pits[rows] = special.stdtr(given.dof, (today[rows] - given.location) / given.scale)
        return pits

    def quantiles(self, yesterday: Floats, levels: Floats) -> Floats:
        given = self._given(yesterday)
        return given.location + given.scale * _student.quantile(given.dof, levels)[:, None]

    def _given(self, yesterday: Floats) -> _student.Conditional:
        return _student.conditional(self.correlation, self.dof, yesterday)


class GaussianCopula(StudentCopula):
    """The Gaussian copula of equation 18: a t copula whose `dof` is infinite."""

    @classmethod
    def _fit(cls, pairs: Pairs) -> CopulaFit[Self]:
        scores = pairs.join(special.ndtri(pairs.uniforms))
        return cls._as_fit(_student.estimate_at(scores, math.inf), pairs)


class TemporalCopula(Copula):
    """Equation 21: a t copula for each series alone."""

    parts: list[StudentCopula]

    @classmethod
    def fit(cls, uniforms: Floats, series: Sequence[str]) -> CopulaFit[Self]:
        fits = [StudentCopula.fit(uniforms[:, [i]], [name]) for i, name in enumerate(series)]
        estimates = {
            _own_name(own, name): value
            for own, fit in zip(series, fits, strict=True)
            for name, value in fit.estimates.items()
        }
        return CopulaFit(
            cls(parts=[fit.copula for fit in fits]),
            estimates,
            sum(fit.log_likelihood for fit in fits),
        )

    def uncertainty(self, uniforms: Floats, series: Sequence[str]) -> Uncertainty:
        found = Uncertainty({}, {})
        for name, (part, own) in zip(series, self._parts(), strict=True):
            found |= part.uncertainty(uniforms[:, own], [name]).renamed(partial(_own_name, name))
        return found

    def scores(self, uniforms: Floats) -> Floats:
        return np.hstack([part.scores(uniforms[:, own]) for part, own in self._parts()])

    def draw(self, yesterday: Floats, count: int, rng: Generator) -> Floats:
        return np.hstack([part.draw(yesterday[:, own], count, rng) for part, own in self._parts()])

    def pits(self, today: Floats, yesterday: Floats) -> Floats:
        return np.hstack([p.pits(today[:, own], yesterday[:, own]) for p, own in self._parts()])

    def quantiles(self, yesterday: Floats, levels: Floats) -> Floats:
        return np.hstack([p.quantiles(yesterday[:, own], levels) for p, own in self._parts()])

    def _parts(self) -> Iterator[tuple[StudentCopula, slice]]:
        return ((part, slice(column, column + 1)) for column, part in enumerate(self.parts))


def _own_name(series: str, name: str) -> str:
    """The name of an estimate of one series' own copula, among those of all series."""
    return f"dof:{series},{series}(-1)" if name == "dof" else name


def correlation_names(label: str, rows: int, names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The names and places of a correlation matrix's entries above the diagonal, in some `rows`."""
    places = ((i, j) for i in range(rows) for j in range(i + 1, len(names)))
    return {f"{label}:{names[i]},{names[j]}": (i, j) for i, j in places}


def named_correlations(label: str, rows: Floats, names: Sequence[str]) -> dict[str, float]:
    """The entries above the diagonal in the first `rows` of a correlation matrix, by name."""
    return {
        name: float(rows[at]) for name, at in correlation_names(label, len(rows), names).items()
    }
