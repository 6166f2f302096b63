"""Whether outcomes fall where the forecasts said that they would."""

from collections.abc import Mapping

import numpy as np

from tailcast.distributions import LEVELS_WITH_TAILS, Quantiles
from tailcast.plugin import Floats, Outcome, Outcomes, Scorer


class Pit(Scorer):
    """The forecast's probability of an outcome up to the actual one. Uniform if calibrated."""

    name = "pit"

    def score(self, outcome: Outcome) -> dict[str, float]:
        return {"pit": float(outcome.distribution.cdf(outcome.actual))}

    def score_many(self, outcomes: Outcomes) -> dict[str, Floats]:
        """Most distributions are straight between their percentiles, and need not be asked."""
        quantiles, actual, rows = (
            outcomes.quantiles,
            outcomes.actual,
            np.arange(len(outcomes.actual)),
        )
        below = np.count_nonzero(quantiles <= actual[:, None], axis=1)
        lower, upper = (quantiles[rows, (below + step).clip(0, 98)] for step in (-1, 0))
        is_inside = (upper > lower).tolist()
        pits = (below + (actual - lower) / np.where(is_inside, upper - lower, 1)) / 100
        for row, one in enumerate(outcomes.distributions):
            if not (is_inside[row] and type(one) is Quantiles and one.levels is LEVELS_WITH_TAILS):
                pits[row] = one.cdf(actual.item(row))
        return {"pit": pits}

    def summarise(self, scores: Mapping[str, Floats], horizon: int) -> dict[str, float]:
        """The mean, and Kolmogorov's distance from the uniform distribution."""
        ordered = np.sort(scores["pit"])
        steps = np.arange(len(ordered) + 1) / len(ordered)
        distance = max((steps[1:] - ordered).max(), (ordered - steps[:-1]).max())
        return {"pit_mean": float(ordered.mean()), "pit_distance": float(distance)}


class Coverage(Scorer):
    """Whether the central 50, 90 and 98% intervals hold the outcome, and the 90% one's width."""

    name = "coverage"

    def score(self, outcome: Outcome) -> dict[str, float]:
        # Index k holds percentile k + 1.
        at, actual = outcome.quantiles.item, outcome.actual
        return {
            "coverage_50": float(at(24) <= actual <= at(74)),
            "coverage_90": float(at(4) <= actual <= at(94)),
            "coverage_98": float(at(0) <= actual <= at(98)),
            "width_90": at(94) - at(4),
        }

    def score_many(self, outcomes: Outcomes) -> dict[str, Floats]:
        at, actual = outcomes.quantiles.T, outcomes.actual
        return {
            f"coverage_{98 - 2 * low}": 1.0 * ((at[low] <= actual) & (actual <= at[98 - low]))
            for low in (24, 4, 0)
        } | {"width_90": at[94] - at[4]}
