"""The commercial test of a forecast: what trading on it would have earned."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from msgspec import Meta

from tailcast.plugin import Floats, Options, Outcome, Outcomes, Scorer

# Where q16 and q84 are in `LEVELS`: one standard deviation either side of a normal's mean.
_LOW, _HIGH = 15, 83


class TradingOptions(Options, frozen=True):
    cost: Annotated[
        float, Meta(ge=0, le=1, description="Of opening and closing, as a share of the price")
    ] = 0.001
    conviction: Annotated[
        float, Meta(ge=0, le=100, description="The edge, in spreads, that earns a full position")
    ] = 0.1
    days_per_year: Annotated[int, Meta(ge=1, description="To annualise the Sharpe ratio")] = 252


class Trading(Scorer):
    """Profit, Sharpe ratio and drawdown from trading up to one unit on each forecast.

    A trade opens at the origin's price and closes at the outcome. With fee = cost · |last|:

        edge = |mean − last| − fee              spread = (q84 − q16) / 2
        size = edge / (conviction · spread), held between 0 and 1
        profit = ± size · (actual − last) − size · fee, long if the mean is above `last`

    No trade spans a roll: the outcome is then another contract's price, which could not be earned.
    """

    name = "trading"
    options: TradingOptions

    def score(self, outcome: Outcome) -> dict[str, float]:
        expected, fee = outcome.mean - outcome.last, self.options.cost * abs(outcome.last)
        edge = abs(expected) - fee
        if outcome.spans_roll or not edge > 0:
            return {"position": 0.0, "profit": 0.0}
        spread = (outcome.quantiles.item(_HIGH) - outcome.quantiles.item(_LOW)) / 2
        size = edge / max(self.options.conviction * spread, edge)
        position = math.copysign(size, expected)
        profit = position * (outcome.actual - outcome.last) - size * fee
        return {"position": position, "profit": profit}

    def score_many(self, outcomes: Outcomes) -> dict[str, Floats]:
        expected, fees = outcomes.mean - outcomes.last, self.options.cost * np.abs(outcomes.last)
        edges = np.abs(expected) - fees
        spreads = (outcomes.quantiles[:, _HIGH] - outcomes.quantiles[:, _LOW]) / 2
        sizes = edges / np.maximum(self.options.conviction * spreads, edges)
        positions, trades = np.copysign(sizes, expected), (edges > 0) & ~outcomes.spans_roll
        profits = positions * (outcomes.actual - outcomes.last) - sizes * fees
        return {
            "position": np.where(trades, positions, 0.0),
            "profit": np.where(trades, profits, 0.0),
        }

    def summarise(self, scores: Mapping[str, Floats], horizon: int) -> dict[str, float]:
        """Total profit, annual Sharpe ratio and largest drawdown.

        `horizon` trades are open at once, so each gets that share of the one unit.
        """
        profits = scores["profit"] / horizon
        wealth = np.concatenate([[0.0], profits.cumsum()])
        summary = {"profit": float(wealth[-1])}
        if np.ptp(profits) > 0:
            trades_per_year = self.options.days_per_year / horizon
            summary["sharpe"] = float(profits.mean() / profits.std(ddof=1) * trades_per_year**0.5)
        return summary | {"drawdown": float((np.maximum.accumulate(wealth) - wealth).max())}
