"""One price: the baselines, the volatility models and the state-space models."""

from functools import partial

import numpy as np
from scipy.signal import lfilter

from simulated.case import BURN_IN, Case, Series, skew_t, tgarch, walk, weekdays

DAYS = 2000
_LENGTH = BURN_IN + DAYS

WALK = {"sigma": 0.6, "dof": 5.0}
GARCH = {"mu": 2e-4, "omega": 1.2e-5, "alpha": 0.09, "beta": 0.89, "dof": 6.0}
EGARCH = {"mu": 0.0, "omega": -0.15, "alpha": 0.2, "gamma": 0.04, "beta": 0.98}
EGARCH |= {"skew": 1.08, "dof": 6.0}
HESTON = {"mu": 0.05, "kappa": 6.0, "theta": 0.25, "sigma_v": 1.2, "rho": 0.3}
# Berrisch and Ziel's Tables 4 and 5, with a β and a reversion that keep prices in range for years.
DAY_AHEAD = {"lambda": 1.152, "phi": -0.685, "theta": 0.413, "coal": 0.019, "omega": 0.025}
DAY_AHEAD |= {"alpha": 0.291, "beta": 0.726, "gamma": -0.101, "delta": 1.342}
DAY_AHEAD |= {"skew": 1.039, "dof": 6.425}
MONTH_AHEAD = {"constant": 0.06, "last_price": 0.997, "risk": -0.353, "omega": 0.012}
MONTH_AHEAD |= {"alpha": 0.208, "beta": 0.834, "gamma": -0.085, "delta": 1.403}
MONTH_AHEAD |= {"skew": 1.132, "dof": 6.858}
VAR = {"gas.lag1": 0.1, "oil.lag1": 0.08, "gas.lag2": -0.15}
ARIMA = {"ar1": 0.7, "ma1": -0.4}


def random_walk(rng: np.random.Generator, markets: int) -> Series:
    return {"gas": 100 + WALK["sigma"] * skew_t(rng, 1, WALK["dof"], (DAYS, markets)).cumsum(0)}


def _garch_errors(rng: np.random.Generator, markets: int) -> np.ndarray:
    errors = skew_t(rng, 1, GARCH["dof"], (_LENGTH, markets))
    variance = GARCH["omega"] / (1 - GARCH["alpha"] - GARCH["beta"])
    for error in errors:
        error *= np.sqrt(variance)
        variance = GARCH["omega"] + GARCH["alpha"] * error**2 + GARCH["beta"] * variance
    return errors[BURN_IN:]


def garch(rng: np.random.Generator, markets: int) -> Series:
    return {"gas": 25 * np.exp((GARCH["mu"] + _garch_errors(rng, markets)).cumsum(axis=0))}


def arima(rng: np.random.Generator, markets: int) -> Series:
    """Volatility clusters, although the model takes it to be constant."""
    errors = 25 * _garch_errors(rng, markets)[:1000]
    return {"gas": 100 + lfilter([1, ARIMA["ma1"]], [1, -ARIMA["ar1"]], errors, 0).cumsum(axis=0)}


def var(rng: np.random.Generator, markets: int) -> Series:
    """Volatility clusters here too."""
    errors, oil = 25 * _garch_errors(rng, markets), 40 * _garch_errors(rng, markets)
    errors[1:] += VAR["oil.lag1"] * oil[:-1]
    gas = lfilter([1], [1, -VAR["gas.lag1"], -VAR["gas.lag2"]], errors, axis=0)
    return {"gas": 100 + gas.cumsum(axis=0), "oil": 200 + oil.cumsum(axis=0)}


def egarch(rng: np.random.Generator, markets: int) -> Series:
    mu, omega, alpha, gamma, beta, *shape = EGARCH.values()
    mean_size = np.abs(skew_t(rng, *shape, 4_000_000)).mean()
    returns, log_variance = skew_t(rng, *shape, (_LENGTH, markets)), omega / (1 - beta)
    for day, z in enumerate(returns.copy()):
        returns[day] = mu + np.exp(log_variance / 2) * z
        log_variance = omega + alpha * (np.abs(z) - mean_size) + gamma * z + beta * log_variance
    return {"gas": 25 * np.exp(returns[BURN_IN:].cumsum(axis=0))}


def heston(rng: np.random.Generator, markets: int, days: int = 500) -> Series:
    """Euler steps of a day. Markets whose variance reaches zero are left out."""
    mu, kappa, theta, sigma, rho = HESTON.values()
    returns, noise = rng.standard_normal((2, days, 4 * markets))
    variance, positive = np.full(4 * markets, theta), np.full(4 * markets, True)
    for day, z in enumerate(returns.copy()):
        deviation = np.sqrt(np.abs(variance) / 252)
        returns[day] = (mu - variance / 2) / 252 + deviation * z
        shock = rho * z + np.sqrt(1 - rho**2) * noise[day]
        variance = variance + kappa * (theta - variance) / 252 + sigma * deviation * shock
        positive &= variance > 0
    return {"gas": 3 * np.exp(returns[:, positive][:, :markets].cumsum(axis=0))}


