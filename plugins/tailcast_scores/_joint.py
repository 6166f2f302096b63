"""Proper scores of a forecast of several series at once.

`samples` holds the draws x, shape (draws, series), and `actual` the outcome y, shape (series,).
"""

from typing import TYPE_CHECKING

import numpy as np

from tailcast.plugin import Floats, Outcome, Outcomes, Scorer, lazy_import

if TYPE_CHECKING:
    from scipy.spatial import distance
else:
    distance = lazy_import("scipy.spatial.distance")


class _JointOnly(Scorer):
    def score(self, outcome: Outcome) -> dict[str, float]:
        return {}

    def score_many(self, outcomes: Outcomes) -> dict[str, Floats]:
        return {}


class Energy(_JointOnly):
    """The energy score: E‖x − y‖ − E‖x − x′‖ / 2, over distinct pairs of draws.

    It extends the CRPS to several series, and has the unit of the prices.

    >>> draws = np.array([[3.0, 4.0], [0.0, 4.0]])
    >>> Energy().score_jointly(draws, np.zeros(2))  # (5 + 4) / 2 − 3 / 2
    {'energy': 3.0}
    """

    name = "energy"

    def score_jointly(self, samples: Floats, actual: Floats) -> dict[str, float]:
        spread = distance.pdist(samples).mean() if len(samples) > 1 else 0.0
        return {"energy": float(np.linalg.norm(samples - actual, axis=1).mean() - spread / 2)}


class Variogram(_JointOnly):
    """The variogram score of order ½: Σᵢ Σⱼ (√|yᵢ − yⱼ| − E √|xᵢ − xⱼ|)²."""

    name = "variogram"

    def score_jointly(self, samples: Floats, actual: Floats) -> dict[str, float]:
        by_series, total = np.ascontiguousarray(samples.T), 0.0
        # One series against the later ones, since all pairs of 96 periods would not fit the cache.
        for one in range(len(actual) - 1):
            expected = np.sqrt(np.abs(by_series[one + 1 :] - by_series[one])).mean(axis=1)
            errors = np.sqrt(np.abs(actual[one + 1 :] - actual[one])) - expected
            total += float(errors @ errors)
        return {"variogram": 2 * total}
