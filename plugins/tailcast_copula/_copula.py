"""What a model needs of a copula on today's moves and yesterday's."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.random import Generator

from tailcast.plugin import Days, Fields, Floats, TailcastError

if TYPE_CHECKING:
    from tailcast.numerics import Uncertainty

_FEWEST_PAIRS = 40

Kind = TypeVar("Kind", bound="Copula")


class Pairs(NamedTuple):
    """The sample of a copula: pairs of consecutive days on which every series had a move."""

    series: Sequence[str]
    uniforms: Floats
    """For all days, shape (days, series)."""
    days: Days
    """The rows of `uniforms` that are complete, and follow a complete row."""

    @classmethod
    def of(cls, uniforms: Floats, series: Sequence[str]) -> Self:
        complete = ~np.isnan(uniforms.sum(axis=1))
        days = np.flatnonzero(complete[1:] & complete[:-1]) + 1
        if len(days) < (needed := _FEWEST_PAIRS + 4 * len(series)):
            sparsest = series[int(np.isnan(uniforms).sum(axis=0).argmax())]
            raise TailcastError(
                f"the copula needs {needed} days with a price for each of {', '.join(series)} on "
                f"that day and the one before, and has {len(days)}: {sparsest} has the most gaps"
            )
        pairs = cls(series, uniforms, days)
        pairs._require_distinct()
        return pairs

    def join(self, values: Floats) -> Floats:
        """The pairs from an array shaped like `uniforms`: today's columns, then yesterday's."""
        return np.hstack([values[self.days], values[self.days - 1]])

    def names(self) -> list[str]:
        return [*self.series, *(f"{name}(-1)" for name in self.series)]

    def _require_distinct(self) -> None:
        spreads, directions = np.linalg.eigh(np.cov(self.join(self.uniforms).T))
        if spreads[0] < 1e-9:
            names = np.array(self.names())[np.abs(directions[:, 0]) > 1e-2]
            alike = list(dict.fromkeys(name.removesuffix("(-1)") for name in names))
            fault = "move in lockstep" if len(alike) > 1 else "is fixed by its move the day before"
            raise TailcastError(f"{' and '.join(alike)} {fault}, which no copula can describe")


class CopulaFit(NamedTuple, Generic[Kind]):
    copula: Kind
    estimates: dict[str, float]
    log_likelihood: float


class Copula(Fields, ABC):
    """A fitted copula, whose fields are its parameters. The last axis of every array is the series.

    It works in scores: the uniforms on a scale of its own, such as normal quantiles. In
    `yesterday`, NaN marks a series that had no price.
    """

    @classmethod
    @abstractmethod
    def fit(cls, uniforms: Floats, series: Sequence[str]) -> CopulaFit[Self]:
        """Fit to the `uniforms` of the moves, shape (days, series)."""

    @abstractmethod
    def uncertainty(self, uniforms: Floats, series: Sequence[str]) -> "Uncertainty":
        """That of the estimates from the fit to `uniforms`."""

    def tables(self, uniforms: Floats, series: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
        """By title, what `tailcast fit` is to show of that fit besides the estimates."""
        return {}

    @abstractmethod
    def scores(self, uniforms: Floats) -> Floats:
        """`uniforms` on the copula's own scale."""

    @abstractmethod
    def draw(self, yesterday: Floats, count: int, rng: Generator) -> Floats:
        """Today's scores on `count` paths, from one row of yesterday's or a row for each path."""

    @abstractmethod
    def pits(self, today: Floats, yesterday: Floats) -> Floats:
        """For each row, the probability of a score below `today`'s, given `yesterday`'s."""

    def quantiles(self, yesterday: Floats, levels: Floats) -> Floats | None:
        """Today's scores, shape (levels, series), given one row; or None if not in closed form."""
        return None
