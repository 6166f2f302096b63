"""Each series' own distribution of moves, which turns a move into a level in (0, 1) and back.

Every kind is a volatility σ(t) and a table of the quantiles of move / σ at `GRID`, so that
updates and simulations treat them all alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from tailcast.distributions import SkewT
from tailcast.numerics import typical_move
from tailcast.plugin import Floats, Values
from tailcast_copula import _volatility

Kind = Literal["empirical", "parametric", "standardised"]

#: Levels from one in a million, crowded into the tails.
GRID: Floats = special.ndtr(np.linspace(-4.75, 4.75, 513))


@dataclass(frozen=True, eq=False)
class Marginals:
    """Arrays are by series."""

    dynamics: Floats
    first_sigma: Floats
    table: Floats
    rarest: Floats
    """No move counts as rarer than the rarest that the copula was fitted to."""
    free: Floats
    """The estimated parameters, for the next fit to start from."""

    def filter(self, moves: Floats) -> tuple[Floats, Floats]:
        """The level of each move, by day and series, and σ for the day after."""
        columns = zip(self.dynamics, self.first_sigma, np.ascontiguousarray(moves.T), strict=True)
        sigmas = np.column_stack([_volatility.run(*one) for one in columns])
        return self.levels(moves / sigmas[:-1]), sigmas[-1].copy()

    def step(self, sigmas: Floats, moves: Floats) -> Floats:
        """The next day's σ, by path and series."""
        return _volatility.step_all(self.dynamics, sigmas, moves)

    def levels(self, shocks: Floats) -> Floats:
        """Of `shocks`, which are move / σ. Tied moves share their middle level, and NaN stays."""
        levels = np.empty_like(shocks)
        for column, table in enumerate(self.table):
            highest = np.interp(shocks[:, column], table, GRID)
            lowest = np.interp(-shocks[:, column], -table[::-1], GRID[::-1])
            levels[:, column] = (lowest + highest) / 2
        return np.asarray(levels.clip(self.rarest, 1 - self.rarest))

    def shocks(self, scores: Floats, knots: Floats) -> Floats:
        """The inverse of `levels`, for a copula whose scores at `GRID` are `knots`."""
        columns = zip(scores.T, knots.T, self.table, strict=True)
        return np.column_stack([np.interp(*one) for one in columns])


class Marginal(NamedTuple):
    """The fit of one series."""

    parameters: Values
    estimates: dict[str, float]
    failure: str = ""


def fit_marginals(
    kind: Kind, moves: Floats, series: Sequence[str], previous: Values | None
) -> tuple[Marginals, dict[str, float], str]:
    """The marginals, their estimates, and why any did not converge."""
    fits = [
        _fit_one(kind, moves[:, column], name, previous["free"][column] if previous else None)
        for column, name in enumerate(series)
    ]
    fields = {key: np.array([fit.parameters[key] for fit in fits]) for key in fits[0].parameters}
    estimates = {name: value for fit in fits for name, value in fit.estimates.items()}
    return Marginals(**fields), estimates, "; ".join(fit.failure for fit in fits if fit.failure)


def marginal_errors(
    kind: Kind, moves: Floats, series: Sequence[str], marginals: Marginals
) -> dict[str, float]:
    """The standard errors of the estimates."""
    errors: dict[str, float] = {}
    if kind != "empirical":
        for name, own, values in zip(series, moves.T, marginals.free, strict=True):
            likelihood = _volatility.Likelihood(own, name, kind == "standardised")
            errors |= _named(likelihood, name, likelihood.standard_errors(values))
    return errors


def _fit_one(kind: Kind, moves: Floats, series: str, warm_start: Floats | None) -> Marginal:
    moves = moves[~np.isnan(moves)]
    unit = typical_move(moves, series)
    common = {"rarest": 1 / (len(moves) + 1)}
    if kind == "empirical":
        table = np.quantile(moves / unit, GRID, method="weibull")
        constant = {"dynamics": [unit, 0.0, 0.0, 0.0], "first_sigma": unit, "free": []}
        return Marginal(common | constant | {"table": table}, {})
    likelihood = _volatility.Likelihood(moves, series, kind == "standardised")
    found = likelihood.maximum(warm_start)
    dynamics, first = likelihood.recursion(found.values)
    unchanged = float(np.mean(moves == 0))
    table = _with_unchanged(SkewT(0, 1, *found.values[-2:]), unchanged)
    return Marginal(
        common | {"dynamics": dynamics, "first_sigma": first, "free": found.values, "table": table},
        _named(likelihood, series, found.values) | {f"unchanged:{series}": unchanged},
        "" if found.converged else f"the marginal of {series}: {found.message}",
    )


def _with_unchanged(shape: SkewT, share: float) -> Floats:
    """The quantiles of a move that is 0 with the probability `share`, and else follows `shape`."""
    zero = float(shape.cdf(0.0))
    falls, rises = GRID / (1 - share), (GRID - share) / (1 - share)
    levels = np.minimum(falls, np.maximum(rises, zero))
    return np.where(levels == zero, 0.0, shape.quantile(levels))


def _named(likelihood: _volatility.Likelihood, series: str, values: Floats) -> dict[str, float]:
    names = (f"{parameter.name}:{series}" for parameter in likelihood.free)
    return dict(zip(names, values.tolist(), strict=True))
