"""A forecast's result one day ahead beside a random walk's, which monitoring compares."""

import math
from bisect import bisect_right
from functools import cache
from typing import NamedTuple

from tailcast._contracts.scorer import Outcome
from tailcast._engine.turn import Step
from tailcast.distributions import LEVELS, SkewT, pinball_loss


class NextDayResult(NamedTuple):
    dates_since_first_fit: int
    series: str
    crps: float
    random_walk_crps: float
    within_90: bool


def next_day_result(step: Step, column: int, outcome: Outcome, crps: float) -> NextDayResult | None:
    """The result for the target in `column`, or None if its price has never moved."""
    before, after = step.before, step.state
    usual_move = before.usual_moves[column]
    if not usual_move > 0:
        return None
    walk = usual_move * _crps_of_walk((outcome.actual - before.last_prices[column]) / usual_move)
    within = outcome.quantiles.item(4) <= outcome.actual <= outcome.quantiles.item(94)
    return NextDayResult(after.dates_since_first_fit, outcome.series, crps, walk, within)


def _crps_of_walk(move: float) -> float:
    """The CRPS at `move` of Student's t with four degrees of freedom, whose mean size is 1."""
    quantiles, losses = _walk_losses()
    # The loss is straight between quantiles, and beyond them it has a slope of 1.
    inside = min(max(move, quantiles[0]), quantiles[-1])
    right = min(bisect_right(quantiles, inside), len(quantiles) - 1)
    share = (inside - quantiles[right - 1]) / (quantiles[right] - quantiles[right - 1])
    return losses[right - 1] + share * (losses[right] - losses[right - 1]) + abs(move - inside)


@cache
def _walk_losses() -> tuple[list[float], list[float]]:
    quantiles = SkewT(0.0, math.sqrt(2), 1.0, 4.0).quantile(LEVELS)
    return quantiles.tolist(), (
        2 * pinball_loss(quantiles, quantiles[:, None]).mean(axis=1)
    ).tolist()
