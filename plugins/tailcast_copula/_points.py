"""Point forecasts for a distribution that may have two peaks: its mode, or a chosen quantile."""

import math
import warnings

import numpy as np

from tailcast.distributions import LEVELS, Distribution
from tailcast.plugin import Floats, Values

#: The network sees this many days, and learns from this many, as in the paper.
LAGS, TRAINING_DAYS = 3, 1000
_HIDDEN_UNITS = 8
_PEAK_PERCENTILES = 10
_RANK_SPREAD = math.sqrt(1 / 12)


def median(distribution: Distribution) -> float:
    return float(distribution.quantile(0.5))


def mode(distribution: Distribution) -> float:
    """The median of the shortest interval that holds a tenth of the probability."""
    quantiles = distribution.quantile(LEVELS)
    widths = quantiles[_PEAK_PERCENTILES:] - quantiles[:-_PEAK_PERCENTILES]
    return float(quantiles[widths.argmin() + _PEAK_PERCENTILES // 2])


def features(moves: Floats, ranks: Floats) -> Floats:
    """By day, the moves (in typical moves) and their PITs, near unit variance. A gap is 0."""
    return np.nan_to_num(np.hstack([np.arcsinh(moves), (ranks - 0.5) / _RANK_SPREAD]))


def train(days: Floats, rng: np.random.Generator) -> list[Values]:
    """For each series, a perceptron from `LAGS` rows of `features` to the next day's PIT.

    The PIT is the level whose quantile would have hit the outcome exactly.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    inputs = np.array([days[day - LAGS : day].ravel() for day in range(LAGS, len(days))])
    networks = []
    for ranks in days[LAGS:, days.shape[1] // 2 :].T:
        # The penalty equals the pull of pure noise on the weights, which leaves such a network
        # choosing about the median.
        network = MLPRegressor(
            hidden_layer_sizes=[_HIDDEN_UNITS],
            activation="tanh",
            solver="lbfgs",
            alpha=math.sqrt(inputs.size),
            random_state=int(rng.integers(2**32)),
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit(inputs, ranks)
        networks.append({"weights": network.coefs_, "biases": network.intercepts_})
    return networks


def chosen_level(network: Values, recent: Floats) -> float:
    """From the last `LAGS` rows of `features`."""
    (inner, outer), (inner_bias, outer_bias) = network["weights"], network["biases"]
    output = np.tanh(recent.ravel() @ inner + inner_bias) @ outer + outer_bias
    return float(np.clip(0.5 + _RANK_SPREAD * output[0], LEVELS[0], LEVELS[-1]))
