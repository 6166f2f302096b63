"""What a model needs of a copula on today's moves and yesterday's."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from tailcast.plugin import Diagnosis, Floats, TailcastError, Values

_FEWEST_PAIRS = 40


class Pairs(NamedTuple):
    """The days on which every series had a move, as it had the day before."""

    series: Sequence[str]
    levels: Floats
    """By day and series, those days or not."""
    days: np.typing.NDArray[np.intp]

    @classmethod
    def of(cls, levels: Floats, series: Sequence[str]) -> Self:
        complete = ~np.isnan(levels.sum(axis=1))
        days = np.flatnonzero(complete[1:] & complete[:-1]) + 1
        if len(days) < (needed := _FEWEST_PAIRS + 4 * len(series)):
            sparsest = series[int(np.isnan(levels).sum(axis=0).argmax())]
            raise TailcastError(
                f"the copula needs {needed} days with a price for each of {', '.join(series)} on "
                f"that day and the one before, and has {len(days)}: {sparsest} has the most gaps"
            )
        pairs = cls(series, levels, days)
        pairs._require_distinct()
        return pairs

    def join(self, values: Floats) -> Floats:
        """From an array like `levels`, rows of today's values and then yesterday's."""
        return np.hstack([values[self.days], values[self.days - 1]])

    def names(self) -> list[str]:
        return [*self.series, *(f"{name}(-1)" for name in self.series)]

    def _require_distinct(self) -> None:
        spreads, directions = np.linalg.eigh(np.cov(self.join(self.levels).T))
        if spreads[0] < 1e-9:
            names = np.array(self.names())[np.abs(directions[:, 0]) > 1e-2]
            alike = list(dict.fromkeys(name.removesuffix("(-1)") for name in names))
            fault = "move in lockstep" if len(alike) > 1 else "is fixed by its move the day before"
            raise TailcastError(f"{' and '.join(alike)} {fault}, which no copula can describe")


class CopulaFit(NamedTuple):
    parameters: Values
    estimates: dict[str, float]
    log_likelihood: float


class Copula(ABC):
    """Arrays end in an axis of series. A copula draws in scores: levels on a scale of its own.

    In `yesterday`, NaN is a series that had no price.
    """

    def __init__(self, parameters: Values) -> None:
        self.parameters = parameters

    @classmethod
    @abstractmethod
    def fit(cls, levels: Floats, series: Sequence[str]) -> CopulaFit:
        """From the levels of the moves, by day and series."""

    @abstractmethod
    def diagnose(
        self, levels: Floats, series: Sequence[str], rng: np.random.Generator
    ) -> Diagnosis: ...

    @abstractmethod
    def scores(self, levels: Floats) -> Floats: ...

    @abstractmethod
    def draw(self, yesterday: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Today's scores on `count` paths, from one row of yesterday's or a row for each path."""

    @abstractmethod
    def ranks(self, today: Floats, yesterday: Floats) -> Floats:
        """For each row, the probability of a score below today's: the forecast's PIT."""

    def quantiles(self, yesterday: Floats, levels: Floats) -> Floats | None:
        """Today's scores by level, from one row of yesterday's, if there is a closed form."""
        return None
