"""Each series' own distribution of moves, which turns a move into a uniform and back.

A move's uniform is F(move): the probability of a smaller one. Every kind of marginal is stored as a
volatility σ(t) and a table of the quantiles of move / σ, so that all kinds are used alike.
"""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
from scipy import special

from tailcast.distributions import SkewT
from tailcast.numerics import Uncertainty, typical_move
from tailcast.plugin import Fit, Floats, LongRun, Values
from tailcast_copula._parameters import Marginals
from tailcast_copula._volatility import MarginalLikelihood, run

Kind = Literal["empirical", "parametric", "standardised"]

#: The probabilities at which quantiles are tabulated: from one in a million, dense in the tails.
GRID: Floats = special.ndtr(np.linspace(-4.75, 4.75, 513))


def filter_moves(marginals: Marginals, moves: Floats) -> tuple[Floats, Floats]:
    """The uniforms of `moves`, shape (days, series), and each series' σ for the day after."""
    sigmas = sigmas_of(marginals, moves)
    return uniforms_of(marginals, moves / sigmas[:-1]), sigmas[-1].copy()


def sigmas_of(marginals: Marginals, moves: Floats) -> Floats:
    """σ before each of `moves` and after the last, shape (days + 1, series)."""
    columns = zip(
        marginals.dynamics, marginals.first_sigma, np.ascontiguousarray(moves.T), strict=True
    )
    return np.column_stack([run(*column, marginals.largest_shock or np.inf) for column in columns])


def reverting(marginals: Marginals, long_runs: Sequence[LongRun]) -> Floats:
    """The dynamics, shape (series, 4), with a volatility that reverts."""
    rows = []
    for dynamics, shocks, long_run in zip(
        marginals.dynamics, marginals.table, long_runs, strict=True
    ):
        _, alpha, beta, gamma = dynamics
        growth = beta + (alpha + gamma * (shocks < 0)) * np.abs(shocks)
        # A day with an unchanged price does not count, as it leaves σ alone.
        persistence = np.average(growth, weights=np.gradient(GRID) * (shocks != 0))
        own, usual = long_run.reversion(float(persistence))
        rows.append(own * dynamics + [usual * long_run.usual, 0, 0, 0])
    return np.array(rows)


def uniforms_of(marginals: Marginals, shocks: Floats) -> Floats:
    """F of each move / σ, shape (days, series). Ties take the middle of their range; NaN stays."""
    uniforms = np.empty_like(shocks)
    for column, table in enumerate(marginals.table):
        highest = np.interp(shocks[:, column], table, GRID)
        lowest = np.interp(-shocks[:, column], -table[::-1], GRID[::-1])
        uniforms[:, column] = (lowest + highest) / 2
    return uniforms.clip(marginals.min_probability, 1 - marginals.min_probability)


def fit_marginals(
    kind: Kind, moves: Floats, series: Sequence[str], previous: Marginals | None
) -> Fit[Marginals]:
    """Fit each column of `moves`, shape (days, series). The message names any that failed."""
    fits = [
        _fit_one(kind, moves[:, column], name, previous.free[column] if previous else None)
        for column, name in enumerate(series)
    ]
    fields = {key: np.array([fit.parameters[key] for fit in fits]) for key in fits[0].parameters}
    estimates = {name: value for fit in fits for name, value in fit.estimates.items()}
    failures = "; ".join(fit.message for fit in fits if fit.message)
    return Fit(
        Marginals(**fields, largest_shock=None), estimates, converged=not failures, message=failures
    )


def uncertainty(
    moving: bool, moves: Floats, series: Sequence[str], marginals: Marginals
) -> Uncertainty:
    """That of skew-t marginals, whose likelihoods ignore how one day depends on the day before."""
    found = Uncertainty({}, {})
    for name, own, values in zip(series, moves.T, marginals.free, strict=True):
        one = MarginalLikelihood(own, name, moving).uncertainty(values)
        one = one.unless_reacting(["alpha", "gamma"], ["omega", "beta"]).autocorrelated()
        one |= Uncertainty({}, {}, {"unchanged": "it is the share that was observed"})
        found |= one.renamed(partial(_label, name))
    return found


def _fit_one(kind: Kind, moves: Floats, series: str, warm_start: Floats | None) -> Fit[Values]:
    """The parameters are this series' row of each field of `Marginals`."""
    moves = moves[~np.isnan(moves)]
    unit = typical_move(moves, series)
    row: Values = {"min_probability": 1 / (len(moves) + 1)}
    if kind == "empirical":
        row["table"] = np.quantile(moves / unit, GRID, method="weibull")
        return Fit(row | {"dynamics": [unit, 0.0, 0.0, 0.0], "first_sigma": unit, "free": []})
    likelihood = MarginalLikelihood(moves, series, kind == "standardised")
    found, unchanged = likelihood.maximum(warm_start), float(np.mean(moves == 0))
    dynamics, first, shape = likelihood.unpack(likelihood.with_held(found.values))
    row["table"] = _with_unchanged(SkewT(0, 1, *shape), unchanged)
    estimates = likelihood.named(found.values) | {"unchanged": unchanged}
    return Fit(
        row | {"dynamics": dynamics, "first_sigma": first, "free": found.values},
        {_label(series, name): value for name, value in estimates.items()},
        message="" if found.converged else f"the marginal of {series}: {found.message}",
    )


def _with_unchanged(shape: SkewT, share: float) -> Floats:
    """The quantiles of a move that is 0 with the probability `share`, and else follows `shape`."""
    zero = float(shape.cdf(0.0))
    falls, rises = GRID / (1 - share), (GRID - share) / (1 - share)
    levels = np.minimum(falls, np.maximum(rises, zero))
    return np.where(levels == zero, 0.0, shape.quantile(levels))


def _label(series: str, name: str) -> str:
    return f"{name}:{series}"
