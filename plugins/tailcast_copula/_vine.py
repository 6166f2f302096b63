"""Equation 20: a D-vine of Gaussian, t, Clayton and Gumbel pairs. Its scores are the uniforms.

The vine runs from today's last series to today's first, then on from yesterday's first to its
last (equation 22). Yesterday is thus a vine of its own, on which the draws can be conditioned.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pyvinecopulib as pv
from numpy.random import Generator
from pyvinecopulib import families

from tailcast.numerics import Uncertainty
from tailcast.plugin import Floats
from tailcast_copula._copula import Copula, CopulaFit, Pairs

FAMILIES = (families.gaussian, families.student, families.clayton, families.gumbel)
_DRAWS_FOR_A_PIT = 32
_parse = lru_cache(maxsize=16)(pv.Vinecop.from_json)


def structure(count: int) -> pv.DVineStructure:
    """The D-vine over the columns of `Pairs.join`, for `count` series, numbered from 1."""
    return pv.DVineStructure([*range(count, 0, -1), *range(count + 1, 2 * count + 1)])


class VineCopula(Copula):
    renamed = {"vine": "json"}

    json: str
    """The fitted vine, as pyvinecopulib writes it."""

    @property
    def vine(self) -> pv.Vinecop:
        return _parse(self.json)

    @classmethod
    def fit(cls, uniforms: Floats, series: Sequence[str]) -> CopulaFit[Self]:
        pairs = Pairs.of(uniforms, series)
        # Inverting Kendall's τ is four times as fast as maximising each pair's likelihood.
        controls = pv.FitControlsVinecop(family_set=FAMILIES, parametric_method="itau")
        vine = pv.Vinecop.from_data(
            pairs.join(uniforms), controls, structure=structure(len(series))
        )
        estimates = {f"tau:{name}": float(pair.tau) for name, pair in _edges(vine, pairs)}
        return CopulaFit(cls(json=vine.to_json()), estimates, float(vine.loglik()))

    def uncertainty(self, uniforms: Floats, series: Sequence[str]) -> Uncertainty:
        names = (f"tau:{name}" for name, _ in _edges(self.vine, Pairs.of(uniforms, series)))
        reason = "each pair's family is chosen from the data, given the pairs before it"
        return Uncertainty({}, {}, dict.fromkeys(names, reason))

    def tables(self, uniforms: Floats, series: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
        rows = [
            {
                "pair": name,
                "family": pair.family.name,
                "rotation": pair.rotation,
                "parameters": ", ".join(f"{value:.3g}" for value in pair.parameters.ravel()),
            }
            for name, pair in _edges(self.vine, Pairs.of(uniforms, series))
        ]
        return {"Pair copulas": rows}

    def scores(self, uniforms: Floats) -> Floats:
        return uniforms

    def draw(self, yesterday: Floats, count: int, rng: Generator) -> Floats:
        # Draws are slow, so a Latin hypercube spreads them evenly over each series.
        shape = (count, self.vine.dim - yesterday.shape[1])
        strata = rng.permuted(np.indices(shape)[0], axis=0)
        return self.complete((strata + rng.random(shape)) / count, yesterday)[:, : shape[1]]

    def pits(self, today: Floats, yesterday: Floats) -> Floats:
        """Estimated from a few draws at fixed Sobol points, so that `start` and `update` agree."""
        points = pv.utils.sobol(_DRAWS_FOR_A_PIT, today.shape[1], [1])
        draws = self.complete(np.tile(points, (len(today), 1)), yesterday)[:, : today.shape[1]]
        below = draws.reshape(len(today), len(points), -1) < today[:, None]
        return np.where(np.isnan(today), np.nan, below.mean(axis=1))

    def complete(self, uniforms: Floats, given: Floats) -> Floats:
        """Draw the first variables from independent `uniforms`, conditional on the last ones.

        `uniforms` has shape (draws, first variables), and the result (draws, all variables). Each
        row of `given` serves an equal run of draws and is transformed only once, which halves the
        cost of the library's `sample_conditional`. NaN in `given` is taken as the median.
        """
        free, repeats = uniforms.shape[1], len(uniforms) // len(given)
        padded = np.hstack([np.full((len(given), free), 0.5), np.nan_to_num(given, nan=0.5)])
        independent = self.vine.rosenblatt(padded).repeat(repeats, axis=0)
        independent[:, :free] = uniforms
        drawn = self.vine.inverse_rosenblatt(independent)[:, :free]
        return np.hstack([drawn, padded[:, free:].repeat(repeats, axis=0)])


def _edges(vine: pv.Vinecop, pairs: Pairs) -> Iterator[tuple[str, pv.Bicop]]:
    """Each pair copula, named by its two variables. It is conditional on those between them."""
    names = [pairs.names()[variable - 1] for variable in vine.order]
    for tree, copulas in enumerate(vine.pair_copulas):
        for edge, copula in enumerate(copulas):
            yield f"{names[edge]},{names[edge + tree + 1]}", copula
