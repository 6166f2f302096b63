"""How often the backtest's tests reject at 5%, in simulated contests whose truth is known.

    python benchmarks/size_and_power.py [CONTESTS]

The price is a random walk. Each forecaster knows the distribution of its moves, and adds a bias
of its own with half their standard deviation. All are therefore equally good.
"""

import sys
from collections.abc import Callable, Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tailcast._backtest import coverage, statistics
from tailcast.distributions import LEVELS, pinball_loss

HORIZONS, LENGTHS = (1, 21), (250, 750, 2500)
FORECASTERS = 4


class Market(NamedTuple):
    bias_persistence: float = 0.0
    dof: float = 1000.0
    volatility_of_volatility: float = 0.0
    """The standard deviation of log volatility, an AR(1) with a coefficient of 0.97."""


MARKETS = {
    "iid": Market(),
    "wandering biases": Market(bias_persistence=0.9),
    "heavy tails": Market(dof=3),
    "volatility clusters": Market(volatility_of_volatility=0.5),
    "all three": Market(0.9, 3, 0.5),
}


class Contests:
    """Arrays by contest and origin. `errors` and `losses` have a last axis of forecasters."""

    def __init__(self, market: Market, horizon: int, length: int, count: int) -> None:
        rng, self.horizon = np.random.default_rng([horizon, length]), horizon
        shape = (count, length + horizon)
        volatility = np.exp(market.volatility_of_volatility * _ar1(rng, 0.97, shape))
        shocks = rng.standard_t(market.dof, shape) * np.sqrt(1 - 2 / market.dof)
        prices = np.cumsum(volatility * shocks, axis=1)
        self.moves = prices[:, horizon:] - prices[:, :-horizon]
        self.scales = volatility[:, :length] * np.sqrt(horizon)
        biases = 0.5 * _ar1(rng, market.bias_persistence, (count, length, FORECASTERS))
        self.errors = self.moves[..., None] - self.scales[..., None] * biases
        self.losses = self.crps(self.errors)

    def crps(self, errors: np.ndarray) -> np.ndarray:
        """The loss is straight between the quantiles, so it is interpolated without error."""
        knots = np.r_[-1e4, np.quantile(self.moves / self.scales, LEVELS), 1e4]
        at_knots = 2 * pinball_loss(knots[1:-1], knots[:, None]).mean(axis=1)
        scales = self.scales[..., None]
        return scales * np.interp(errors / scales, knots, at_knots)

    def rejected(self, test: Callable[..., float], samples: Iterable, *arguments: float) -> float:
        """The percentage of `samples` that `test` rejects, or NaN if it declines them all."""
        p_values = np.array([test(sample, *arguments, self.horizon) for sample in samples])
        return np.nan if np.isnan(p_values).all() else 100 * np.mean(p_values < 0.05)

    def findings(self, claimed_over_true_misses: float) -> pd.Series:
        """The share of each verdict on intervals that miss more or less often than they claim."""
        sizes = np.abs(self.errors[..., 0])
        edges = np.quantile(sizes, 1 - np.array([0.1, 0.02]) / claimed_over_true_misses)
        found = [
            coverage.overall(
                coverage.calibration({90: own - edges[0], 98: own - edges[1]}, self.horizon)
            )
            for own in sizes
        ]
        return 100 * pd.Series(found).value_counts(normalize=True)


def _ar1(rng: np.random.Generator, coefficient: float, shape: tuple[int, ...]) -> np.ndarray:
    """Stationary along the second axis, with a variance of 1."""
    noise = rng.standard_normal(shape)
    noise[:, 1:] *= np.sqrt(1 - coefficient**2)
    return lfilter([1], [1, -coefficient], noise, axis=1)


def _diebold_mariano(losses: np.ndarray, horizon: int) -> float:
    return statistics.diebold_mariano(losses[:, 0] - losses[:, 1], horizon).p_value


def _any_excluded(losses: np.ndarray, horizon: int) -> float:
    return statistics.confidence_set(losses, horizon).min()


def sizes(contests: Contests) -> dict[str, float]:
    """The percentage of contests in which each test rejects what is true."""
    intervals = np.array(
        [
            statistics.loss_ratio(1.1 * one[:, 0], one[:, 1], contests.horizon)[1:]
            for one in contests.losses
        ]
    )
    found = {
        "Diebold-Mariano": contests.rejected(_diebold_mariano, contests.losses),
        "ratio's interval": 100 * np.mean((intervals[:, 0] > 1.1) | (intervals[:, 1] < 1.1)),
        "confidence set": contests.rejected(_any_excluded, contests.losses),
    }
    # Kupiec's test is given quantiles that are right only on average, as they ignore the bias and
    # the volatility. Christoffersen's is meant to reject those, and is given the true ones.
    for name, test, errors in [
        ("Kupiec", coverage.kupiec, contests.errors[..., 0]),
        ("Christoffersen", coverage.christoffersen, contests.moves / contests.scales),
    ]:
        for rate in (0.05, 0.01):
            excess = np.quantile(errors, rate) - errors
            found[f"{name} {rate:.0%}"] = contests.rejected(test, excess, rate)
    found["verdict"] = contests.findings(1).filter(like="too").sum()
    return found


def powers(contests: Contests) -> dict[str, float]:
    """The percentage of contests in which each test finds what is there."""
    # One forecaster's bias grows until the others' CRPS is 10% lower than its own.
    moves, factors = contests.moves[..., None], np.linspace(1, 2.5, 7)
    bias = moves - contests.errors[..., :1]
    means = [contests.crps(moves - factor * bias).mean() for factor in factors]
    losses = contests.losses.copy()
    losses[..., :1] = contests.crps(moves - np.interp(means[0] / 0.9, means, factors) * bias)
    return {
        "10% lead": contests.rejected(_diebold_mariano, losses),
        "10% behind, out of the set": contests.rejected(
            lambda one, horizon: statistics.confidence_set(one, horizon)[0], losses
        ),
        "90% holds 80%: too narrow": contests.findings(0.5).get("too narrow", 0),
        "90% holds 98.5%: too wide": contests.findings(1 / 0.15).get("too wide", 0),
        "90% holds 90%: calibrated": contests.findings(1).get("calibrated", 0),
        "90% holds 85%: calibrated": contests.findings(1 / 1.5).get("calibrated", 0),
    }


def study(measure: Callable[[Contests], dict], lengths: Iterable[int], count: int) -> pd.DataFrame:
    rows = {
        (horizon, length, name): measure(Contests(MARKETS[name], horizon, length, count))
        for horizon, length, name in product(HORIZONS, lengths, MARKETS)
    }
    return pd.DataFrame(rows).T.rename_axis(["days ahead", "forecasts", "market"])


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    for measure, lengths in [(sizes, LENGTHS), (powers, [1000])]:
        table = study(measure, lengths, count).to_string(float_format="{:.1f}".format)
        print(f"{measure.__doc__}\n{table}\n", flush=True)
