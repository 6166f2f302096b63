"""Fitting `linked`: its mean by robust, sparse regression, and its volatility by likelihood."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tailcast.numerics import (
    SKEW_T_PARAMETERS,
    Constraint,
    Maximum,
    Parameter,
    maximise,
    skew_t_likelihood,
    starting_move,
)
from tailcast.plugin import Floats
from tailcast_auto import _linked_kernels as kernels

Flags = np.typing.NDArray[np.bool_]

# Markets change: a day counts half as much as one so many days later.
_HALF_LIFE = 1500
# A term stays in the mean only if its squared t-statistic is above this.
_EVIDENCE = 2.0
# The weight, in days, of the belief that one kind of day is as volatile as another.
_PRIOR_DAYS = 30
_ROUNDS = 2


class Sample(NamedTuple):
    moves: Floats
    regressors: Floats
    memories: Floats
    groups: Any
    """For each day, which of the stretches of volatility applies."""


class Estimates(NamedTuple):
    coefficients: Floats
    stretches: Floats
    found: Maximum
    """The weights of the volatility terms, β, the shift, the skew and the tail index."""
    first_sigma: float


def filtered(
    sample: Sample, coefficients: Floats, stretches: Floats, volatility: Floats, first: float
) -> tuple[Floats, Floats]:
    """Each day's error less its stretch, and σ before each day and after the last."""
    errors = (sample.moves - sample.regressors @ coefficients) / stretches[sample.groups]
    terms = kernels.drivers(sample.memories, errors)
    return errors, kernels.sigmas_and_slopes(terms, volatility[:-1], volatility[-1], first)[0]


def estimate(
    sample: Sample,
    unit: float,
    usable: Flags,
    has_range: bool,
    group_count: int,
    warm: Floats | None,
) -> Estimates:
    """`usable` marks the regressors that may have a coefficient."""
    age = 0.5 ** (np.arange(len(sample.moves))[::-1] / _HALF_LIFE)
    parameters = _parameters(unit)
    if is_mostly_still(sample.moves):
        parameters = _without_a_spike(parameters, float(np.sqrt(np.mean(sample.moves**2))))
    values = np.array([parameter.start for parameter in parameters]) if warm is None else warm
    coefficients, stretches = np.zeros(len(usable)), np.ones(group_count)
    first = 1.3 * max(starting_move(sample.moves), unit / 10)
    for _ in range(_ROUNDS):
        errors, sigmas = filtered(sample, coefficients, stretches, values[:-3], first)
        stretches = _stretches(
            sample.groups, errors * stretches[sample.groups] / sigmas[:-1], age, group_count
        )
        coefficients = _sparse_regression(
            sample, sigmas[:-1] * stretches[sample.groups], age, usable
        )
    errors, _ = filtered(sample, coefficients, stretches, values[:-3], first)
    absent = {"range": not has_range, "gap_size": sample.memories.shape[1] == kernels.LINKS}
    free = np.array([not absent.get(parameter.name) for parameter in parameters])
    terms = kernels.drivers(sample.memories, errors)[:, free[:-4]]
    likelihood = _Likelihood(errors, np.ascontiguousarray(terms), first)
    # With E|z| near 0.75 this keeps the volatility from feeding on itself without end.
    stable = Constraint({"rise": -0.37, "fall": -0.37, "beta": -1.0}, -1.0)
    found = maximise(
        likelihood,
        [parameter for parameter, used in zip(parameters, free, strict=True) if used],
        [stable],
        warm_start=None if warm is None else warm[free],
    )
    values = np.zeros(len(free))
    values[free] = found.values
    return Estimates(coefficients, stretches, found._replace(values=values), first)


def _parameters(unit: float) -> list[Parameter]:
    return [
        Parameter("omega", 0.02 * unit, 1e-3 * unit, unit=unit),
        Parameter("rise", 0.15, 0.0, 1.5),
        Parameter("fall", 0.15, 0.0, 1.5),
        Parameter("usual", 0.03, 0.0, 2.0),
        Parameter("range", 0.0, 0.0, 1.5),
        Parameter("gap_size", 0.0, 0.0, 1.5),
        Parameter("beta", 0.85, 0.0, 0.995),
        Parameter("shift", 0.0, -0.5, 0.5),
        *SKEW_T_PARAMETERS,
    ]


def is_mostly_still(moves: Floats) -> bool:
    return bool(np.mean(moves == 0) > 0.5)


def _without_a_spike(parameters: list[Parameter], spread: float) -> list[Parameter]:
    """Left free, the likelihood of mostly unchanged prices peaks at a forecast of no width."""
    limits: dict[str, dict[str, Any]] = {
        "omega": {"start": spread, "lower": spread},
        "beta": {"start": 0.1},
        "shift": {"lower": -1e-3, "upper": 1e-3},
        "skew": {"lower": 0.99, "upper": 1.01},
        "dof": {"lower": 3.0},
    }
    return [parameter._replace(**limits.get(parameter.name, {})) for parameter in parameters]


def _stretches(groups: Any, standard: Floats, age: Floats, count: int) -> Floats:
    sizes = np.minimum(np.abs(standard), 4)
    relative = sizes / np.average(sizes, weights=age)
    return (np.bincount(groups, age * relative, count) + _PRIOR_DAYS) / (
        np.bincount(groups, age, count) + _PRIOR_DAYS
    )


def _sparse_regression(sample: Sample, sigmas: Floats, age: Floats, usable: Flags) -> Floats:
    """Least squares with Student's weights, under a ridge that each term must earn its way out of.

    The penalties are MacKay's evidence updates, made stricter by `_EVIDENCE`.
    """
    x, y = sample.regressors[:, usable] / sigmas[:, None], sample.moves / sigmas
    sizes = np.maximum(np.sqrt(np.mean(x * x, axis=0)), 1e-12)
    x, found, penalties = x / sizes, np.zeros(len(sizes)), np.full(len(sizes), 10.0)
    for _ in range(4):
        errors = y - x @ found
        width = max(float(np.abs(errors).mean()), 1e-6)
        weighted = x.T * (age * 1.25 / (width**2 + errors**2 / 4))
        information, pull = weighted @ x, weighted @ y
        for _ in range(5):
            covariance = np.linalg.inv(information + np.diag(penalties))
            found = covariance @ pull
            determined = np.maximum(1 - penalties * np.diag(covariance), 1e-9)
            penalties = np.clip(_EVIDENCE * determined / (found**2 + 1e-18), 1e-3, 1e9)
    coefficients = np.zeros(len(usable))
    coefficients[usable] = np.where(penalties < 1e9, found / sizes, 0)
    return coefficients


@dataclass(frozen=True)
class _Likelihood:
    errors: Floats
    terms: Floats
    first: float

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        beta, shift, skew, dof = values[-4:]
        sigmas, slopes = kernels.sigmas_and_slopes(self.terms[:-1], values[:-4], beta, self.first)
        found = skew_t_likelihood(self.errors - shift * sigmas, sigmas, skew, dof)
        by_volatility = slopes * (found.by_sigma - shift * found.by_error)
        return found.total, np.vstack(
            [by_volatility, -sigmas * found.by_error, found.by_skew, found.by_dof]
        )
