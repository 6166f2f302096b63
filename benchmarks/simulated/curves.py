"""Four monthly futures and their spot, from Simonovic et al.'s formula and its extensions."""

from functools import partial

import numpy as np
from scipy.optimize import curve_fit

from simulated.case import Case, Series, weekdays

DAYS = 2600
ALPHA, KAPPA, SIGMA, SEASON = 3.74, 2.9, 0.6, -0.067 + 0.058j
ERRORS = {"error_sigma": 0.15, "error_taper": 0.3, "error_correlation": 0.6}
ERRORS |= {"error_reversion": 3.0, "new_contract": 0.04}
TAILS = {"dof": 6.0, "spread_dof": 5.0}
VOLATILITY = {"persistence": 0.993, "reaction": 0.06, "spread_reaction": 0.1}
LONG_TERM = {"sigma_long": 0.2, "rho": 0.3, "drift": 0.0}
SWING, SWING_PERIOD, NOISE = -0.32 + 0.03j, 4.0, 0.02
CONTRACTS = ["m1", "m2", "m3", "m4"]

_DATES = weekdays(DAYS)
_DAY = 7 / 5 / 365.25
# In years since the first date, from which the models count the phase of a wave.
_NOW = (_DATES - _DATES[0]).days.to_numpy() / 365.25
_ELAPSED = np.diff(_NOW, prepend=-_DAY)
_MONTHS = _DATES.to_numpy("datetime64[M]").astype(int)[:, None] + np.arange(1, 5)
_THEN = (_MONTHS + 0.5) / 12 - _DATES.to_numpy("datetime64[D]")[0].astype(int) / 365.25
_ROLLS = np.diff(_MONTHS[:, 0], prepend=_MONTHS[0, 0]) > 0
_TAU = _THEN - _NOW[:, None]
_WEIGHTS = np.exp(-KAPPA * _TAU)
_SIZES = ERRORS["error_sigma"] * np.arange(1, 5) ** -ERRORS["error_taper"]
_CORRELATIONS = ERRORS["error_correlation"] ** np.abs(np.arange(4) - np.arange(4)[:, None])
_CONVEXITY = SIGMA**2 / (4 * KAPPA) * (1 - _WEIGHTS**2)


def _wave(time: np.ndarray, amplitude: complex, period: float = 1.0) -> np.ndarray:
    return (amplitude * np.exp(2j * np.pi * time / period)).real


def _mean(time: np.ndarray, swing: complex) -> np.ndarray:
    """The log spot's mean. A swing B in the level that it reverts to adds κB / (κ + iω)."""
    amplitude = KAPPA * swing / (KAPPA + 2j * np.pi / SWING_PERIOD)
    return ALPHA + _wave(time, SEASON) + _wave(time, amplitude, SWING_PERIOD)


def _short_term(shocks: np.ndarray) -> np.ndarray:
    """The log spot's distance from its mean, from standard normal `shocks` by day and market."""
    values = shocks * SIGMA * np.sqrt((1 - np.exp(-2 * KAPPA * _DAY)) / (2 * KAPPA))
    values[0] = shocks[0] * SIGMA / np.sqrt(2 * KAPPA)
    for day in range(1, DAYS):
        values[day] += np.exp(-KAPPA * _ELAPSED[day]) * values[day - 1]
    return values


def _persistent_errors(rng: np.random.Generator, markets: int) -> np.ndarray:
    """Each contract's pricing error, shape (days, markets, contracts)."""
    root = np.linalg.cholesky(_CORRELATIONS * np.outer(_SIZES, _SIZES) * _DAY)
    errors = rng.standard_normal((DAYS, markets, 4)) @ root.T
    for day in range(1, DAYS):
        before = errors[day - 1]
        if _ROLLS[day]:
            new = before[:, -1] + ERRORS["new_contract"] * rng.standard_normal(markets)
            before = np.column_stack([before[:, 1:], new])
        errors[day] += np.exp(-ERRORS["error_reversion"] * _ELAPSED[day]) * before
    return errors


def _prices(logs: np.ndarray, **spot: np.ndarray) -> Series:
    named = dict(zip(CONTRACTS, np.moveaxis(logs, 2, 0), strict=True)) | spot
    return {name: np.exp(values) for name, values in named.items()}


def one_factor(swing: complex, white: bool, rng: np.random.Generator, markets: int) -> Series:
    short = _short_term(rng.standard_normal((DAYS, markets)))
    logs = (_mean(_THEN, swing) + _CONVEXITY)[:, None] + _WEIGHTS[:, None] * short[:, :, None]
    logs += rng.normal(0, NOISE, logs.shape) if white else _persistent_errors(rng, markets)
    return _prices(logs, spot=_mean(_NOW, swing)[:, None] + short)


def two_factors(rng: np.random.Generator, markets: int) -> Series:
    (sigma, rho, _), (own, other) = LONG_TERM.values(), rng.standard_normal((2, DAYS, markets))
    short = _short_term(own)
    long = sigma * np.sqrt(_DAY) * (rho * own + np.sqrt(1 - rho**2) * other).cumsum(axis=0)
    convexity = _CONVEXITY + sigma**2 * _TAU / 2 + rho * SIGMA * sigma * (1 - _WEIGHTS) / KAPPA
    logs = (_mean(_THEN, 0) + convexity)[:, None] + _WEIGHTS[:, None] * short[:, :, None]
    logs += long[:, :, None] + _persistent_errors(rng, markets)
    return _prices(logs, spot=_mean(_NOW, 0)[:, None] + short + long)


