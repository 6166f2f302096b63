"""Marginals and a copula together: a Markov process of daily moves, to filter and to simulate.

    price → value on the scale → move → shock, move / σ → uniform → the copula's score

Filtering goes from left to right, and forecasting from right to left.
"""

from typing import NamedTuple

import numpy as np

from tailcast.distributions import LEVELS, Distribution, Quantiles, Scale
from tailcast.plugin import Floats
from tailcast_copula import _points, _volatility
from tailcast_copula._copula import Copula
from tailcast_copula._marginals import filter_moves, reverting, uniforms_of
from tailcast_copula._parameters import Parameters, State

_TAIL = np.array([0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.007])
_PUBLISHED = np.concatenate([_TAIL, LEVELS, 1 - _TAIL[::-1]])


def moves_of(values: Floats) -> tuple[Floats, Floats]:
    """The moves of `values`, shape (days, series), after the first day; and the last values.

    A move is the change since that series' previous value, or NaN on a day without one.
    """
    days = np.arange(len(values))[:, None]
    newest = np.maximum.accumulate(np.where(np.isnan(values), 0, days))
    carried = np.take_along_axis(values, newest, axis=0)
    return values[1:] - carried[:-1], carried[-1].copy()


class Process(NamedTuple):
    """A fitted model. The last axis of every array is that of the series."""

    parameters: Parameters
    copula: Copula
    scale: Scale

    def start(self, prices: Floats) -> State:
        moves, last_values = moves_of(self.scale.forward(prices))
        uniforms, sigmas = filter_moves(self.parameters.marginals, moves)
        newest, recent = uniforms[-1].copy(), None
        if self.parameters.networks:
            recent = self.features(moves, uniforms[-_points.LAGS - 1 :])
        return State(last_values=last_values, sigmas=sigmas, uniforms=newest, recent=recent)

    def update(self, before: State, prices: Floats) -> State:
        values, marginals = self.scale.forward(prices), self.parameters.marginals
        moves, sigmas = (values - before.last_values)[None], before.sigmas[None]
        uniforms, recent = uniforms_of(marginals, moves / sigmas), before.recent
        if recent is not None:
            today = self.features(moves, np.vstack([before.uniforms, uniforms]))
            recent = np.vstack([recent[1:], today])
        values = np.where(np.isnan(values), before.last_values, values)
        sigmas = _volatility.step(marginals.dynamics, sigmas, moves, self._largest_shock)
        return State(last_values=values, sigmas=sigmas[0], uniforms=uniforms[0], recent=recent)

    def pits(self, uniforms: Floats) -> Floats:
        """The PIT of each day after the first: its probability under the forecast for it."""
        scores = self.copula.scores(uniforms)
        return self.copula.pits(scores[1:], scores[:-1])

    def features(self, moves: Floats, uniforms: Floats) -> Floats:
        """The networks' inputs for each day of `uniforms` after the first. `moves` end with it."""
        pits = self.pits(uniforms)
        return _points.features(moves[-len(pits) :] / self.parameters.typical_moves, pits)

    def tomorrow(self, state: State) -> list[Distribution] | None:
        """Each series' next price without sampling error, if the copula has a closed form."""
        scores = self.copula.quantiles(self.copula.scores(state.uniforms[None]), _PUBLISHED)
        if scores is None:
            return None
        prices = self.scale.inverse(state.last_values + state.sigmas * self._shocks(scores))
        return [Quantiles(_PUBLISHED, own) for own in prices.T]

    def simulate(self, state: State, count: int, days: int, rng: np.random.Generator) -> Floats:
        """Prices, shape (`count` paths, days, series)."""
        marginals = self.parameters.marginals
        least = marginals.min_probability
        scores, lowest, highest = self.copula.scores(np.array([state.uniforms, least, 1 - least]))
        scores, origin = scores[None], state.last_values
        values, sigmas = np.tile(origin, (count, 1)), np.tile(state.sigmas, (count, 1))
        dynamics, ceilings = self._volatility_ahead(state, days)
        positive = np.array(self.parameters.stays_positive or False) & (origin > 0)
        paths = np.empty((count, days, len(origin)))
        for day in range(days):
            scores = self.copula.draw(scores.clip(lowest, highest), count, rng)
            moves = sigmas * self._shocks(scores)
            _volatility.add_moves(values, moves, origin, positive)
            paths[:, day] = values
            sigmas = _volatility.step(dynamics, sigmas, moves, self._largest_shock)
            np.minimum(sigmas, ceilings[day], out=sigmas)
        return self.scale.inverse(paths)

    @property
    def _largest_shock(self) -> float:
        return self.parameters.marginals.largest_shock or np.inf

    def _volatility_ahead(self, state: State, days: int) -> tuple[Floats, Floats]:
        """The dynamics to simulate with, and the highest σ after each day, shape (days, series)."""
        marginals, long_runs = self.parameters.marginals, self.parameters.long_runs
        if long_runs is None:
            return marginals.dynamics, np.full((days, 1), np.inf)
        pairs = zip(long_runs, state.sigmas.tolist(), strict=True)
        ceilings = np.column_stack([one.ceilings(sigma, days + 1)[1:] for one, sigma in pairs])
        return reverting(marginals, long_runs), ceilings

    def _shocks(self, scores: Floats) -> Floats:
        """Each move / σ, read off the marginals' tables."""
        columns = (scores.T, self.parameters.knots.T, self.parameters.marginals.table)
        return np.column_stack(list(map(np.interp, *columns)))
