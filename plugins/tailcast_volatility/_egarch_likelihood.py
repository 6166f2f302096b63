"""The EGARCH likelihood of some moves, in whichever parameters the options leave free."""

import math
from typing import Literal

import numpy as np

from tailcast.distributions import Distribution, Normal, SkewT
from tailcast.numerics import (
    SKEW_T_PARAMETERS,
    Constraint,
    Maximum,
    Parameter,
    SkewTLikelihood,
    maximise,
    skew_t_likelihood,
    standard_errors,
    typical_move,
)
from tailcast.plugin import Floats, Values
from tailcast_volatility import _egarch_kernels
from tailcast_volatility._egarch_kernels import ALPHA, BETA, INTERCEPT, MU
from tailcast_volatility._moves import tamed

# The limits of σ, in typical moves. Unchanged prices raise the first, and a spike the second.
_LOWEST_SIGMA, _HIGHEST_SIGMA = 0.1, 50.0
_LOWEST_DOF = 2.5

# Moves are divided by the typical one, so these suit any market.
_PARAMETERS = (
    Parameter("mu", 0.0, -1.0, 1.0),
    Parameter("omega", -0.13, -10.0, 10.0),
    Parameter("alpha", 0.18, 0.0, 2.0),
    Parameter("gamma", 0.0, -1.0, 1.0),
    Parameter("beta", 0.97, 0.0, 0.999),
    SKEW_T_PARAMETERS[0],
    SKEW_T_PARAMETERS[1]._replace(lower=_LOWEST_DOF),
)
_STARTS = np.array([parameter.start for parameter in _PARAMETERS])
_SKEW, _DOF = 5, 6
# If a larger shock could lower the variance, the filter would not forget its start.
_SHOCKS_RAISE_VARIANCE = tuple(Constraint({"alpha": 1, "gamma": sign}) for sign in (1, -1))


class Likelihood:
    """The search sees standardised moves, and the recursion's intercept in the place of ω."""

    def __init__(
        self,
        moves: Floats,
        series: str,
        errors: Literal["skew-t", "t", "normal"],
        drift: bool,
        leverage: bool,
    ) -> None:
        usual = tamed(moves)
        self._unit = typical_move(usual, series)
        self._moves = moves / self._unit
        self._normal = errors == "normal"
        spread = usual.std() / self._unit
        # Each unchanged price draws σ towards zero, although the next change is no smaller for it.
        lowest = max(_LOWEST_SIGMA, spread * np.mean(moves == 0))
        self._limits = 2 * np.log([lowest, max(_HIGHEST_SIGMA, np.abs(self._moves).max())])
        self._first = 2 * math.log(max(spread, lowest))
        used = {"mu": drift, "gamma": leverage, "skew": errors == "skew-t", "dof": not self._normal}
        self._slots = np.flatnonzero([used.get(one.name, True) for one in _PARAMETERS])
        self._free = [_PARAMETERS[slot] for slot in self._slots]
        self._constraints = _SHOCKS_RAISE_VARIANCE if leverage else ()

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        everything = self._everything(values)
        dynamics = np.concatenate([everything[:_SKEW], self._limits])
        log_variances, sigmas = _egarch_kernels.run(dynamics, self._first, self._moves)
        errors = self._moves - dynamics[MU]
        if self._normal:
            terms = _normal_likelihood(errors, sigmas)
        else:
            terms = skew_t_likelihood(errors, sigmas, *everything[_SKEW:].tolist())
        scores = np.empty((len(everything), len(errors)))
        scores[_SKEW], scores[_DOF] = terms.by_skew, terms.by_dof
        _egarch_kernels.fill_scores(
            scores, dynamics, log_variances, sigmas, errors, terms.by_error, terms.by_sigma
        )
        return terms.total, scores if len(values) == len(scores) else scores[self._slots]

    def maximum(self, warm_start: Floats | None) -> Maximum:
        found = maximise(self, self._free, self._constraints, warm_start=warm_start)
        stretch = len(self._moves) * math.log(self._unit)
        return found._replace(log_likelihood=found.log_likelihood - stretch)

    def parameters(self, values: Floats) -> Values:
        """What the kernels need, in the moves' own unit."""
        everything, shift = self._everything(values), 2 * math.log(self._unit)
        dynamics = np.concatenate([everything[:_SKEW], self._limits + shift])
        dynamics[MU] *= self._unit
        dynamics[INTERCEPT] += (1 - dynamics[BETA]) * shift
        shape = [] if self._normal else everything[_SKEW:].tolist()
        return {"dynamics": dynamics, "first": self._first + shift, "shape": shape, "free": values}

    def estimates(self, values: Floats) -> dict[str, float]:
        """The free parameters as the thesis writes them."""
        parameters = self.parameters(values)
        written = [*parameters["dynamics"][:_SKEW].tolist(), *parameters["shape"]]
        written[INTERCEPT] += written[ALPHA] * mean_size(parameters["shape"])
        return {_PARAMETERS[slot].name: written[slot] for slot in self._slots}

    def standard_errors(self, values: Floats) -> dict[str, float]:
        """Of `estimates`. ω mixes several of `values`, so it first takes the intercept's place."""
        names, at = [one.name for one in self._free], self.estimates(values)
        row, nudge = names.index("omega"), 1e-6
        nudged = (self.estimates(values + nudge * axis)["omega"] for axis in np.eye(len(values)))
        mixing = np.eye(len(values))
        mixing[row] = [(omega - at["omega"]) / nudge for omega in nudged]
        unmixing = np.linalg.inv(mixing)

        def objective(mixed: Floats) -> tuple[float, Floats]:
            total, scores = self(unmixing @ mixed)
            return total, unmixing.T @ scores

        free = [Parameter("omega", 0.0) if one.name == "omega" else one for one in self._free]
        errors = standard_errors(objective, free, mixing @ values, self._constraints).tolist()
        return {n: e * self._unit if n == "mu" else e for n, e in zip(names, errors, strict=True)}

    def _everything(self, values: Floats) -> Floats:
        """Parameters that are not free stay at their start, where they have no effect."""
        everything = _STARTS.copy()
        everything[self._slots] = values
        return everything


def mean_size(shape: list[float]) -> float:
    """E|z|. As z has mean zero, that is twice the part of its mean that lies below zero."""
    z: Distribution = SkewT(0, 1, *shape) if shape else Normal(0, 1)
    below = float(z.cdf(0.0))
    return -2 * below * z.expected_shortfall(below)


def _normal_likelihood(errors: Floats, sigmas: Floats) -> SkewTLikelihood:
    z, no_shape = errors / sigmas, np.zeros(len(errors))
    total = -0.5 * (z @ z + len(z) * math.log(2 * math.pi)) - np.log(sigmas).sum()
    return SkewTLikelihood(float(total), -z / sigmas, (z * z - 1) / sigmas, no_shape, no_shape)
