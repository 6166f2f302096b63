"""The mean and the volatility of `linked`, over a sample of days."""

from typing import NamedTuple

import numpy as np

from tailcast.plugin import Flags, Floats
from tailcast_auto import _linked_kernels as kernels
from tailcast_auto._fields import LinkedParameters
from tailcast_auto._linked_sample import Sample, Schedule

#: The terms of the mean that are sums of the six newest moves, with the weight of each move.
MOVE_TERMS = {
    "last_move": (1, 0, 0, 0, 0, 0),
    "move_before": (0, 1, 0, 0, 0, 0),
    "rest_of_week": (-1, -1, -0.75, -0.5, -0.25, 0),  # The mean of prices 2 to 5 days back.
    "same_weekday": (-1, -1, -1, -1, -1, -1),  # The price a week before the coming day.
}
OWN_TERMS = (*MOVE_TERMS, "level", "profile")
WEEKLY_TERMS = ("rest_of_week", "same_weekday", "profile")
_MOVE_WEIGHTS = np.array(list(MOVE_TERMS.values()), float)


class Mean(NamedTuple):
    """The weights of the features in the expected move."""

    recent_moves: Floats
    level_gap: float
    profile: float
    link_moves: Floats
    link_gaps: Floats


class Filtered(NamedTuple):
    errors: Floats
    """e: each day's error over its factor."""
    factors: Floats
    sigmas: Floats
    """σ before each day, and after the last."""


def mean_of(parameters: LinkedParameters) -> Mean:
    coefficients, own = parameters.coefficients, len(OWN_TERMS)
    level, profile = coefficients[len(MOVE_TERMS) : own].tolist()
    by_move, by_gap = coefficients[own:].reshape(2, -1)
    return Mean(coefficients[: len(MOVE_TERMS)] @ _MOVE_WEIGHTS, level, profile, by_move, by_gap)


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
    return np.column_stack(
        [
            before.recent_moves[:-1] @ _MOVE_WEIGHTS.T,
            before.level_gap[:-1],
            before.profile[days, sample.schedule.weekdays],
            before.link_move[:-1],
            before.link_gap[:-1],
        ]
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
    after = sample.features
    usual = after.usual_move[1:]
    largest = kernels.LARGEST_SHOCK * usual
    drivers = np.zeros((len(errors), 6))
    ones, rises, falls, usual_moves, ranges, gap_sizes = drivers.T
    ones[:], usual_moves[:], ranges[:] = 1.0, usual, after.day_range[1:]
    # A roll says nothing of the volatility, so it counts as a usual day.
    rises[:] = np.where(sample.unknown_rolls, usual / 2, np.minimum(np.maximum(errors, 0), largest))
    falls[:] = np.where(
        sample.unknown_rolls, usual / 2, np.minimum(np.maximum(-errors, 0), largest)
    )
    if after.link_gap.shape[1]:
        gap_sizes[:] = np.minimum(np.abs(after.link_gap[1:, 0]), largest)
    return drivers


def filtered(parameters: LinkedParameters, sample: Sample, first_sigma: float) -> Filtered:
    errors = sample.moves - regressors(sample) @ parameters.coefficients
    factors = volatility_factors(parameters, sample.schedule)
    drivers, weights = volatility_drivers(sample, errors / factors), np.array(parameters.volatility)
    sigmas, _ = sigmas_and_slopes(
        drivers, weights, first_sigma, parameters.ceiling, with_slopes=False
    )
    usual_moves = sample.features.usual_move[:-1]
    factors = with_unknown_rolls(
        parameters, factors, sample.unknown_rolls, usual_moves, sigmas[:-1]
    )
    return Filtered(errors / factors, factors, sigmas)
