"""Simulating `linked`, from one origin or from many at once."""

import math
from typing import NamedTuple

import numpy as np

from tailcast.numerics import Singles, kernel, normal_shocks
from tailcast.plugin import Floats
from tailcast_auto._fields import Features, LinkedParameters
from tailcast_auto._linked_equations import Mean, mean_of
from tailcast_auto._linked_kernels import GAP_GAIN, LARGEST_SHOCK, LEVEL_GAIN, ROLL_GAIN

# A log price without drift has a mean that grows by σ²/2 a day, and a price without drift has a
# median that falls by as much. That is nothing on a calm day, but a third in three weeks of crisis.
# So once σ exceeds two typical moves, a forecast takes the middle way between the two.
_CRISIS_DRIFT, _CALM_MOVES = -0.25, 2
# The share of its distance from the typical move that the usual move keeps from day to day.
_USUAL_MOVE_MEMORY = 1 - 1 / 150

_LAGS = 6
_ZERO, _ONE = np.float32(0), np.float32(1)
_LEVEL_MEMORY, _GAP_MEMORY = np.float32(1 - LEVEL_GAIN), np.float32(1 - GAP_GAIN)


class Course(NamedTuple):
    """What is known at each origin of the days ahead. The arrays have the shape (origins, days)."""

    features: Features
    sigmas: Floats
    """Shape (origins,)."""
    profiles: Floats
    """The weekly profile."""
    factors: Floats
    """On σ."""


def crisis_drift(parameters: LinkedParameters) -> tuple[float, float]:
    """The weight in the expected move of σ² beyond a calm variance, and that variance."""
    form = parameters.form
    return _CRISIS_DRIFT * (form.scale.name == "log"), (_CALM_MOVES * form.typical_move) ** 2


class Simulation:
    """The moves since each origin of `course`, in arrays of the shape (origins, days, paths)."""

    def __init__(self, parameters: LinkedParameters, course: Course) -> None:
        mean, features, volatility = mean_of(parameters), course.features, parameters.volatility
        links, typical = _links_that_matter(parameters, mean), parameters.form.typical_move
        self._shape, self._link_noise = course.factors.shape, parameters.link_noise[links].tolist()
        ahead = np.arange(self._shape[1])
        usual = typical + (features.usual_move[:, None] - typical) * _USUAL_MOVE_MEMORY ** (
            ahead + 1
        )
        by_day = np.empty((*self._shape, 5), np.float32)
        by_day[:, :, 0] = mean.profile * course.profiles
        by_day[:, :, 1] = course.factors
        by_day[:, :, 2] = volatility.omega + volatility.usual * usual
        by_day[:, :, 3] = LARGEST_SHOCK * usual
        by_day[:, :, 4] = ROLL_GAIN * (1 - ROLL_GAIN) ** ahead
        by_link = (mean.link_moves, mean.link_gaps, parameters.link_slopes)
        own_start = (course.sigmas[:, None], features.level_gap[:, None], features.recent_moves)
        links_start = (features.link_move, features.link_gap, features.link_roll)
        # Without a high and a low, a day's range is twice its move.
        rise, fall = volatility.rise + 2 * volatility.range, volatility.fall + 2 * volatility.range
        weights = (rise, fall, volatility.gap_size, volatility.beta, parameters.ceiling**-2)
        self._arguments = (
            np.array([*weights, mean.level_gap, *crisis_drift(parameters)], np.float32),
            mean.recent_moves.astype(np.float32),
            np.array(by_link, np.float32).T[links],
            np.concatenate(own_start, axis=1, dtype=np.float32),
            np.ascontiguousarray(np.array(links_start).transpose(1, 2, 0)[:, links], np.float32),
            by_day,
        )

    def expected_moves(self) -> Singles:
        """The one path without any shock."""
        no_noise = np.zeros((len(self._link_noise), *self._shape[::-1]), np.float32)
        return self._run(np.zeros((*self._shape, 1), np.float32), no_noise)

    def moves(self, shocks: Singles, rng: np.random.Generator) -> Singles:
        """They overwrite the price's standardised `shocks`. The links' own are drawn here."""
        origins, days, paths = shocks.shape
        noise = np.empty((len(self._link_noise), days, origins * paths), np.float32)
        for own, size in zip(noise, self._link_noise, strict=True):
            np.multiply(normal_shocks(days, origins * paths, rng), np.float32(size), out=own)
        return self._run(shocks, noise)

    def _run(self, shocks: Singles, link_noise: Singles) -> Singles:
        scratch = np.zeros((6 + _LAGS + 2 * len(link_noise), shocks.shape[2]), np.float32)
        _simulate(*self._arguments, link_noise, shocks, scratch)
        return shocks


