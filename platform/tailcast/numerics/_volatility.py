import numpy as np

from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError
from tailcast.numerics._kernel import kernel

_FEWEST_MOVES = 10
_STARTING_WEIGHTS = 0.94 ** np.arange(75)


@kernel
def tgarch_step(
    sigma: float, error: float, omega: float, alpha: float, beta: float, gamma: float
) -> float:
    """Tomorrow's standard deviation in Zakoian's threshold GARCH. Callable from other kernels.

    σ(t+1) = ω + (α + γ·[ε(t) < 0]) |ε(t)| + β σ(t)
    """
    return omega + (alpha + gamma * (error < 0)) * abs(error) + beta * sigma


def starting_move(moves: Floats) -> float:
    """The size of the earliest `moves`, to start a volatility recursion as `arch` does."""
    weights = _STARTING_WEIGHTS[: len(moves)]
    return float(np.abs(moves[: len(weights)]) @ weights / weights.sum())


def typical_move(moves: Floats, series: str) -> float:
    """The mean size of `moves`, as a unit for parameters. Refuses a series that hardly moves."""
    changes = np.count_nonzero(moves)
    if changes < _FEWEST_MOVES:
        raise TailcastError(
            f"{series} changes only {changes} times in {len(moves) + 1} prices, "
            "too seldom to estimate its volatility"
        )
    return float(np.abs(moves).sum() / len(moves))
