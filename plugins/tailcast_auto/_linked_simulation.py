"""Simulating `linked`, from one origin or from many at once."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tailcast.numerics import Singles, kernel, normal_shocks
from tailcast.plugin import Floats
from tailcast_auto._fields import Features, LinkedParameters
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

# Paths are simulated in batches whose state fits the processor's first cache. As the fields of one
# record, the compiler knows that these arrays do not overlap, which it must before it vectorises.
_BATCH_PATHS = 512
_BATCH = np.dtype(
    [
        # A ring, in which each day's move takes the place of the oldest.
        ("recent_moves", np.float32, (_LAGS, _BATCH_PATHS)),
        *(
            (name, np.float32, _BATCH_PATHS)
            for name in ("move", "level_gap", "linear_sigma", "error", "total")
        ),
    ]
)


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
        if "simulation" not in parameters.cache:
            parameters.cache["simulation"] = _weights_of(parameters)
        fixed: _Weights = parameters.cache["simulation"]
        links, self._link_noise = fixed.links, fixed.link_noise
        features, volatility, self._shape = (
            course.features,
            parameters.volatility,
            course.factors.shape,
        )
        (memory, released), typical = _decays(self._shape[1]), parameters.form.typical_move
        usual = typical + (features.usual_move[:, None] - typical) * memory
        by_day = np.empty((*self._shape, 5), np.float32)
        by_day[:, :, 0] = parameters.mean.profile * course.profiles
        by_day[:, :, 1] = course.factors
        by_day[:, :, 2] = volatility.omega + volatility.usual * usual
        by_day[:, :, 3] = LARGEST_SHOCK * usual
        by_day[:, :, 4] = released
        own = (course.sigmas[:, None], features.level_gap[:, None], features.recent_moves)
        origins = np.concatenate(own, axis=1, dtype=np.float32)
        link_origins = np.empty((len(origins), len(links), 3), np.float32)
        if len(links):
            by_link = np.array([features.link_move, features.link_gap, features.link_roll])
            link_origins[:] = by_link.transpose(1, 2, 0)[:, links]
        weights = (fixed.weights, fixed.lag_weights, fixed.link_weights)
        self._arguments = (*weights, origins, link_origins, by_day)

    def expected_moves(self) -> Singles:
        """The one path without any shock."""
        no_noise = np.zeros((len(self._link_noise), *self._shape[::-1]), np.float32)
        return self._run(np.zeros((*self._shape, 1), np.float32), no_noise)

    def moves(self, shocks: Singles, seed: tuple[int, ...]) -> Singles:
        """They overwrite the price's standardised `shocks`. The links' own come from `seed`."""
        origins, days, paths = shocks.shape
        noise = np.empty((len(self._link_noise), days, origins * paths), np.float32)
        for link, size in enumerate(self._link_noise, 1):
            drawn = normal_shocks(days, origins * paths, (*seed, link))
            np.multiply(drawn, np.float32(size), out=noise[link - 1])
        return self._run(shocks, noise)

    def _run(self, shocks: Singles, link_noise: Singles) -> Singles:
        link_gaps = np.empty((len(link_noise), _BATCH_PATHS), np.float32)
        _simulate(*self._arguments, link_noise, shocks, np.empty(1, _BATCH), link_gaps)
        return shocks


def warm_up() -> None:
    """Compile the kernel, by calling it with no origin."""
    row, table, cube = (np.zeros(shape, np.float32) for shape in (8, (0, 0), (0, 0, 0)))
    _simulate(row, row, table, table, cube, cube, cube, cube, np.empty(1, _BATCH), table)


class _Weights(NamedTuple):
    """What a simulation takes from the parameters alone. `_simulate` describes the arrays."""

    links: np.typing.NDArray[np.intp]
    """Those that are simulated. Most have no weight, but the first may drive the volatility."""
    link_noise: list[float]
    weights: Singles
    lag_weights: Singles
    link_weights: Singles


def _weights_of(parameters: LinkedParameters) -> _Weights:
    mean, volatility = parameters.mean, parameters.volatility
    matters = (mean.link_moves != 0) | (mean.link_gaps != 0)
    matters[:1] |= volatility.gap_size > 0
    links = np.flatnonzero(matters)
    # Without a high and a low, a day's range is twice its move.
    rise, fall = volatility.rise + 2 * volatility.range, volatility.fall + 2 * volatility.range
    in_sigma = (rise, fall, volatility.gap_size, volatility.beta, parameters.ceiling**-2)
    return _Weights(
        links,
        parameters.link_noise[links].tolist(),
        np.array([*in_sigma, mean.level_gap, *crisis_drift(parameters)], np.float32),
        mean.recent_moves.astype(np.float32),
        np.array([mean.link_moves, mean.link_gaps, parameters.link_slopes], np.float32).T[links],
    )


@lru_cache(maxsize=64)
def _decays(days: int) -> tuple[Floats, Floats]:
    """By day: the share left of the usual move's excess, and the share of a roll released."""
    ahead = np.arange(days, dtype=np.float64)
    return _USUAL_MOVE_MEMORY ** (ahead + 1), ROLL_GAIN * (1 - ROLL_GAIN) ** ahead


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
    batches: Any,
    link_gaps: Singles,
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
        batches: Room for one `_BATCH`.
        link_gaps: Room for that batch's gaps, shape (links, `_BATCH_PATHS`).
    """
    rise, fall, by_gap_size, beta = weights[0], weights[1], weights[2], weights[3]
    by_level, by_excess, calm_variance = weights[5], weights[6], weights[7]
    batch, (_, days, paths) = batches[0], shocks.shape
    recent_moves, moves, level_gaps = batch.recent_moves, batch.move, batch.level_gap
    linear_sigmas, errors, totals = batch.linear_sigma, batch.error, batch.total
    for origin in range(len(origins)):
        for first in range(0, paths, _BATCH_PATHS):
            # Until its day comes, a move holds the links' part of its mean.
            count, move = min(paths - first, _BATCH_PATHS), _ZERO
            for link in range(len(link_weights)):
                gap = link_origins[origin, link, 1]
                move += link_weights[link, 0] * link_origins[origin, link, 0]
                move += link_weights[link, 1] * gap
                for path in range(count):
                    link_gaps[link, path] = gap
            sigma, gap = origins[origin, 0], origins[origin, 1]
            for path in range(count):
                linear_sigmas[path], level_gaps[path] = sigma, gap
                moves[path], totals[path] = move, _ZERO
            for lag in range(_LAGS):
                move = origins[origin, 2 + lag]
                for path in range(count):
                    recent_moves[_LAGS - 1 - lag, path] = move

            for day in range(days):
                today, drawn = by_day[origin, day], shocks[origin, day, first:]
                seasonal, factor, steady, largest = today[0], today[1], today[2], today[3]
                flattening = weights[4] if day > 0 else _ZERO  # The origin's σ is flattened.
                for lag in range(_LAGS):
                    weight, earlier = lag_weights[lag], (day - 1 - lag) % _LAGS
                    if weight != 0:  # Most lags have none.
                        for path in range(count):
                            moves[path] += weight * recent_moves[earlier, path]
                newest = recent_moves[day % _LAGS]
                for path in range(count):
                    linear = linear_sigmas[path]
                    sigma = linear / math.sqrt(_ONE + flattening * linear * linear)
                    error = errors[path] = sigma * drawn[path]
                    drift = seasonal + by_excess * max(sigma * sigma - calm_variance, _ZERO)
                    move = moves[path] + drift + by_level * level_gaps[path] + factor * error
                    newest[path], moves[path] = move, _ZERO
                    level_gaps[path] = _LEVEL_MEMORY * (level_gaps[path] - move)
                    drawn[path] = totals[path] = totals[path] + move
                    shock = (rise if error > 0 else fall) * min(abs(error), largest)
                    linear_sigmas[path] = steady + shock + beta * sigma

                for link in range(len(link_weights)):
                    own, noise = link_weights[link], link_noise[link, day, origin * paths + first :]
                    by_move, by_gap, slope, gaps = own[0], own[1], own[2], link_gaps[link]
                    released = today[4] * link_origins[origin, link, 2]
                    on_sigma = by_gap_size if link == 0 else _ZERO
                    for path in range(count):
                        link_move = slope * errors[path] + noise[path]
                        widening = newest[path] - link_move - released
                        gap = gaps[path] = _GAP_MEMORY * (gaps[path] + widening)
                        moves[path] += by_move * link_move + by_gap * gap
                        linear_sigmas[path] += on_sigma * min(abs(gap), largest)
