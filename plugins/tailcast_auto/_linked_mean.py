"""The terms of `linked`'s expected move, and their weights."""

from typing import NamedTuple, Self

import numpy as np

from tailcast.plugin import Floats

#: The terms of the mean that are sums of the six newest moves, with the weight of each move.
MOVE_TERMS = {
    "last_move": (1, 0, 0, 0, 0, 0),
    "move_before": (0, 1, 0, 0, 0, 0),
    "rest_of_week": (-1, -1, -0.75, -0.5, -0.25, 0),  # The mean of prices 2 to 5 days back.
    "same_weekday": (-1, -1, -1, -1, -1, -1),  # The price a week before the coming day.
}
OWN_TERMS = (*MOVE_TERMS, "level", "profile")
WEEKLY_TERMS = ("rest_of_week", "same_weekday", "profile")
MOVE_WEIGHTS = np.array(list(MOVE_TERMS.values()), float)


class Mean(NamedTuple):
    """The weights of the features in the expected move."""

    recent_moves: Floats
    level_gap: float
    profile: float
    link_moves: Floats
    link_gaps: Floats

    @classmethod
    def of(cls, coefficients: Floats) -> Self:
        """From those of the `OWN_TERMS`, then each link's move, then each link's gap."""
        level, profile = coefficients[len(MOVE_TERMS) : len(OWN_TERMS)].tolist()
        by_move, by_gap = coefficients[len(OWN_TERMS) :].reshape(2, -1)
        return cls(coefficients[: len(MOVE_TERMS)] @ MOVE_WEIGHTS, level, profile, by_move, by_gap)
