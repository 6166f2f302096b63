"""Equation 20: a D-vine of Gaussian, t, Clayton and Gumbel pairs. Its scores are the levels.

The vine runs from today's last series to today's first, then on from yesterday's first to its
last (equation 22). Yesterday is thus a vine of its own, on which the draws can be conditioned.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyvinecopulib as pv
from pyvinecopulib import families

from tailcast.plugin import Diagnosis, Floats, Values
from tailcast_copula._copula import Copula, CopulaFit, Pairs

FAMILIES = (families.gaussian, families.student, families.clayton, families.gumbel)
_DRAWS_FOR_A_RANK = 32


def structure(count: int) -> pv.DVineStructure:
    """For the columns of `Pairs.join`, which the library numbers from 1."""
    return pv.DVineStructure([*range(count, 0, -1), *range(count + 1, 2 * count + 1)])


class VineCopula(Copula):
    def __init__(self, parameters: Values) -> None:
        super().__init__(parameters)
        self.vine = pv.Vinecop.from_json(parameters["vine"])

    @classmethod
    def fit(cls, levels: Floats, series: Sequence[str]) -> CopulaFit:
        pairs = Pairs.of(levels, series)
        # Inverting Kendall's τ is four times as fast as maximising each pair's likelihood.
        controls = pv.FitControlsVinecop(family_set=FAMILIES, parametric_method="itau")
        vine = pv.Vinecop.from_data(pairs.join(levels), controls, structure=structure(len(series)))
        estimates = {f"tau:{name}": float(pair.tau) for name, pair in _edges(vine, pairs)}
        return CopulaFit({"vine": vine.to_json()}, estimates, float(vine.loglik()))

    def diagnose(
        self, levels: Floats, series: Sequence[str], rng: np.random.Generator
    ) -> Diagnosis:
        rows = [
            {
                "pair": name,
                "family": pair.family.name,
                "rotation": pair.rotation,
                "parameters": ", ".join(f"{value:.3g}" for value in pair.parameters.ravel()),
            }
            for name, pair in _edges(self.vine, Pairs.of(levels, series))
        ]
        return Diagnosis(tables={"Pair copulas": rows})

    def scores(self, levels: Floats) -> Floats:
        return levels

    def draw(self, yesterday: Floats, count: int, rng: np.random.Generator) -> Floats:
        # Draws are dear, so a Latin hypercube spreads them evenly over each series.
        shape = (count, self.vine.dim - yesterday.shape[1])
        strata = rng.permuted(np.indices(shape)[0], axis=0)
        return self.complete((strata + rng.random(shape)) / count, yesterday)[:, : shape[1]]

    def ranks(self, today: Floats, yesterday: Floats) -> Floats:
        """Among a few draws from fixed points, so that `start` and `update` agree."""
        points = pv.utils.sobol(_DRAWS_FOR_A_RANK, today.shape[1], [1])
        draws = self.complete(np.tile(points, (len(today), 1)), yesterday)[:, : today.shape[1]]
        below = draws.reshape(len(today), len(points), -1) < today[:, None]
        return np.where(np.isnan(today), np.nan, below.mean(axis=1))

    def complete(self, uniforms: Floats, given: Floats) -> Floats:
        """Rows of all variables: the first from independent `uniforms`, and the last as `given`.

        Each row of `given` serves an equal run of `uniforms`, and is transformed only once, which
        halves the cost of the library's `sample_conditional`. NaN is taken as the median.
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
