"""The mean and the volatility of `linked`, over a sample of days and into the future."""

from typing import NamedTuple

import numpy as np

from tailcast.plugin import Flags, Floats
from tailcast_auto import _linked_kernels as kernels
from tailcast_auto._fields import Features, LinkedParameters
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
# A log price without drift has a mean that grows by σ²/2 a day, and a price without drift has a
# median that falls by as much. That is nothing on a calm day, but a third in three weeks of crisis.
# So once σ exceeds two typical moves, a forecast takes the middle way between the two.
_CRISIS_DRIFT, _CALM_MOVES = -0.25, 2


class Filtered(NamedTuple):
    errors: Floats
    """e: each day's error over its factor."""
    factors: Floats
    sigmas: Floats
    """σ before each day, and after the last."""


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
    sigmas, _ = kernels.sigmas_and_slopes(drivers, weights, first_sigma, parameters.ceiling)
    usual_moves = sample.features.usual_move[:-1]
    factors = with_unknown_rolls(
        parameters, factors, sample.unknown_rolls, usual_moves, sigmas[:-1]
    )
    return Filtered(errors / factors, factors, sigmas)


def simulate_moves(
    parameters: LinkedParameters,
    origins: Features,
    sigmas: Floats,
    profiles: Floats,
    factors: Floats,
    shocks: Floats,
    rng: np.random.Generator | None,
) -> Floats:
    """Turn `shocks`, shape (origins, days, paths), into the moves since each origin.

    `profiles` holds each day's weekly profile and `factors` its factor on σ, both with the shape
    (origins, days). Without `rng`, the links have no noise of their own.
    """
    own, links = np.split(parameters.coefficients, [len(OWN_TERMS)])
    *by_move_term, by_level, by_profile = own.tolist()
    by_link_move, by_link_gap = links.reshape(2, -1)
    form = parameters.form
    mean = kernels.Mean(
        by_move_term @ _MOVE_WEIGHTS,
        by_level,
        by_link_move,
        by_link_gap,
        _CRISIS_DRIFT * (form.scale.name == "log"),
        (_CALM_MOVES * form.typical_move) ** 2,
    )
    shape = (*shocks.shape[:2], len(parameters.link_noise), shocks.shape[2])
    noise = rng.standard_normal(shape) * parameters.link_noise[:, None] if rng else np.zeros(shape)
    kernels.simulate(
        origins,
        sigmas,
        mean,
        parameters.volatility,
        parameters.ceiling,
        by_profile * profiles,
        factors,
        shocks,
        parameters.link_slopes,
        noise,
    )
    return shocks
