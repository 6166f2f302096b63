"""The paper's Gaussian and t copulas, whose conditionals are in closed form."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from tailcast.plugin import Diagnosis, Floats
from tailcast_copula import _student
from tailcast_copula._copula import Copula, CopulaFit, Pairs

_RESAMPLES = 50
_BLOCK_DAYS = 20


class StudentCopula(Copula):
    """Equation 19."""

    @classmethod
    def fit(cls, levels: Floats, series: Sequence[str]) -> CopulaFit:
        return cls._fit(Pairs.of(levels, series))

    @classmethod
    def _fit(cls, pairs: Pairs) -> CopulaFit:
        found = _student.estimate(lambda dof: pairs.join(_student.quantile(dof, pairs.levels)))
        return _as_fit(found, pairs)

    def diagnose(
        self, levels: Floats, series: Sequence[str], rng: np.random.Generator
    ) -> Diagnosis:
        """Standard errors by a block bootstrap, which takes the marginals as known."""
        pairs, fits = Pairs.of(levels, series), []
        for _ in range(_RESAMPLES):
            starts = rng.integers(len(pairs.days), size=(len(pairs.days) // _BLOCK_DAYS + 1, 1))
            days = pairs.days.take(starts + np.arange(_BLOCK_DAYS), mode="wrap").ravel()
            try:
                fits.append(self._fit(pairs._replace(days=days)).estimates)
            except np.linalg.LinAlgError:  # A short history may repeat too few distinct days.
                return Diagnosis()
        return Diagnosis({name: float(np.std([f[name] for f in fits], ddof=1)) for name in fits[0]})

    def scores(self, levels: Floats) -> Floats:
        return _student.quantile(self.parameters["dof"], levels)

    def draw(self, yesterday: Floats, count: int, rng: np.random.Generator) -> Floats:
        location, stretch, schur, dof = self._given(yesterday)
        return location + stretch * _student.sample(schur, dof, count, rng)

    def ranks(self, today: Floats, yesterday: Floats) -> Floats:
        ranks, gaps = np.empty_like(today), np.isnan(yesterday)
        for pattern in np.unique(gaps, axis=0):
            rows = (gaps == pattern).all(axis=1)
            given = self._given(yesterday[rows])
            ranks[rows] = special.stdtr(given.dof, (today[rows] - given.location) / given.scale)
        return ranks

    def quantiles(self, yesterday: Floats, levels: Floats) -> Floats:
        given = self._given(yesterday)
        return given.location + given.scale * _student.quantile(given.dof, levels)[:, None]

    def _given(self, yesterday: Floats) -> _student.Conditional:
        correlation, dof = self.parameters["correlation"], self.parameters["dof"]
        return _student.conditional(correlation, dof, yesterday)


class GaussianCopula(StudentCopula):
    """Equation 18."""

    @classmethod
    def _fit(cls, pairs: Pairs) -> CopulaFit:
        scores = pairs.join(special.ndtri(pairs.levels))
        return _as_fit(_student.estimate_at(scores, math.inf), pairs)


class TemporalCopula(Copula):
    """Equation 21: a t copula for each series alone."""

    @classmethod
    def fit(cls, levels: Floats, series: Sequence[str]) -> CopulaFit:
        fits = [StudentCopula.fit(levels[:, [i]], [name]) for i, name in enumerate(series)]
        return CopulaFit(
            {"parts": [fit.parameters for fit in fits]},
            _by_series([fit.estimates for fit in fits], series),
            sum(fit.log_likelihood for fit in fits),
        )

    def diagnose(
        self, levels: Floats, series: Sequence[str], rng: np.random.Generator
    ) -> Diagnosis:
        found = (part.diagnose(levels[:, own], series[own], rng) for part, own in self._parts())
        return Diagnosis(_by_series([dict(one.standard_errors) for one in found], series))

    def scores(self, levels: Floats) -> Floats:
        return np.hstack([part.scores(levels[:, own]) for part, own in self._parts()])

    def draw(self, yesterday: Floats, count: int, rng: np.random.Generator) -> Floats:
        return np.hstack([part.draw(yesterday[:, own], count, rng) for part, own in self._parts()])

    def ranks(self, today: Floats, yesterday: Floats) -> Floats:
        return np.hstack([p.ranks(today[:, own], yesterday[:, own]) for p, own in self._parts()])

    def quantiles(self, yesterday: Floats, levels: Floats) -> Floats:
        return np.hstack([p.quantiles(yesterday[:, own], levels) for p, own in self._parts()])

    def _parts(self) -> Iterator[tuple[StudentCopula, slice]]:
        for column, parameters in enumerate(self.parameters["parts"]):
            yield StudentCopula(parameters), slice(column, column + 1)


def _by_series(figures: Sequence[dict[str, float]], series: Sequence[str]) -> dict[str, float]:
    return {
        f"dof:{name},{name}(-1)" if key == "dof" else key: value
        for name, own in zip(series, figures, strict=True)
        for key, value in own.items()
    }


def _as_fit(found: _student.Estimate, pairs: Pairs) -> CopulaFit:
    names = pairs.names()
    estimates = {
        f"rho:{names[row]},{names[column]}": float(found.correlation[row, column])
        for row in range(len(pairs.series))
        for column in range(row + 1, len(names))
    }
    if found.dof < math.inf:
        estimates["dof"] = found.dof
    parameters = {"correlation": found.correlation, "dof": found.dof}
    return CopulaFit(parameters, estimates, found.log_likelihood)