def _student(rng: np.random.Generator, dof: float, shape: tuple[int, int]) -> np.ndarray:
    """Rows of a multivariate t whose variances are 1."""
    return rng.standard_normal(shape) * np.sqrt((dof - 2) / rng.chisquare(dof, (shape[0], 1)))


def _score(dof: float, count: int, squares: np.ndarray) -> np.ndarray:
    return squares / count * (dof + count) / (dof - 2 + squares)


def moving_volatility(rng: np.random.Generator, markets: int) -> Series:
    """The default form, which is defined by its Kalman filter: t innovations that move volatility.

    The state is the short-term factor and the four pricing errors.
    """
    beta, *reactions = VOLATILITY.values()
    order = [2, 3, 0, 1]  # The first stands for the curve's level, and the rest for its spreads.
    of_level, of_spreads, rolling = np.zeros((3, 5, 5))
    of_level[0, 0] = SIGMA**2 * (1 - np.exp(-2 * KAPPA * _DAY)) / (2 * KAPPA)
    of_level[1:, 1:] = np.outer(*[_CORRELATIONS[2] * _SIZES] * 2) * _DAY
    of_spreads[1:, 1:] = _CORRELATIONS * np.outer(_SIZES, _SIZES) * _DAY - of_level[1:, 1:]
    rolling[range(5), [0, 2, 3, 4, 4]] = 1
    state, covariance, h = np.zeros((markets, 5)), np.zeros((markets, 5, 5)), np.ones((2, markets))
    logs = np.repeat((_mean(_THEN, 0) + _CONVEXITY)[:, None], markets, axis=1)
    for day in range(DAYS):
        if _ROLLS[day]:
            state, covariance = state @ rolling.T, rolling @ covariance @ rolling.T
            covariance[:, 4, 4] += ERRORS["new_contract"] ** 2
        decay = np.exp(-np.array([KAPPA, *[ERRORS["error_reversion"]] * 4]) * _ELAPSED[day])
        state, covariance = state * decay, covariance * np.outer(decay, decay)
        covariance += h[0, :, None, None] * of_level + h[1, :, None, None] * of_spreads
        loadings = np.column_stack([_WEIGHTS[day], np.eye(4)])[order]
        forecast = loadings @ covariance @ loadings.T
        level = _student(rng, TAILS["dof"], (markets, 1))
        spreads = _student(rng, TAILS["spread_dof"], (markets, 3))
        innovations = np.matvec(np.linalg.cholesky(forecast), np.hstack([level, spreads]))
        logs[day][:, order] += state @ loadings.T + innovations
        gains = np.linalg.solve(forecast, loadings @ covariance).mT
        state = state + np.matvec(gains, innovations)
        covariance = covariance - gains @ forecast @ gains.mT
        alone = innovations**2 / np.diagonal(forecast, axis1=1, axis2=2)
        scores = [
            _score(TAILS["dof"], 1, alone).mean(axis=1),
            _score(TAILS["spread_dof"], 3, np.sum(spreads**2, axis=1)),
        ]
        h = 1 - beta + h * (beta + np.array(reactions)[:, None] * (np.array(scores) - 1))
    return _prices(logs)


def _without_convexity() -> dict[str, float]:
    """The α and κ that least squares aims at. Its formula has σ = 0, so they absorb that term."""
    short = _short_term(np.random.default_rng(0).standard_normal((DAYS, 20)))[:, :, None]

    def formula(_: None, shift: float, kappa: float) -> np.ndarray:
        return (shift + np.exp(-kappa * _TAU)[:, None] * (short - shift)).ravel()

    exact = _CONVEXITY[:, None] + _WEIGHTS[:, None] * short
    (shift, kappa), _ = curve_fit(formula, None, exact.ravel(), [0, KAPPA])
    return {"alpha": ALPHA + shift, "kappa": kappa}


TRUTH = _without_convexity() | ERRORS | {"season1_real": SEASON.real, "season1_imag": SEASON.imag}
TRUTH |= {"filter_alpha": ALPHA, "filter_kappa": KAPPA, "sigma": SIGMA}
_NORMAL, _SPOT = dict.fromkeys(TAILS, np.inf), {"spot": "spot"}
_STEADY = {"moving_volatility": False}
_WAVES = {"swing_period": SWING_PERIOD, "swing_real": SWING.real, "swing_imag": SWING.imag}
_WAVES |= {"season1_period": 1.0} | {f"noise:{name}": NOISE for name in CONTRACTS}
CASES = {
    "lucia-schwartz": Case("lucia-schwartz", moving_volatility, TRUTH | TAILS | VOLATILITY, 100),
    "lucia-schwartz, with a spot": Case(
        "lucia-schwartz", partial(one_factor, 0, False), TRUTH | _NORMAL, 100, _SPOT, _STEADY
    ),
    "fourier, white errors": Case(
        "fourier",
        partial(one_factor, SWING, True),
        TRUTH | _WAVES,
        100,
        _SPOT,
        {"errors": "white", "shared": True},
    ),
    "two-factor": Case(
        "two-factor",
        two_factors,
        TRUTH | _NORMAL | LONG_TERM | {"kappa": KAPPA},
        100,
        _SPOT,
        _STEADY | {"terms": 1},
    ),
}
