"""Point forecasts for a distribution that may have two peaks: its mode, or a chosen quantile."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from tailcast.distributions import LEVELS, Distribution
from tailcast.plugin import Floats
from tailcast_copula._parameters import Network, Parameters, State

#: The network sees this many days, and learns from this many, as in the paper.
LAGS, TRAINING_DAYS = 3, 1000
_HIDDEN_UNITS = 8
_PEAK_PERCENTILES = 10
_PIT_DEVIATION = math.sqrt(1 / 12)


def points_of(
    rows: Sequence[Sequence[Distribution]], kind: str, parameters: Parameters, state: State
) -> Floats:
    """The mode, or else the median, of each distribution in `rows`: shape (dates, series).

    If there are networks they choose on the first date, the only one that they have learnt.
    """
    summary = mode if kind == "mode" else lambda one: float(one.quantile(0.5))
    points = np.array([[summary(one) for one in row] for row in rows])
    if parameters.networks and state.recent is not None:
        for column, network in enumerate(parameters.networks):
            points[0, column] = rows[0][column].quantile(chosen_level(network, state.recent))
    return points


def mode(distribution: Distribution) -> float:
    """The median of the shortest interval that holds a tenth of the probability."""
    quantiles = distribution.quantile(LEVELS)
    widths = quantiles[_PEAK_PERCENTILES:] - quantiles[:-_PEAK_PERCENTILES]
    return float(quantiles[widths.argmin() + _PEAK_PERCENTILES // 2])


def features(moves: Floats, pits: Floats) -> Floats:
    """The networks' inputs, shape (days, 2 × series): `moves` in typical moves, then their PITs.

    Both are scaled to a variance near 1, and a missing value is 0.
    """
    return np.nan_to_num(np.hstack([np.arcsinh(moves), (pits - 0.5) / _PIT_DEVIATION]))


def train(days: Floats, rng: np.random.Generator) -> list[Network]:
    """For each series, a perceptron from `LAGS` rows of `features` to the next day's PIT.

    The PIT is the level whose quantile would have hit the outcome exactly.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    inputs = np.array([days[day - LAGS : day].ravel() for day in range(LAGS, len(days))])
    networks = []
    for pits in days[LAGS:, days.shape[1] // 2 :].T:
        # The penalty is as large as the gradient that pure noise gives the weights, so a network
        # with nothing to learn chooses about the median.
        network = MLPRegressor(
            hidden_layer_sizes=[_HIDDEN_UNITS],
            activation="tanh",
            solver="lbfgs",
            alpha=math.sqrt(inputs.size),
            random_state=int(rng.integers(2**32)),
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit(inputs, pits)
        networks.append(Network(weights=network.coefs_, biases=network.intercepts_))
    return networks


def chosen_level(network: Network, recent: Floats) -> float:
    """The level of the quantile to publish, from the last `LAGS` rows of `features`."""
    (inner, outer), (inner_bias, outer_bias) = network.weights, network.biases
    output = np.tanh(recent.ravel() @ inner + inner_bias) @ outer + outer_bias
    return float(np.clip(0.5 + _PIT_DEVIATION * output[0], LEVELS[0], LEVELS[-1]))
