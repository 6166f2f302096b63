"""Two prices whose moves follow a copula."""

from functools import partial

import numpy as np
from scipy import special
from scipy.signal import lfilter

from simulated.case import BURN_IN, Case, Series, skew_t, tgarch

DAYS = 1500
SERIES = ("gas", "coal")
SHAPE = {"skew": 1.1, "dof": 5.0}
VOLATILITY = {"omega": 0.015, "alpha": 0.15, "beta": 0.87, "gamma": -0.03}
ACROSS, LAGGED, COPULA_DOF = 0.5, 0.1, 6.0


def _moves(rng: np.random.Generator, uniforms: np.ndarray) -> np.ndarray:
    """Skew-t moves with these `uniforms`, from the quantiles of a large sample."""
    sample = np.sort(skew_t(rng, *SHAPE.values(), 4_000_000))
    return sample[(uniforms * len(sample)).astype(int).clip(0, len(sample) - 1)]


def _prices(moves: np.ndarray) -> Series:
    """From moves of shape (days, markets, series)."""
    return dict(zip(SERIES, np.moveaxis(200 + moves[BURN_IN:].cumsum(axis=0), 2, 0), strict=False))


def _correlations(across: float) -> np.ndarray:
    """Of today's scores and then yesterday's."""
    return np.kron([[1, LAGGED], [LAGGED, 1]], [[1, across], [across, 1]])


def markov(dof: float, across: float, rng: np.random.Generator, markets: int) -> Series:
    """The paper's form: a t copula on today and yesterday, or a Gaussian one for an infinite ν."""
    today = _correlations(across)[:2, :2]
    root, precision = np.linalg.cholesky((1 - LAGGED**2) * today), np.linalg.inv(today)
    scores = rng.standard_normal((BURN_IN + DAYS, markets, 2)) @ root.T
    for day in range(1, len(scores)):
        before = scores[day - 1]
        if dof < np.inf:
            distance = np.sum(before @ precision * before, axis=1)
            scores[day] *= np.sqrt((dof + distance) / rng.chisquare(dof + 2, markets))[:, None]
        scores[day] += LAGGED * before
    return _prices(0.5 * _moves(rng, special.stdtr(dof, scores)))


def temporal(rng: np.random.Generator, markets: int) -> Series:
    """Each series of a pair follows a t copula of its own too."""
    scores = rng.standard_normal((BURN_IN + DAYS, markets, 1)) * np.sqrt(1 - LAGGED**2)
    for day in range(1, len(scores)):
        before = scores[day - 1]
        scores[day] *= np.sqrt(
            (COPULA_DOF + before**2) / rng.chisquare(COPULA_DOF + 1, before.shape)
        )
        scores[day] += LAGGED * before
    return _prices(0.5 * _moves(rng, special.stdtr(COPULA_DOF, scores)))


def _shocks(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Pairs of standard normal shocks with a t copula."""
    pairs = rng.multivariate_normal([0, 0], [[1, ACROSS], [ACROSS, 1]], shape, method="cholesky")
    pairs *= np.sqrt(COPULA_DOF / rng.chisquare(COPULA_DOF, (*shape, 1)))
    return special.ndtri(special.stdtr(COPULA_DOF, pairs))


def standardised(rng: np.random.Generator, markets: int) -> Series:
    """The default form: a t copula across a day's shocks, a Gaussian one over time, and TGARCH."""
    shocks = _shocks(rng, (BURN_IN + DAYS, markets))
    scores = lfilter([np.sqrt(1 - LAGGED**2)], [1, -LAGGED], shocks, axis=0)
    return _prices(tgarch(_moves(rng, special.ndtr(scores)), VOLATILITY))


def _truth(across: float, marginal: dict[str, float], **more: float) -> dict[str, float]:
    names, matrix = [*SERIES, *(f"{name}(-1)" for name in SERIES)], _correlations(across)
    found = {f"rho:{names[i]},{names[j]}": matrix[i, j] for i in (0, 1) for j in range(i + 1, 4)}
    return found | {f"{k}:{name}": v for name in SERIES for k, v in marginal.items()} | more


_OF_NORMAL_SCORES = np.corrcoef(_shocks(np.random.default_rng(0), (400_000,)).T)[0, 1]
_EMPIRICAL, _PARAMETRIC = {"marginals": "empirical"}, {"marginals": "parametric"}
CASES = {
    "spatial-t": Case(
        "spatial-t",
        standardised,
        _truth(
            _OF_NORMAL_SCORES, VOLATILITY | SHAPE, dof=COPULA_DOF, **{"shocks:gas,coal": ACROSS}
        ),
        240,
    ),
    "spatial-t, empirical": Case(
        "spatial-t",
        partial(markov, COPULA_DOF, ACROSS),
        _truth(ACROSS, {}, dof=COPULA_DOF),
        240,
        options=_EMPIRICAL,
    ),
    "spatial-gaussian, parametric": Case(
        "spatial-gaussian",
        partial(markov, np.inf, ACROSS),
        _truth(ACROSS, SHAPE | {"omega": 0.5}),
        300,
        options=_PARAMETRIC,
    ),
    "temporal-t, parametric": Case(
        "temporal-t",
        temporal,
        _truth(0.0, SHAPE | {"omega": 0.5}, **{"dof:gas,gas(-1)": COPULA_DOF}),
        240,
        options=_PARAMETRIC,
    ),
}


def two_peaks(rng: np.random.Generator, days: int, keep: float) -> tuple[np.ndarray, np.ndarray]:
    """Moves near 1 or −1, and their true expected values.

    With the probability `keep` a move has the sign of that two days before, which a copula on
    consecutive days cannot see.
    """
    flips = rng.choice([1.0, -1.0], (days // 2, 2), p=[keep, 1 - keep])
    signs = flips.cumprod(axis=0).ravel()
    return signs + rng.normal(0, 0.25, days), (2 * keep - 1) * signs * flips.ravel()
