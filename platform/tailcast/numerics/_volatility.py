"""Zakoian's threshold GARCH, and the measures of a series' moves that start a volatility model.

    σ(t+1) = ω + (α + γ·[ε(t) < 0]) |ε(t)| + β σ(t)

ε is the day's error. ε, σ and ω are all in the unit of the series' moves.
"""

import math

import numpy as np

from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError
from tailcast.numerics._kernel import kernel
from tailcast.numerics._optimiser import Constraint, Parameter

_FEWEST_MOVES = 10
# Of the price at the origin. It keeps a path that has underflowed from dividing by zero.
_SMALLEST_SHARE = 1e-9
_STARTING_WEIGHTS = 0.94 ** np.arange(75)

#: Two limits on `tgarch_parameters`. The first, α + γ ≥ 0, keeps a fall from lowering σ. The
#: second is stationarity, β + (α + γ/2) E|z| < 1, at the E|z| = 1/2 of the heaviest tails.
TGARCH_CONSTRAINTS = (
    Constraint({"alpha": 1, "gamma": 1}),
    Constraint({"beta": -1, "alpha": -0.5, "gamma": -0.25}, -1.0),
)


def tgarch_parameters(unit: float, moving: bool = True) -> list[Parameter]:
    """Start values and bounds for `omega`, `alpha`, `beta` and `gamma`, in that order.

    Args:
        unit: The series' `typical_move`.
        moving: False if the caller holds α, β and γ at zero, so that ω is the whole of σ.
    """
    return [
        Parameter("omega", (0.03 if moving else 1.4) * unit, 1e-4 * unit, unit=unit),
        Parameter("alpha", 0.14, 0.0, 2.0),
        Parameter("beta", 0.87, 0.0, 0.9995),
        Parameter("gamma", 0.0, -2.0, 2.0),
    ]


@kernel
def tgarch_step(
    sigma: float, error: float, omega: float, alpha: float, beta: float, gamma: float
) -> float:
    """Tomorrow's standard deviation in Zakoian's threshold GARCH. Callable from other kernels.

        σ(t+1) = ω + (α + γ·[ε(t) < 0]) |ε(t)| + β σ(t)

    `sigma` and `error` are today's σ and ε. They and `omega` are in the unit of the moves.

    >>> tgarch_step(2.0, -1.0, omega=0.25, alpha=0.25, beta=0.5, gamma=0.25)
    1.75
    """
    return omega + (alpha + gamma * (error < 0)) * abs(error) + beta * sigma


@kernel
def tgarch_scores(
    errors: Floats,
    sigmas: Floats,
    by_sigma: Floats,
    beta: float,
    first_slopes: tuple[float, float, float, float],
) -> Floats:
    """Each day's derivative of the log-likelihood by ω, α, β and γ, shape (4, days).

    Args:
        errors: ε, shape (days,).
        sigmas: The σ of each error, from `tgarch_step`, shape (days,).
        by_sigma: The derivative of each day's log-likelihood by its σ, shape (days,).
        beta: β.
        first_slopes: The derivatives of the first σ by ω, α, β and γ. Zeros if it is fixed.
    """
    scores = np.empty((4, len(by_sigma)))
    by_omega, by_alpha, by_beta, by_gamma = first_slopes
    for t in range(len(by_sigma)):
        scores[0, t], scores[1, t] = by_sigma[t] * by_omega, by_sigma[t] * by_alpha
        scores[2, t], scores[3, t] = by_sigma[t] * by_beta, by_sigma[t] * by_gamma
        by_omega = 1 + beta * by_omega
        by_alpha = abs(errors[t]) + beta * by_alpha
        by_beta = sigmas[t] + beta * by_beta
        by_gamma = max(-errors[t], 0.0) + beta * by_gamma
    return scores


@kernel
def positive_price(mean: float, error: float, previous: float, origin: float) -> float:
    """`mean` + `error`, for a path of price changes that must stay positive. Callable from kernels.

    `error` is sized for the price at the `origin`, and shrinks in proportion once the path's
    `previous` price is below that. A fall by more than half goes on as a fall in the log price.

    >>> positive_price(50.0, -10.0, 50.0, 100.0), round(positive_price(50.0, -50.0, 50.0, 50.0), 1)
    (45.0, 9.2)
    """
    price = mean + error * min(previous / origin, 1.0)
    half = max(previous / 2, _SMALLEST_SHARE * origin)
    return price if price >= half else half * math.exp(price / half - 1)


def starting_move(moves: Floats) -> float:
    """The size of the earliest moves, to start a volatility recursion as `arch` does.

    `moves` are daily changes, oldest first, shape (days,). The result, in their unit, is the mean
    absolute value of the first 75, under weights that fall by 6% a day.
    """
    weights = _STARTING_WEIGHTS[: len(moves)]
    return float(np.abs(moves[: len(weights)]) @ weights / weights.sum())


def typical_move(moves: Floats, series: str) -> float:
    """The mean absolute value of `moves`, shape (days,), for use as a `Parameter`'s unit.

    Raises `TailcastError`, naming `series`, if fewer than 10 moves differ from zero.

    >>> typical_move(np.array([1.0, -3.0] * 5), "gas")
    2.0
    """
    changes = np.count_nonzero(moves)
    if changes < _FEWEST_MOVES:
        raise TailcastError(
            f"{series} changes only {changes} times in {len(moves) + 1} prices, "
            "too seldom to estimate its volatility"
        )
    return float(np.abs(moves).sum() / len(moves))
