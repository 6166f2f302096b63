"""The interface of a forecast distribution, and the percentiles that are published."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError, unknown

#: The 99 percentiles that are published and scored.
LEVELS: Floats = np.arange(1, 100) / 100
LEVELS.flags.writeable = False

#: The share of each tail that is clipped where a mean has no closed form, or does not exist.
CLIP = 0.001

FAMILIES: dict[str, type["Distribution"]] = {}


def pinball_loss(quantiles: Floats, actual: float | Floats) -> Floats:
    """The pinball loss at each of `LEVELS`, in the unit of the price. Twice its mean is the CRPS.

    `quantiles` and the result have shape (..., 99). `actual` is a number, or has shape (..., 1).

    >>> pinball_loss(np.full(99, 30.0), 32.0)[[0, 49, 98]]
    array([0.02, 1.  , 1.98])
    """
    excess = quantiles - actual
    return np.asarray(excess * ((excess > 0) - LEVELS))


class Distribution(ABC):
    """The distribution of one series on one date.

    Values are in the unit of the series, and levels are probabilities between 0 and 1. `quantile`,
    `cdf` and `log_density` take a number or an array, and give a result of the same shape.

    A new family is a frozen dataclass with a `family` name, `quantile` and `cdf`. The rest
    follows from those. The derived `mean` and `expected_shortfall` clip the distribution at its
    0.1% and 99.9% quantiles, since the exponential of a t variable has neither.
    """

    family: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "family" in vars(cls):
            FAMILIES.setdefault(cls.family, cls)

    @abstractmethod
    def quantile(self, levels: ArrayLike) -> Floats:
        """The values below which the outcome falls with the probabilities `levels`."""

    @abstractmethod
    def cdf(self, values: ArrayLike) -> Floats:
        """The probabilities of an outcome at or below `values`."""

    def log_density(self, values: ArrayLike) -> Floats | None:
        """The log of the density at `values`, or None for a family that has none."""
        return None

    def sample(self, size: int | tuple[int, ...], rng: np.random.Generator | None = None) -> Floats:
        """Independent draws, shape `size`. Without `rng` they differ on every call."""
        uniform = np.random.default_rng(rng).random(size)
        return self.quantile(np.maximum(uniform, 2.0**-53))

    def mean(self) -> float:
        """The expected value."""
        return self._mean_between(0.0, 1.0)

    def expected_shortfall(self, level: float, tail: Literal["lower", "upper"] = "lower") -> float:
        """The mean of the outcomes in one `tail`: at `level` 0.05, the lowest or highest 5%."""
        if not 0 < level < 1:
            raise TailcastError(f"the level must lie between 0 and 1, such as 0.05, not {level}")
        if tail not in ("lower", "upper"):
            raise unknown("tail", tail, ["lower", "upper"])
        return self._mean_between(*((0.0, level) if tail == "lower" else (1 - level, 1.0)))

    def to_json(self) -> dict[str, Any]:
        """The family and its fields, as plain data."""
        fields = {
            name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            for name, value in vars(self).items()
        }
        return {"family": self.family, **fields}

    @staticmethod
    def from_json(data: Mapping[str, Any]) -> "Distribution":
        """The inverse of `to_json`. An unknown family raises `TailcastError`."""
        fields = dict(data)
        family = fields.pop("family")
        if family not in FAMILIES:
            raise unknown("distribution family", family, FAMILIES)
        return FAMILIES[family]._from_fields(fields)

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Self:
        return cls(**{k: np.array(v) if isinstance(v, list) else v for k, v in fields.items()})

    def _mean_between(self, low: float, high: float) -> float:
        """The mean of the quantile function from one level to another."""
        levels, weights = _clipped_quadrature(low, high)
        return float(self.quantile(levels) @ weights)


@lru_cache(maxsize=64)
def _clipped_quadrature(low: float, high: float) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes in log-odds, which crowd into the tails, and a node for each clip."""
    inner = np.clip([low, high], CLIP, 1 - CLIP)
    first, last = np.log(inner / (1 - inner))
    nodes, weights = np.polynomial.legendre.leggauss(48)
    levels = 1 / (1 + np.exp(-(first + last) / 2 - nodes * (last - first) / 2))
    weights = weights * levels * (1 - levels) * (last - first) / 2
    clipped = [max(min(high, CLIP) - low, 0), max(high - max(low, 1 - CLIP), 0)]
    weights = np.concatenate([weights, clipped])
    return np.concatenate([levels, [CLIP, 1 - CLIP]]), weights / weights.sum()
