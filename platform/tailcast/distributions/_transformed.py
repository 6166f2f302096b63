"""Modelling a price on another scale, and bringing the forecast back."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from tailcast._base.days import Floats
from tailcast.distributions._base import Distribution

# Far beyond any price, yet small enough that sums of squares of wild paths stay finite.
_LARGEST_EXPONENT = 200.0


@dataclass(frozen=True)
class Scale:
    """A scale on which to model prices.

    `name` is `level` for the price itself, `log` for ln(price / unit), or `asinh` for
    asinh(price / unit), which takes prices of any sign. `unit` is a positive price: see
    `asinh_unit`. The methods take a number or an array of any shape.

    >>> from tailcast.distributions import Normal
    >>> scale = Scale("log")
    >>> price = scale.to_prices(Normal(float(scale.forward(30.0)), 0.1))
    >>> price.quantile([0.05, 0.5, 0.95]).round(1)
    array([25.4, 30. , 35.4])
    """

    name: Literal["level", "log", "asinh"] = "level"
    unit: float = 1.0

    def forward(self, prices: ArrayLike) -> Floats:
        """Prices on this scale, in the same shape."""
        if self.name == "level":
            return np.asarray(prices, float)
        # An update has one price, and a float divides much faster than an array of one.
        ratio: Any = (prices if type(prices) is float else np.asarray(prices, float)) / self.unit
        return np.log(ratio) if self.name == "log" else np.arcsinh(ratio)

    def inverse(self, values: ArrayLike) -> Floats:
        """The prices for `values` on this scale. Unless it is `level`, they are clipped at ±200."""
        if self.name == "level":
            return np.asarray(values, float)
        # In place, since fresh memory for many paths costs more than the arithmetic.
        prices = np.asarray(np.maximum(values, -_LARGEST_EXPONENT))
        np.minimum(prices, _LARGEST_EXPONENT, out=prices)
        (np.exp if self.name == "log" else np.sinh)(prices, out=prices)
        prices *= self.unit
        return prices

    def log_slope(self, prices: ArrayLike) -> Floats:
        """The log of `forward`'s derivative. Adding it to a log density gives the price's."""
        prices = np.asarray(prices, float)
        if self.name == "level":
            return np.zeros_like(prices)
        return -np.log(prices if self.name == "log" else np.hypot(prices, self.unit))

    def log_jacobian(self, prices: ArrayLike) -> float:
        """What to add to a log-likelihood on this scale to get that of `prices` themselves."""
        return float(self.log_slope(prices).sum())

    def to_prices(self, distribution: Distribution) -> Distribution:
        """The price's distribution, given its distribution on this scale."""
        return distribution if self.name == "level" else Transformed(distribution, self)


def asinh_unit(prices: Floats) -> Floats:
    """A `unit` for the asinh scale: half the median absolute price, or 1 if that is zero.

    The scale is then close to logarithmic where prices usually are, and linear near zero. `prices`
    has shape (days,) or (days, series), and the result shape () or (series,). NaN is skipped.

    >>> asinh_unit(np.array([[20.0, 0.0], [-30.0, 0.0], [90.0, 4.0]]))
    array([15.,  1.])
    """
    if not len(prices):
        return np.ones(prices.shape[1:])
    median = np.nanmedian if np.isnan(prices).any() else np.median  # The first is slower.
    halves = median(np.abs(prices), axis=0) / 2
    return np.where(halves > 0, halves, 1.0)


@dataclass(frozen=True)
class Transformed(Distribution):
    """The distribution of a price that follows `base` on `scale`. `Scale.to_prices` makes one."""

    family = "transformed"
    base: Distribution
    scale: Scale

    def quantile(self, levels: ArrayLike) -> Floats:
        return self.scale.inverse(self.base.quantile(levels))

    def cdf(self, values: ArrayLike) -> Floats:
        possible, prices = self._in_support(values)
        return np.where(possible, self.base.cdf(self.scale.forward(prices)), 0.0)

    def log_density(self, values: ArrayLike) -> Floats | None:
        possible, prices = self._in_support(values)
        density = self.base.log_density(self.scale.forward(prices))
        if density is None:
            return None
        return np.where(possible, density + self.scale.log_slope(prices), -np.inf)

    def sample(self, size: int | tuple[int, ...], rng: np.random.Generator | None = None) -> Floats:
        return self.scale.inverse(self.base.sample(size, rng))

    def to_json(self) -> dict[str, Any]:
        scale = {"scale": self.scale.name, "unit": float(self.scale.unit)}
        return {"family": self.family, **scale, "base": self.base.to_json()}

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Self:
        return cls(Distribution.from_json(fields["base"]), Scale(fields["scale"], fields["unit"]))

    def _in_support(self, values: ArrayLike) -> tuple[ArrayLike, Floats]:
        """Which values can occur, and the values with the others replaced by a harmless one."""
        values = np.asarray(values, float)
        if self.scale.name != "log":
            return True, values
        return values > 0, np.where(values > 0, values, 1.0)
