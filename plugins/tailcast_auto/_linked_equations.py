"""The mean and the volatility of `linked`, over a sample of days."""

from typing import NamedTuple

import numpy as np

from tailcast.plugin import Flags, Floats
from tailcast_auto import _linked_kernels as kernels
from tailcast_auto._fields import LinkedParameters
from tailcast_auto._linked_mean import MOVE_WEIGHTS, Mean
from tailcast_auto._linked_sample import Sample
from tailcast_auto._linked_schedule import Schedule


class Filtered(NamedTuple):
    errors: Floats
    """e: each day's error over its factor."""
    factors: Floats
    sigmas: Floats
    """σ before each day, and after the last."""


def growth_rate(mean: Mean) -> float:
    """The factor by which the slowest disturbance of the features shrinks or grows each day."""
    move = np.concatenate([mean.recent_moves, [mean.level_gap], mean.link_gaps])
    lags, step = len(mean.recent_moves), np.eye(len(move))
    step[0], step[1:lags] = move, step[: lags - 1].copy()
    step[lags] = (1 - kernels.LEVEL_GAIN) * (step[lags] - move)
    step[lags + 1 :] = (1 - kernels.GAP_GAIN) * (step[lags + 1 :] + move)
    return float(np.abs(np.linalg.eigvals(step)).max())


def sigmas_and_slopes(
    drivers: Floats, weights: Floats, first: float, ceiling: float, with_slopes: bool = True
) -> tuple[Floats, Floats]:
    """σ before the first day and after each; and its derivatives, shape (weights, days + 1)."""
    sigmas = np.full(len(drivers) + 1, first)
    slopes = np.zeros((len(weights) if with_slopes else 0, len(sigmas)))
    kernels.fill_sigmas(drivers, weights, ceiling, sigmas, slopes)
    return sigmas, slopes


def regressors(sample: Sample) -> Floats:
    """Shape (days, terms): the `OWN_TERMS`, then each link's move, then each link's gap."""
    before, days = sample.features, np.arange(len(sample.moves))
    return np.concatenate(
        [
            before.recent_moves[:-1].dot(MOVE_WEIGHTS.T),
            before.level_gap[:-1, None],
            before.profile[days, sample.schedule.weekdays, None],
            before.link_move[:-1],
            before.link_gap[:-1],
        ],
        axis=1,
    )


def volatility_factors(parameters: LinkedParameters, schedule: Schedule) -> Floats:
    """Each day's factor on σ, for its kind of day and its time to expiry."""
    return parameters.day_factors[schedule.groups] * schedule.expiry_factors


def with_unknown_rolls(
    parameters: LinkedParameters, factors: Floats, rolls: Flags, usual_moves: Floats, sigmas: Floats
) -> Floats:
    """`factors`, widened on the days of `rolls` by a gap between contracts that is not known."""
    return np.hypot(factors, rolls * parameters.roll_jump * usual_moves / sigmas)


def volatility_drivers(sample: Sample, errors: Floats) -> Floats:
    """What each day adds to the next day's σ, in the order of `Volatility`: shape (days, 6)."""
    after, drivers = sample.features, np.empty((len(errors), 6))
    kernels.fill_drivers(
        errors, sample.unknown_rolls, after.usual_move, after.day_range, after.link_gap, drivers
    )
    return drivers


def errors_and_sigmas(parameters: LinkedParameters, sample: Sample, first_sigma: float) -> Filtered:
    """As `filtered`, but with errors and factors that take no account of unknown rolls."""
    factors = volatility_factors(parameters, sample.schedule)
    errors = (sample.moves - regressors(sample) @ parameters.coefficients) / factors
    drivers, weights = volatility_drivers(sample, errors), np.array(parameters.volatility)
    sigmas, _ = sigmas_and_slopes(
        drivers, weights, first_sigma, parameters.ceiling, with_slopes=False
    )
    return Filtered(errors, factors, sigmas)


def filtered(parameters: LinkedParameters, sample: Sample, first_sigma: float) -> Filtered:
    errors, factors, sigmas = errors_and_sigmas(parameters, sample, first_sigma)
    usual_moves = sample.features.usual_move[:-1]
    wider = with_unknown_rolls(parameters, factors, sample.unknown_rolls, usual_moves, sigmas[:-1])
    return Filtered(errors * factors / wider, wider, sigmas)
