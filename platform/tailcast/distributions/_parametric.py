"""The normal and the skew-t, each given by its mean and standard deviation."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tailcast._base.days import Floats
from tailcast._base.lazy import lazy_import
from tailcast._base.skew_t import skew_t_constants
from tailcast.distributions._base import Distribution

if TYPE_CHECKING:
    from scipy import special
else:
    special = lazy_import("scipy.special")

_LONGEST_CACHED_GRID = 128


@dataclass(frozen=True)
class Normal(Distribution):
    """The normal distribution with mean `location` and standard deviation `scale`.

    >>> Normal(30, 2).quantile([0.025, 0.975]).round(2)
    array([26.08, 33.92])
    """

    family = "normal"
    location: float
    scale: float

    def quantile(self, levels: ArrayLike) -> Floats:
        return np.asarray(self.location + self.scale * special.ndtri(levels))

    def cdf(self, values: ArrayLike) -> Floats:
        return np.asarray(special.ndtr((np.asarray(values) - self.location) / self.scale))

    def log_density(self, values: ArrayLike) -> Floats:
        z = (np.asarray(values, float) - self.location) / self.scale
        return -0.5 * z * z - math.log(self.scale * math.sqrt(2 * math.pi))

    def sample(self, size: int | tuple[int, ...], rng: np.random.Generator | None = None) -> Floats:
        return np.random.default_rng(rng).normal(self.location, self.scale, size)

    def mean(self) -> float:
        return float(self.location)

    def _mean_between(self, low: float, high: float) -> float:
        densities = np.exp(-0.5 * special.ndtri([low, high]) ** 2) / math.sqrt(2 * math.pi)
        return float(self.location + self.scale * (densities[0] - densities[1]) / (high - low))


@dataclass(frozen=True)
class SkewT(Distribution):
    """Fernández and Steel's skewed t, with mean `location` and standard deviation `scale`.

    With `skew` ν > 0 (1 is symmetric), `dof` τ > 2, B = Beta(1/2, τ/2) and z standardised:

        m = 2√τ (ν − 1/ν) / ((τ − 1) B)        s² = τ/(τ − 2) (ν² + ν⁻² − 1) − m²
        x = m + s z                            u = ν x if x < 0, else x / ν
        f(z) = 2 ν s / ((1 + ν²) B √τ) · (1 + u²/τ)^(−(τ+1)/2)

    >>> round(float(SkewT(0, 1, skew=0.7, dof=3.5).quantile(0.01)), 4)
    -3.2545
    """

    family = "skew-t"
    location: float
    scale: float
    skew: float
    dof: float

    def quantile(self, levels: ArrayLike) -> Floats:
        levels = np.asarray(levels, float)
        if levels.ndim == 1 and len(levels) <= _LONGEST_CACHED_GRID:
            standard = _cached_quantiles(self.skew, self.dof, levels.tobytes())
        else:
            standard = _standard_quantiles(self.skew, self.dof, levels)
        return self.location + self.scale * standard

    def cdf(self, values: ArrayLike) -> Floats:
        u = self._to_student(values)
        tail = 2 / (1 + self.skew**2) * special.stdtr(self.dof, -abs(u))
        return tail * (1 - (u >= 0) * (1 + self.skew**2)) + (u >= 0)

    def log_density(self, values: ArrayLike) -> Floats:
        u = self._to_student(values)
        log_peak = skew_t_constants(self.skew, self.dof)[2] - math.log(self.scale)
        return log_peak - (self.dof + 1) / 2 * np.log1p(u * u / self.dof)

    def sample(self, size: int | tuple[int, ...], rng: np.random.Generator | None = None) -> Floats:
        # Bailey's polar form of |t| vectorises, and is three times as fast as `standard_t`.
        rng = np.random.default_rng(rng)
        nu, tau = self.skew, self.dof
        m, s, _ = skew_t_constants(nu, tau)
        draws = rng.standard_exponential(size)
        draws *= 2 / tau
        np.sqrt(np.expm1(draws, out=draws), out=draws)
        draws *= np.cos(rng.random(size, dtype=np.float32) * np.float32(math.pi / 2))
        above_mode = rng.random(size, dtype=np.float32) >= 1 / (1 + nu * nu)
        stretch = self.scale * math.sqrt(tau) / s
        draws *= above_mode * (stretch * (nu + 1 / nu)) - stretch / nu
        draws += self.location - self.scale * m / s
        return draws

    def mean(self) -> float:
        return float(self.location)

    def _to_student(self, values: ArrayLike) -> Floats:
        m, s, _ = skew_t_constants(self.skew, self.dof)
        # Each outcome is scored alone, and a scalar is ten times as quick as an array of one.
        values = values if isinstance(values, float) else np.asarray(values, float)
        x: Any = m + s * (values - self.location) / self.scale
        return x * self.skew ** (1.0 - 2 * (x >= 0))

    def _mean_between(self, low: float, high: float) -> float:
        standard = (self._mean_up_to(high) - self._mean_up_to(low)) / (high - low)
        return self.location + self.scale * standard

    def _mean_up_to(self, level: float) -> float:
        """The integral of the standard quantile function from 0 to `level`."""
        if level in (0.0, 1.0):
            return 0.0
        nu, tau = self.skew, self.dof
        m, s, log_peak = skew_t_constants(nu, tau)
        u = float(self._to_student(self.quantile(level)))
        beyond = math.exp(log_peak) / s * tau / (tau - 1) * (1 + u * u / tau) ** ((1 - tau) / 2)
        up_to = -beyond / nu**2 if u < 0 else m - beyond * nu**2
        return (up_to - m * level) / s


def _standard_quantiles(nu: float, tau: float, levels: Floats) -> Floats:
    m, s, _ = skew_t_constants(nu, tau)
    below_mode = levels < 1 / (1 + nu * nu)
    tail = np.where(below_mode, levels, (1 - levels) / nu**2) * (1 + nu * nu) / 2
    size = np.abs(special.stdtrit(tau, tail))
    return np.asarray((size * np.where(below_mode, -1 / nu, nu) - m) / s)


# The shape changes only at a refit, so a live job inverts the t distribution once per fit.
@lru_cache(maxsize=2**15)
def _cached_quantiles(nu: float, tau: float, levels: bytes) -> Floats:
    return _standard_quantiles(nu, tau, np.frombuffer(levels))
