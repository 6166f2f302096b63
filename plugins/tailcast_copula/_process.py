"""Marginals and a copula together: a Markov process of moves, to filter and to simulate."""

import numpy as np

from tailcast.distributions import LEVELS, Distribution, Quantiles, Scale
from tailcast.plugin import Floats, Values
from tailcast_copula import _points
from tailcast_copula._copula import Copula
from tailcast_copula._marginals import GRID, Marginals

_TAIL = np.array([0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.007])
_PUBLISHED = np.concatenate([_TAIL, LEVELS, 1 - _TAIL[::-1]])


def scaled(prices: Floats, scales: list[Scale]) -> Floats:
    return np.stack([scale.forward(prices[..., i]) for i, scale in enumerate(scales)], axis=-1)


def moves_of(values: Floats) -> tuple[Floats, Floats]:
    """Each day's change since that series' value before, or else NaN; and the last values."""
    days = np.arange(len(values))[:, None]
    newest = np.maximum.accumulate(np.where(np.isnan(values), 0, days))
    carried = np.take_along_axis(values, newest, axis=0)
    return values[1:] - carried[:-1], carried[-1].copy()


def knots(copula: Copula, count: int) -> Floats:
    """The copula's scores at `GRID`, which spare a simulation the t distribution's functions."""
    return copula.scores(np.tile(GRID[:, None], count))


class Process:
    """A state holds each series' `last` value, its `sigma` to come and its newest move's `level`.

    With a network it also holds that network's `recent` inputs.
    """

    def __init__(self, parameters: Values, copula: Copula, scales: list[Scale]) -> None:
        self.marginals, self.knots = Marginals(**parameters["marginals"]), parameters["knots"]
        self.copula, self.scales = copula, scales
        self.typical_moves, self.networks = parameters["typical_moves"], parameters.get("networks")

    def start(self, prices: Floats) -> Values:
        moves, last = moves_of(scaled(prices, self.scales))
        levels, sigma = self.marginals.filter(moves)
        state = {"last": last, "sigma": sigma, "level": levels[-1].copy()}
        if self.networks:
            state["recent"] = self.features(moves, levels[-_points.LAGS - 1 :])
        return state

    def update(self, before: Values, prices: Floats) -> Values:
        values = scaled(prices, self.scales)
        moves, sigmas = (values - before["last"])[None], before["sigma"][None]
        levels = self.marginals.levels(moves / sigmas)
        state = {
            "last": np.where(np.isnan(values), before["last"], values),
            "sigma": self.marginals.step(sigmas, moves)[0],
            "level": levels[0],
        }
        if self.networks:
            today = self.features(moves, np.vstack([before["level"], levels]))
            state["recent"] = np.vstack([before["recent"][1:], today])
        return state

    def ranks(self, levels: Floats) -> Floats:
        """The PIT of each day of `levels` after the first."""
        scores = self.copula.scores(levels)
        return self.copula.ranks(scores[1:], scores[:-1])

    def features(self, moves: Floats, levels: Floats) -> Floats:
        """For each day of `levels` after the first. `moves` end on the same day."""
        ranks = self.ranks(levels)
        return _points.features(moves[-len(ranks) :] / self.typical_moves, ranks)

    def tomorrow(self, state: Values) -> list[Distribution] | None:
        """Each series' next price without sampling error, where the copula allows."""
        scores = self.copula.quantiles(self.copula.scores(state["level"][None]), _PUBLISHED)
        if scores is None:
            return None
        moves = state["sigma"] * self.marginals.shocks(scores, self.knots)
        return [Quantiles(_PUBLISHED, own) for own in self._prices(state["last"] + moves).T]

    def simulate(self, state: Values, count: int, days: int, rng: np.random.Generator) -> Floats:
        """Prices by path, day and series."""
        rarest = self.marginals.rarest
        scores, lowest, highest = self.copula.scores(np.array([state["level"], rarest, 1 - rarest]))
        scores, values, sigmas = scores[None], state["last"], np.tile(state["sigma"], (count, 1))
        paths = np.empty((count, days, len(values)))
        for day in range(days):
            scores = self.copula.draw(scores.clip(lowest, highest), count, rng)
            moves = sigmas * self.marginals.shocks(scores, self.knots)
            paths[:, day] = values = values + moves
            sigmas = self.marginals.step(sigmas, moves)
        return self._prices(paths)

    def _prices(self, values: Floats) -> Floats:
        return np.stack([s.inverse(values[..., i]) for i, s in enumerate(self.scales)], axis=-1)