def day_ahead(truth: dict[str, float], rng: np.random.Generator, markets: int) -> Series:
    factors = np.where(weekdays(_LENGTH).day_of_week == 0, truth["delta"], 1.0)
    errors = tgarch(skew_t(rng, truth["skew"], truth["dof"], (_LENGTH, markets)), truth, factors)
    deviations = lfilter([1, truth["theta"]], [1, -truth["phi"]], errors, axis=0)[BURN_IN:]
    levels = truth["lambda"] * (deviations.cumsum(axis=0) - deviations)
    coal = walk(rng, 80, 0.015, (DAYS + 1, markets))
    return {"gas": 200 + levels + truth["coal"] * coal[:-1] + deviations, "coal": coal[1:]}


def month_ahead(truth: dict[str, float], rng: np.random.Generator, markets: int) -> Series:
    dates = weekdays(DAYS)
    rolls = np.diff(dates.month, prepend=dates.month[0]) != 0
    shares = np.diff(dates.to_julian_date(), prepend=0) / dates.days_in_month.to_numpy()
    shocks = skew_t(rng, truth["skew"], truth["dof"], (DAYS, markets))
    errors = tgarch(shocks, truth, np.where(rolls, truth["delta"], 1.0))
    spreads = 0.35 + lfilter([0.1], [1, -0.98], rng.standard_normal((DAYS, markets)), axis=0)
    prices = np.full((DAYS, markets), 20.0)
    for day in range(1, DAYS):
        before = prices[day - 1] + rolls[day] * spreads[day - 1]
        premium = 0 if rolls[day] else truth["risk"] * shares[day]
        prices[day] = truth["constant"] + truth["last_price"] * before + premium + errors[day]
    return {"gas": prices, "next": prices + spreads}


def _day_ahead_case(model: str, fits: int, **changes: float) -> Case:
    truth = DAY_AHEAD | changes
    return Case(model, partial(day_ahead, truth), truth, fits, {"coal": "coal"})


def _month_ahead_case(fits: int, **changes: float) -> Case:
    truth = MONTH_AHEAD | changes
    return Case("month-ahead", partial(month_ahead, truth), truth, fits, {"next": "next"})


_ARMAX = {"lambda": 1.0, "delta": 1.0}
_DISTINCT = {"lambda": 0.7, "phi": 0.85, "theta": 0.5}
_SHORT_CHAINS = {"chains": 2, "sweeps": 400, "particles": 16}
# With clustered volatility there is no true σ or ν for errors of one fixed distribution.
_NO_SHAPE = {"sigma": np.nan, "dof": np.nan}
_ORDERS = {"ar": 1, "ma": 1}
CASES = {
    "random-walk": Case("random-walk", random_walk, WALK, 600),
    "random-walk, normal": Case("random-walk", random_walk, WALK, 600, {}, {"errors": "normal"}),
    "arima": Case("arima", arima, ARIMA | _NO_SHAPE, 400, options=_ORDERS),
    "arima, no ARMA terms": Case("arima", garch, _NO_SHAPE, 40, options=_ORDERS),
    "var": Case("var", var, VAR | _NO_SHAPE, 300, {"oil": "oil"}, {"max_lags": 4}),
    "garch-t": Case("garch-t", garch, GARCH, 600),
    "garch-t, constant volatility": Case(
        "garch-t",
        lambda rng, markets: {"gas": np.exp(random_walk(rng, markets)["gas"] / 30)},
        {"omega": np.nan, "beta": np.nan, "dof": WALK["dof"]},
        300,
    ),
    "egarch": Case("egarch", egarch, EGARCH, 600),
    "heston": Case("heston", heston, HESTON, 120, options=_SHORT_CHAINS),
    "day-ahead": _day_ahead_case("day-ahead", 300),
    "day-ahead, distinct terms": _day_ahead_case("day-ahead", 200, **_DISTINCT),
    "armax-tgarch": _day_ahead_case("armax-tgarch", 300, **_ARMAX),
    "armax-tgarch, no ARMA terms": _day_ahead_case("armax-tgarch", 200, **_ARMAX, phi=0, theta=0),
    "month-ahead": _month_ahead_case(400),
    "month-ahead, reverting": _month_ahead_case(400, constant=0.6, last_price=0.97),
}
