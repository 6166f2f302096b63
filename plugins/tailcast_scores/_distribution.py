"""Proper scores of the whole distribution of one series."""

import numpy as np

from tailcast.distributions import LEVELS, pinball_loss
from tailcast.plugin import Floats, Outcome, Outcomes, Scorer

_PINBALL_NAMES = [f"pinball_{round(100 * level):02}" for level in LEVELS]


class Crps(Scorer):
    """The 99 pinball losses, averaged and doubled. It has the unit of the price.

    This approximates the continuous ranked probability score. For a forecast that is certain of one
    price, it is the absolute error:

    >>> import numpy as np
    >>> from datetime import date
    >>> from tailcast.distributions import Quantiles
    >>> quantiles, day = np.full(99, 25.0), date(2024, 3, 1)
    >>> certain = Quantiles(LEVELS, quantiles)
    >>> outcome = Outcome("gas", day, 1, day, 27.0, 25.0, certain, 25.0, quantiles)
    >>> round(Crps().score(outcome)["crps"], 9)
    2.0
    """

    name = "crps"

    def score(self, outcome: Outcome) -> dict[str, float]:
        # The sum of `pinball_loss` as one product, since this runs for every outcome.
        excess = outcome.quantiles - outcome.actual
        return {"crps": 2 * float(excess.dot((excess > 0) - LEVELS)) / len(LEVELS)}

    def score_many(self, outcomes: Outcomes) -> dict[str, Floats]:
        return {"crps": 2 * pinball_loss(outcomes.quantiles, outcomes.actual[:, None]).mean(axis=1)}


class Pinball(Scorer):
    """The loss of each percentile q at level p: (q − y) ([y < q] − p).

    y is the actual price. The scores are `pinball_01` to `pinball_99`, in the unit of the price.
    """

    name = "pinball"

    def score(self, outcome: Outcome) -> dict[str, float]:
        losses = pinball_loss(outcome.quantiles, outcome.actual)
        return dict(zip(_PINBALL_NAMES, losses.tolist(), strict=True))

    def score_many(self, outcomes: Outcomes) -> dict[str, Floats]:
        losses = pinball_loss(outcomes.quantiles, outcomes.actual[:, None])
        return dict(zip(_PINBALL_NAMES, losses.T.copy(), strict=True))


class LogScore(Scorer):
    """Minus the log of the density at the outcome, for distributions that have a density."""

    name = "log-score"

    def score(self, outcome: Outcome) -> dict[str, float]:
        density = outcome.distribution.log_density(outcome.actual)
        return {} if density is None or density == -float("inf") else {"log_score": -float(density)}

    def score_many(self, outcomes: Outcomes) -> dict[str, Floats]:
        pairs = zip(outcomes.distributions, outcomes.actual.tolist(), strict=True)
        densities = (one.log_density(actual) for one, actual in pairs)
        return {"log_score": np.array([np.nan if d is None else -float(d) for d in densities])}
