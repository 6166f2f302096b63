"""The GARCH(1,1) recursion, the loops over it, and its likelihood with Student's t errors."""

import math

import numpy as np

from tailcast import numerics
from tailcast.numerics import Constraint, Parameter, Singles, kernel
from tailcast.plugin import Floats

# As `arch` starts the recursion, so that the two likelihoods are the same function.
_STARTING_WEIGHTS = 0.94 ** np.arange(75)


@kernel
def step(variance: float, square: float, omega: float, alpha: float, beta: float) -> float:
    """σ²(t+1), from σ²(t) and the squared error ε²(t)."""
    return omega + alpha * square + beta * variance


@kernel
def run(first_square: float, errors: Floats, omega: float, alpha: float, beta: float) -> Floats:
    """σ² before each of `errors` and after the last, shape (days + 1,)."""
    variances = np.empty(len(errors) + 1)
    variances[0] = step(first_square, first_square, omega, alpha, beta)
    for t, error in enumerate(errors):
        variances[t + 1] = step(variances[t], error * error, omega, alpha, beta)
    return variances


@kernel
def simulate(weights: Singles, shocks: Singles, scratch: Singles) -> None:
    """Turn standardised `shocks`, shape (days, paths), into the moves since the origin, in place.

    Variances are relative to the first day's, which single precision holds in any unit. `weights`
    are μ, the first σ, ω over its square, α and β. `scratch` is a row of ones and one of zeros.
    """
    mu, sigma, omega, alpha, beta = weights[0], weights[1], weights[2], weights[3], weights[4]
    variances, totals = scratch[0], scratch[1]
    for day in range(len(shocks)):
        drawn = shocks[day]
        for path in range(len(drawn)):
            error = math.sqrt(variances[path]) * drawn[path]
            variances[path] = omega + alpha * error * error + beta * variances[path]
            drawn[path] = totals[path] = totals[path] + mu + sigma * error


@kernel
def _variance_slopes(
    first_square: float, errors: Floats, variances: Floats, alpha: float, beta: float
) -> Floats:
    """The derivatives of each day's σ² by μ, ω, α and β, shape (4, days)."""
    slopes = np.empty((4, len(errors)))
    by_mu, by_omega, by_alpha, by_beta = 0.0, 1.0, first_square, first_square
    for t, error in enumerate(errors):
        slopes[0, t], slopes[1, t], slopes[2, t], slopes[3, t] = by_mu, by_omega, by_alpha, by_beta
        by_mu, by_omega = beta * by_mu - 2 * alpha * error, beta * by_omega + 1
        by_alpha, by_beta = beta * by_alpha + error * error, beta * by_beta + variances[t]
    return slopes


class Likelihood(numerics.Likelihood):
    """The likelihood of `moves`, shape (days,), in μ, ω, α, β and the degrees of freedom."""

    def __init__(self, moves: Floats, series: str) -> None:
        unit = numerics.typical_move(moves, series)
        parameters = [
            Parameter("mu", 0.0, unit=unit),
            Parameter("omega", 0.05 * unit**2, 1e-8 * unit**2, unit=unit**2),
            Parameter("alpha", 0.1, 0.0, 1.0),
            Parameter("beta", 0.87, 0.0, 1.0),
            numerics.SKEW_T_PARAMETERS[1]._replace(upper=500.0),
        ]
        super().__init__(parameters, [Constraint({"alpha": -1, "beta": -1}, -1.0)])
        weights = _STARTING_WEIGHTS[: len(moves)]
        earliest = moves[: len(weights)] - moves.mean()
        self.first_square = float(earliest**2 @ weights / weights.sum())
        self._moves = moves

    def evaluate(self, values: Floats) -> tuple[float, Floats]:
        mu, omega, alpha, beta, dof = values.tolist()
        errors = self._moves - mu
        variances = run(self.first_square, errors, omega, alpha, beta)
        sigmas = np.sqrt(variances[:-1])
        terms = numerics.skew_t_likelihood(errors, sigmas, 1.0, dof)
        scores = _variance_slopes(self.first_square, errors, variances, alpha, beta)
        scores *= terms.by_sigma / (2 * sigmas)
        scores[0] -= terms.by_error
        return terms.total, np.vstack([scores, terms.by_dof])