def _links_that_matter(parameters: LinkedParameters, mean: Mean) -> np.typing.NDArray[np.intp]:
    """Most links have no weight, and need not be simulated. The first may drive the volatility."""
    matters = (mean.link_moves != 0) | (mean.link_gaps != 0)
    matters[:1] |= parameters.volatility.gap_size > 0
    return np.flatnonzero(matters)


@kernel
def _simulate(
    weights: Singles,
    lag_weights: Singles,
    link_weights: Singles,
    origins: Singles,
    link_origins: Singles,
    by_day: Singles,
    link_noise: Singles,
    shocks: Singles,
    scratch: Singles,
) -> None:
    """Turn `shocks` into moves since each origin, in place.

    Every inner loop runs across paths, in single precision, so that the compiler vectorises it.

    Args:
        weights: In σ, those of a rise, a fall, the first gap's size and σ itself, and 1/ceiling².
            In the mean, those of the level gap and the excess variance, and the calm variance.
        lag_weights: Those of the newest moves in the mean, shape (lags,).
        link_weights: Shape (links, 3): those of its move and its gap in the mean, and its slope.
        origins: Shape (origins, 2 + lags): σ, the level gap and the newest moves.
        link_origins: Shape (origins, links, 3): its move, its gap and its unreleased roll.
        by_day: Shape (origins, days, 5): the weekly profile's move, the factor on σ, σ's constant
            part, the largest shock, and the share of a link's roll that is released.
        link_noise: Shape (links, days, origins * paths).
        shocks: Shape (origins, days, paths).
        scratch: Shape (6 + lags + 2 links, paths).
    """
    rise, fall, by_gap_size, beta, flattening, by_level, by_excess, calm_variance = weights
    days, paths, links = shocks.shape[1], shocks.shape[2], len(link_weights)
    sigmas, level_gaps, totals = scratch[0], scratch[1], scratch[2]
    errors, moves, gap_sizes = scratch[3], scratch[4], scratch[5]
    # A ring, in which each day's move takes the place of the oldest; then two rows for each link.
    recent, of_links = scratch[6 : 6 + _LAGS], scratch[6 + _LAGS :]
    for origin in range(len(origins)):
        for path in range(paths):
            sigmas[path], level_gaps[path], totals[path] = (
                origins[origin, 0],
                origins[origin, 1],
                _ZERO,
            )
        for lag in range(_LAGS):
            for path in range(paths):
                recent[_LAGS - 1 - lag, path] = origins[origin, 2 + lag]
        for row in range(2 * links):
            for path in range(paths):
                of_links[row, path] = link_origins[origin, row // 2, row % 2]

        for day in range(days):
            seasonal, factor, steady, largest, share_released = by_day[origin, day]
            drawn = shocks[origin, day]
            for path in range(paths):
                sigma = sigmas[path]
                errors[path] = sigma * drawn[path]
                drift = seasonal + by_excess * max(sigma * sigma - calm_variance, _ZERO)
                moves[path] = drift + by_level * level_gaps[path] + factor * errors[path]
            for lag in range(_LAGS):
                weight, earlier = lag_weights[lag], recent[(day - 1 - lag) % _LAGS]
                if weight != 0:  # Most lags have none.
                    for path in range(paths):
                        moves[path] += weight * earlier[path]
            for row in range(2 * links):
                weight, term = link_weights[row // 2, row % 2], of_links[row]
                for path in range(paths):
                    moves[path] += weight * term[path]

            for link in range(links):
                link_moves, gaps = of_links[2 * link], of_links[2 * link + 1]
                slope, noise = link_weights[link, 2], link_noise[link, day, origin * paths :]
                released = share_released * link_origins[origin, link, 2]
                for path in range(paths):
                    link_moves[path] = slope * errors[path] + noise[path]
                for path in range(paths):
                    gaps[path] = _GAP_MEMORY * (
                        gaps[path] + moves[path] - link_moves[path] - released
                    )
                if link == 0:
                    for path in range(paths):
                        gap_sizes[path] = min(abs(gaps[path]), largest)
            newest = recent[day % _LAGS]
            for path in range(paths):
                newest[path] = moves[path]
                level_gaps[path] = _LEVEL_MEMORY * (level_gaps[path] - moves[path])
            for path in range(paths):
                totals[path] += moves[path]
                drawn[path] = totals[path]
            for path in range(paths):
                shock = (rise if errors[path] > 0 else fall) * min(abs(errors[path]), largest)
                linear = steady + shock + by_gap_size * gap_sizes[path] + beta * sigmas[path]
                sigmas[path] = linear / math.sqrt(_ONE + flattening * linear * linear)
