"""Forecasters in the order of one loss, and how sure that order is."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailcast._backtest import statistics
from tailcast._backtest.job_results import JobResults, Percents
from tailcast._base.days import Days, Floats

SCALED = "scaled_"
#: The losses that rank forecasters, with their names in a sentence.
TITLES = {
    "crps": "CRPS",
    "quantile_score": "quantile score",
    "absolute_error": "mean absolute error",
    "squared_error": "mean squared error",
}

_VOLATILITY_DAYS = 21
_ROUNDING = 1e-9
_CRISIS_SHARE, _CRISIS_MULTIPLE, _LEAST_LEAD = 0.01, 5, 0.005


class Standing(NamedTuple):
    """A forecaster's mean loss, and how it compares with the lowest."""

    mean: float
    ratio: float
    ratio_low: float
    ratio_high: float
    p_value: float
    set_p_value: float


@dataclass(frozen=True, eq=False)
class Ranking:
    loss: str
    percents: Percents
    """Those that a quantile score is on."""
    overlap: int
    """As in `Comparison`."""
    losses: dict[JobResults, Floats]

    @property
    def title(self) -> str:
        shown = [f"q{percent:02}" for percent in self.percents]
        on = f"{len(shown)} quantiles" if len(shown) > 7 else ", ".join(shown)
        return TITLES[self.loss.removeprefix(SCALED)] + (f" on {on}" if shown else "")

    @cached_property
    def ranked(self) -> list[JobResults]:
        """The lowest mean loss first."""
        return sorted(self.losses, key=lambda results: float(self.losses[results].mean()))

    @property
    def best_two(self) -> tuple[Floats, Floats]:
        """The losses of the best and of the second."""
        return self.losses[self.ranked[0]], self.losses[self.ranked[1]]

    @property
    def is_tie(self) -> bool:
        """Whether the best two differ by no more than saving them in a spreadsheet would cause."""
        best, second = self.best_two
        return bool(np.abs(best - second).max() <= _ROUNDING * second.mean())

    @cached_property
    def lead_p_value(self) -> float:
        """Of the best's lead over the second."""
        best, second = self.best_two
        return statistics.diebold_mariano(best - second, self.overlap).p_value

    @cached_property
    def standings(self) -> dict[JobResults, Standing]:
        """In the order of `ranked`."""
        best = self.ranked[0]
        columns = np.column_stack([self.losses[results] for results in self.ranked])
        in_set = statistics.confidence_set(columns, self.overlap).tolist()
        lowest = self.losses[best]
        found = {best: Standing(float(lowest.mean()), 1.0, math.nan, math.nan, math.nan, in_set[0])}
        for results, set_p_value in zip(self.ranked[1:], in_set[1:], strict=True):
            own = self.losses[results]
            test = statistics.diebold_mariano(own - lowest, self.overlap)
            ratio = statistics.loss_ratio(own, lowest, self.overlap)
            found[results] = Standing(float(own.mean()), *ratio, test.p_value, set_p_value)
        return found

    def scaled(self, volatility: Floats) -> "Ranking":
        """The ranking in which a calm day counts as much as a wild one."""
        losses = {job: scale(self.loss, own, volatility) for job, own in self.losses.items()}
        return replace(self, loss=SCALED + self.loss, losses=losses)

    def crisis(self) -> tuple[int, float] | None:
        """If a few crisis days give most of the best's lead: how many, and what share of it.

        They are the 1% of forecasts on which the best two lost most, but no fewer than one event
        spoils. They are a crisis if those losses are five times the mean, and they matter if they
        part the two by 0.5% of the whole loss.
        """
        best, second = self.best_two
        count = max(math.ceil(_CRISIS_SHARE * len(best)), self.overlap)
        both, lead = best + second, second - best
        worst = both.argsort()[-count:]
        is_crisis = both[worst].mean() > _CRISIS_MULTIPLE * both.mean()
        if is_crisis and lead[worst].sum() > max(lead.sum() / 2, _LEAST_LEAD * second.sum()):
            return count, float(lead[worst].sum() / lead.sum())
        return None


def scale(loss: str, values: Floats, volatility: Floats) -> Floats:
    """The `values` of a loss, without the price's unit."""
    return values / volatility ** (2 if loss == "squared_error" else 1)


def recent_volatility(days: Days, prices: Floats, origins: Floats) -> Floats:
    """The mean size of the price's last 21 changes up to each origin.

    So that a stale price gives no day a huge weight, it is at least a tenth of the mean size of all
    changes so far. It is infinite until the price first moves, so those losses scale to zero.
    """
    totals = np.concatenate([[0], np.abs(np.diff(prices)).cumsum()])
    known = np.maximum(days.searchsorted(origins, "right") - 1, 0)
    recent = np.minimum(known, _VOLATILITY_DAYS)
    sizes = np.maximum(
        (totals[known] - totals[known - recent]) / np.maximum(recent, 1),
        0.1 * totals[known] / np.maximum(known, 1),
    )
    return np.where(sizes > 0, sizes, np.inf)
