"""What a simulated market is, and the shocks that the simulators share."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

Series = dict[str, np.ndarray]
#: Days that a simulator runs before those that it returns.
BURN_IN = 200


class Case(NamedTuple):
    model: str
    simulate: Callable[[np.random.Generator, int], Series]
    truth: Mapping[str, float]
    """By the names of the estimates. Any other estimate is truly zero."""
    fits: int
    inputs: Mapping[str, str] = {}
    """For each role, its series. The other series are the targets."""
    options: Mapping[str, Any] = {}


def weekdays(count: int) -> pd.DatetimeIndex:
    """The dates of a market with `count` days."""
    return pd.bdate_range(end="2023-12-29", periods=count, name="date")


def skew_t(rng: np.random.Generator, skew: float, dof: float, shape: Any) -> np.ndarray:
    """Fernández and Steel's skew-t, with mean 0 and variance 1."""
    sizes, rises = np.abs(rng.standard_t(dof, shape)), rng.random(shape) < skew**2 / (1 + skew**2)
    mean = 2 * np.sqrt(dof) * (skew - 1 / skew) / ((dof - 1) * special.beta(0.5, dof / 2))
    variance = dof / (dof - 2) * (skew**2 + skew**-2 - 1) - mean**2
    return (np.where(rises, sizes * skew, -sizes / skew) - mean) / np.sqrt(variance)


def tgarch(shocks: np.ndarray, truth: Mapping[str, float], factors: Any = 1.0) -> np.ndarray:
    """Errors whose σ follows a threshold GARCH, times each day's entry of `factors`."""
    omega, alpha, beta, gamma = (truth[name] for name in ("omega", "alpha", "beta", "gamma"))
    errors, sigma = np.empty_like(shocks), omega / (1 - beta - 0.7 * (alpha + gamma / 2))
    for day, factor in enumerate(np.broadcast_to(factors, len(shocks))):
        error = errors[day] = factor * sigma * shocks[day]
        sigma = omega + (alpha + gamma * (error < 0)) * np.abs(error) + beta * sigma
    return errors


def walk(rng: np.random.Generator, start: float, step: float, shape: Any) -> np.ndarray:
    """A random walk in logs."""
    return start * np.exp(rng.normal(0, step, shape).cumsum(axis=0))
