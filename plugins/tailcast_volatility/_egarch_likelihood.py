"""The EGARCH likelihood of some moves, in whichever parameters the options leave free."""

import math

import numpy as np

from tailcast import numerics
from tailcast.distributions import Distribution, Normal, SkewT
from tailcast.numerics import SKEW_T_PARAMETERS, Constraint, Parameter, SkewTLikelihood
from tailcast.plugin import Floats
from tailcast_volatility import _egarch_kernels
from tailcast_volatility._egarch_fields import Dynamics
from tailcast_volatility._moves import winsorised

# The limits of σ, in typical moves. Unchanged prices raise the first, and a spike the second.
_LOWEST_SIGMA, _HIGHEST_SIGMA = 0.1, 50.0

# Moves are divided by the typical one, so these suit any market. A parameter that is held stays
# at its start value, where it has no effect.
_PARAMETERS = (
    Parameter("mu", 0.0, -1.0, 1.0),
    Parameter("omega", -0.13, -10.0, 10.0),
    Parameter("alpha", 0.18, 0.0, 2.0),
    Parameter("gamma", 0.0, -1.0, 1.0),
    Parameter("beta", 0.97, 0.0, 0.999),
    SKEW_T_PARAMETERS[0],
    SKEW_T_PARAMETERS[1]._replace(lower=2.5),
)
# If a larger shock could lower the variance, the filter would not forget its start.
_SHOCKS_RAISE_VARIANCE = tuple(Constraint({"alpha": 1, "gamma": sign}) for sign in (1, -1))


class Likelihood(numerics.Likelihood):
    """The likelihood of `moves`, shape (days,), with the parameters named in `without` held.

    Holding `dof` makes the errors normal. The search works on the moves divided by their typical
    size, and its `omega` is the recursion's intercept. `recursion` and `estimates` undo both.
    """

    def __init__(self, moves: Floats, series: str, without: set[str]) -> None:
        held = {one.name: one.start for one in _PARAMETERS if one.name in without}
        super().__init__(_PARAMETERS, () if "gamma" in held else _SHOCKS_RAISE_VARIANCE, held)
        usual = winsorised(moves)
        self._unit, self._normal = numerics.typical_move(usual, series), "dof" in held
        self._moves, spread = moves / self._unit, usual.std() / self._unit
        # Each unchanged price draws σ towards zero, although the next change is no smaller for it.
        lowest = max(_LOWEST_SIGMA, spread * np.mean(moves == 0))
        highest = max(_HIGHEST_SIGMA, np.abs(self._moves).max())
        self._limits = (2 * np.log([lowest, highest])).tolist()
        self._first = 2 * math.log(max(spread, lowest))

    def evaluate(self, values: Floats) -> tuple[float, Floats]:
        *recursion, skew, dof = values.tolist()
        dynamics = Dynamics(*recursion, *self._limits)
        log_variances, sigmas = _egarch_kernels.run(dynamics, self._first, self._moves)
        errors = self._moves - dynamics.mu
        if self._normal:
            terms = _normal_likelihood(errors, sigmas)
        else:
            terms = numerics.skew_t_likelihood(errors, sigmas, skew, dof)
        return terms.total, _egarch_kernels.scores(dynamics, log_variances, sigmas, errors, terms)

    def maximum(self, warm_start: Floats | None = None) -> numerics.Maximum:
        """Its log-likelihood is that of the moves in their own unit."""
        found, shift = super().maximum(warm_start), len(self._moves) * math.log(self._unit)
        return found._replace(log_likelihood=found.log_likelihood - shift)

    def recursion(self, free: Floats) -> tuple[Dynamics, float, list[float]]:
        """In the moves' own unit: the dynamics, the first log variance, and the errors' shape."""
        mu, intercept, alpha, gamma, beta, *shape = self.with_held(free).tolist()
        shift = 2 * math.log(self._unit)
        intercept, limits = intercept + (1 - beta) * shift, [h + shift for h in self._limits]
        dynamics = Dynamics(mu * self._unit, intercept, alpha, gamma, beta, *limits)
        return dynamics, self._first + shift, [] if self._normal else shape

    def estimates(self, free: Floats) -> dict[str, float]:
        """The free parameters as the thesis writes them."""
        dynamics, _, shape = self.recursion(free)
        omega = dynamics.intercept + dynamics.alpha * mean_size(shape)
        converted = {"mu": dynamics.mu, "omega": omega}
        return {name: converted.get(name, value) for name, value in self.named(free).items()}


def mean_size(shape: list[float]) -> float:
    """E|z|. As z has mean zero, that is twice the part of its mean that lies below zero."""
    z: Distribution = SkewT(0, 1, *shape) if shape else Normal(0, 1)
    below = float(z.cdf(0.0))
    return -2 * below * z.expected_shortfall(below)


def _normal_likelihood(errors: Floats, sigmas: Floats) -> SkewTLikelihood:
    """As `skew_t_likelihood`, for normal errors. They have no shape, so its scores are zero."""
    z, no_shape = errors / sigmas, np.zeros(len(errors))
    total = -0.5 * (z @ z + len(z) * math.log(2 * math.pi)) - np.log(sigmas).sum()
    return SkewTLikelihood(float(total), -z / sigmas, (z * z - 1) / sigmas, no_shape, no_shape)
