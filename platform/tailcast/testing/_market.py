"""A made-up gas market, for the demo and the conformance checks. It resembles no real history."""

import numpy as np

from tailcast._base.days import Dates, Floats

_YEAR = 365.25


def gas_market(dates: Dates, seed: int = 0) -> dict[str, Floats]:
    """Simulate a value for each of `dates`, and return the series by name.

    They are `spot`, the futures `m1` to `m4`, `oil`, `coal`, `carbon`, `power`, `temperature`,
    `storage`, `demand`, and the grid `operator`'s forecast of demand.
    """
    rng, count = np.random.default_rng(seed), len(dates)
    years = dates.view(np.int64) / _YEAR

    def autoregression(shocks: Floats, persistence: float) -> Floats:
        values = shocks.copy()
        for row in range(1, count):
            values[row] += persistence * values[row - 1]
        return values

    def noise(size: float, persistence: float) -> Floats:
        return autoregression(size * rng.standard_normal(count), persistence)

    volatility, common = np.exp(noise(0.08, 0.97)), rng.standard_t(7, count)

    def factor(size: float, persistence: float) -> Floats:
        return autoregression(
            size * volatility * (0.6 * common + 0.8 * rng.standard_t(7, count)), persistence
        )

    cold = np.cos(2 * np.pi * (years - 0.05))
    weather, level, short_term = noise(1.6, 0.8), factor(0.008, 0.999), factor(0.012, 0.985)
    market = {"spot": 25 * np.exp(level + short_term + 0.08 * cold + noise(0.01, 0.7))}
    for ahead in range(1, 5):
        delivery = (dates.astype("datetime64[M]") + ahead).astype("datetime64[D]").view(
            np.int64
        ) / _YEAR
        decayed = short_term * np.exp(-3.8 * (delivery - years))
        season = 0.08 * np.cos(2 * np.pi * (delivery - 0.05))
        market[f"m{ahead}"] = 25 * np.exp(level + decayed + season + noise(0.002, 0.9))
    for name, typical, size in (("oil", 70, 0.013), ("coal", 90, 0.01), ("carbon", 40, 0.018)):
        market[name] = typical * np.exp(factor(size, 0.998))
    market["temperature"] = 11 - 8 * cold + weather
    market["power"] = (2 * market["spot"] + 0.4 * market["carbon"]) * np.exp(
        noise(0.05, 0.5) - 0.01 * weather
    )
    market["storage"] = 60 - 30 * np.sin(2 * np.pi * (years - 0.05)) + noise(0.2, 0.98)
    spark = np.log(market["power"] / market["spot"])
    expected = 900 * np.exp(0.4 * cold - 0.025 * weather)
    market["demand"] = expected * np.exp(0.2 * (spark - 1) + noise(0.02, 0.5))
    market["operator"] = expected * np.exp(noise(0.01, 0.3))
    return market
