"""What a scorer is, and what it is given."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tailcast._base.days import Flags, Floats
from tailcast._contracts.component import Component
from tailcast.distributions import Distribution


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    """A forecast of one series, and what then happened. Prices are in the data's units."""

    series: str
    origin: datetime.date
    horizon: int
    date: datetime.date
    actual: float
    last: float
    """The newest price known at the origin."""
    distribution: Distribution
    mean: float
    quantiles: Floats
    """At `tailcast.distributions.LEVELS`, shape (99,)."""
    point: float | None = None
    """The model's own point forecast, if it gave one."""
    expiry: datetime.date | None = None
    """For a future: the last trading day of the contract whose price is `last`."""

    @property
    def spans_roll(self) -> bool:
        """Whether the outcome is the price of another contract than `last`."""
        return self.expiry is not None and self.date > self.expiry


@dataclass(frozen=True, slots=True, eq=False)
class Outcomes:
    """Many an `Outcome` at once. Each field has the shape (outcomes,)."""

    actual: Floats
    last: Floats
    mean: Floats
    quantiles: Floats
    """Shape (outcomes, 99)."""
    point: Floats
    """NaN where the model gave none."""
    spans_roll: Flags
    distributions: Sequence[Distribution]


class Scorer(Component, ABC):
    """A measure of forecasts. Scores are finite numbers by name; omit one that is undefined."""

    @abstractmethod
    def score(self, outcome: Outcome) -> Mapping[str, float]:
        """The scores of one forecast, from the outcome alone."""

    def score_many(self, outcomes: Outcomes) -> Mapping[str, Floats] | None:
        """Optional, and only for speed: what `score` gives each of `outcomes`, with NaN for none.

        A backtest asks this first, and calls `score` for each outcome if the answer is None.
        """
        return None

    def score_jointly(self, samples: Floats, actual: Floats) -> Mapping[str, float]:
        """The scores of a joint forecast for one date.

        Both arguments are changes from the origin's prices. `samples` has the shape
        (draws, series), and `actual` (series,).
        """
        return {}

    def summarise(self, scores: Mapping[str, Floats], horizon: int) -> Mapping[str, float]:
        """The columns of `scores.csv`, from this scorer's scores of one series in date order."""
        return {name: float(np.mean(values)) for name, values in scores.items()}
