"""How much wider or narrower `linked` should be at each horizon than its equations make it.

A fit simulates from each of its own recent days, and compares the errors of those paths with the
errors that really followed. Every outcome that it uses is in the fit's history.
"""

from functools import lru_cache

import numpy as np

from tailcast.distributions import SkewT
from tailcast.numerics import shocks
from tailcast.plugin import Floats
from tailcast_auto._fields import LinkedParameters
from tailcast_auto._linked_equations import volatility_factors, with_unknown_rolls
from tailcast_auto._linked_sample import Sample
from tailcast_auto._linked_simulation import Course, Simulation

#: Other horizons interpolate between these, and later ones take the factor of the last.
HORIZONS = (1, 5, 21)

_ORIGINS, _PATHS = 1000, 8
# The filters need so many days to forget their start.
_FIRST_ORIGIN = 30
_HALF_LIFE = 250
# The sizes of errors are compared at these levels, around those of the 90% interval.
_LEVELS = np.linspace(0.8, 0.95, 11)
# The belief that the equations are right weighs as much as so many independent outcomes.
_PRIOR_OUTCOMES = 4
_LARGEST_FACTOR = 2.0


def factors_by_day(horizon_factors: Floats, days: int) -> Floats:
    """The factor for each horizon from 1 to `days`."""
    return _factors_by_day(tuple(horizon_factors.tolist()), days)


@lru_cache(maxsize=64)  # They change only with a fit.
def _factors_by_day(horizon_factors: tuple[float, ...], days: int) -> Floats:
    return np.interp(np.log(np.arange(1, days + 1)), np.log(HORIZONS), horizon_factors)


def horizon_factors(
    parameters: LinkedParameters, sample: Sample, sigmas: Floats, seed: tuple[int, ...]
) -> Floats:
    """A factor for each of `HORIZONS`. `sigmas` is σ before each day of `sample`."""
    count, longest = len(sample.moves), max(HORIZONS)
    origins = np.arange(max(count - _ORIGINS, _FIRST_ORIGIN), count)
    if len(origins) <= longest:
        return np.ones(len(HORIZONS))
    # The days ahead of the newest origins run past the sample. Those are simulated but not used.
    ahead = np.minimum(origins[:, None] + np.arange(longest), count - 1)
    features = sample.features.rows(origins)
    profiles = np.take_along_axis(features.profile, sample.schedule.weekdays[ahead], axis=1)
    factors = with_unknown_rolls(
        parameters,
        volatility_factors(parameters, sample.schedule)[ahead],
        sample.unknown_rolls[ahead],
        features.usual_move[:, None],
        sigmas[origins, None],
    )
    simulation = Simulation(parameters, Course(features, sigmas[origins], profiles, factors))
    drawn = shocks(
        SkewT(0, 1, parameters.skew, parameters.dof), longest, len(origins) * _PATHS, seed
    )
    by_origin = drawn.reshape(longest, len(origins), _PATHS).transpose(1, 0, 2).copy()
    expected, simulated = simulation.expected_moves(), simulation.moves(by_origin, seed)
    actual = sample.moves[ahead].cumsum(axis=1)[:, :, None]

    # Errors from calm and wild days are made comparable by the volatility at their origin.
    units = np.sqrt(sigmas[origins] * features.usual_move)[:, None]
    weights = 0.5 ** ((count - origins) / _HALF_LIFE)
    found = []
    for horizon in HORIZONS:
        known = origins + horizon <= count
        real, modelled = (
            _tail_size(
                ((moves[:, horizon - 1] - expected[:, horizon - 1]) / units)[known], weights[known]
            )
            for moves in (actual, simulated)
        )
        outcomes = weights[known].sum() / horizon  # Those of neighbouring origins overlap.
        ratio = np.clip(real / modelled, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
        found.append(ratio ** (outcomes / (outcomes + _PRIOR_OUTCOMES)))
    return np.array(found)


def _tail_size(errors: Floats, weights: Floats) -> float:
    """The mean of some high quantiles of |errors|, shape (origins, paths), weighted by origin."""
    sizes, each = np.abs(errors).ravel(), np.repeat(weights, errors.shape[1])
    order = sizes.argsort()
    return float(np.interp(_LEVELS, each[order].cumsum() / each.sum(), sizes[order]).mean())
