"""Errors of a point forecast: the median for absolute errors, the mean for squared ones."""

from collections.abc import Mapping

import numpy as np

from tailcast.plugin import Floats, Outcome, Outcomes, Scorer

_MEDIAN = 49


class Mae(Scorer):
    """The mean absolute error of the median."""

    name = "mae"

    def score(self, outcome: Outcome) -> dict[str, float]:
        return {"absolute_error": abs(outcome.actual - float(outcome.quantiles[_MEDIAN]))}

    def score_many(self, outcomes: Outcomes) -> dict[str, Floats]:
        return {"absolute_error": np.abs(outcomes.actual - outcomes.quantiles[:, _MEDIAN])}

    def summarise(self, scores: Mapping[str, Floats], horizon: int) -> dict[str, float]:
        return {"mae": float(np.mean(scores["absolute_error"]))}


class Rmse(Scorer):
    """The root mean squared error of the mean, and of a model's own point forecast."""

    name = "rmse"

    def score(self, outcome: Outcome) -> dict[str, float]:
        scores = {"squared_error": (outcome.actual - outcome.mean) ** 2}
        if outcome.point is not None:
            scores["point_squared_error"] = (outcome.actual - outcome.point) ** 2
        return scores

    def score_many(self, outcomes: Outcomes) -> dict[str, Floats]:
        return {
            "squared_error": (outcomes.actual - outcomes.mean) ** 2,
            "point_squared_error": (outcomes.actual - outcomes.point) ** 2,
        }

    def summarise(self, scores: Mapping[str, Floats], horizon: int) -> dict[str, float]:
        roots = {name: float(np.sqrt(np.mean(errors))) for name, errors in scores.items()}
        return {name.replace("squared_error", "rmse"): root for name, root in roots.items()}


class Mape(Scorer):
    """The mean absolute error of the median, in per cent of prices that are not zero."""

    name = "mape"

    def score(self, outcome: Outcome) -> dict[str, float]:
        if outcome.actual == 0:
            return {}
        return {
            "percentage_error": 100 * abs(1 - float(outcome.quantiles[_MEDIAN]) / outcome.actual)
        }

    def score_many(self, outcomes: Outcomes) -> dict[str, Floats]:
        shares = outcomes.quantiles[:, _MEDIAN] / outcomes.actual
        return {"percentage_error": 100 * np.abs(1 - shares)}

    def summarise(self, scores: Mapping[str, Floats], horizon: int) -> dict[str, float]:
        return {"mape": float(np.mean(scores["percentage_error"]))}
