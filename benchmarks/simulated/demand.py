"""Gas consumption that follows Thomas, Massol and Sévi's equations, near their estimates."""

from functools import partial

import numpy as np
from scipy.signal import lfilter

from simulated.case import BURN_IN, Case, Series, skew_t, walk, weekdays

DAYS = 1000
THRESHOLD = 0.7
SHARED = {"constant": 0.45, "demand_lag1": -0.07, "d_demand_lag1": 0.15, "winter": 0.055}
SHARED |= {"spark_lag1": 0.055, "gas_lag1": -0.02, "d_gas": 0.3, "friday": -0.05}
SHARED |= {"omega": 0.004, "reaction": 0.12, "persistence": 0.82, "skew": 1.1, "dof": 6.0}
SHARED |= {"winter_volatility": 0.25, "monday_volatility": 0.4}
EFFECTS = {
    "ardl": {"d_spark": 0.15},
    "nardl": {"d_spark_up": 0.18, "d_spark_down": 0.13},
    "tardl": {"d_spark_above": 0.19, "d_spark_below": 0.05},
}


def consumption(model: str, rng: np.random.Generator, markets: int) -> Series:
    c, shape, dates = SHARED, (BURN_IN + DAYS, markets), weekdays(BURN_IN + DAYS)
    winter, monday = dates.month.isin([11, 12, 1, 2, 3]), dates.day_of_week == 0
    gas = np.log(walk(rng, 18, 0.02, shape))
    spark = 0.8 + lfilter([0.15], [1, -0.8], rng.standard_normal(shape), axis=0)
    change, effects = np.diff(spark, axis=0, prepend=0.8), list(EFFECTS[model].values())
    is_upper = spark > THRESHOLD if model == "tardl" else change > 0
    pushes = np.where(is_upper, effects[0], effects[-1]) * change
    pushes += (c["constant"] + c["winter"] * winter + c["friday"] * (dates.day_of_week == 4))[
        :, None
    ]
    pushes[1:] += c["spark_lag1"] * spark[:-1] + c["gas_lag1"] * gas[:-1]
    pushes[1:] += c["d_gas"] * np.diff(gas, axis=0)
    factors = np.exp(c["winter_volatility"] * winter + c["monday_volatility"] * monday)
    size = 0.045
    for push, factor, z in zip(
        pushes, factors, skew_t(rng, c["skew"], c["dof"], shape), strict=True
    ):
        push += factor * size * z
        size = c["omega"] + (c["reaction"] * np.abs(z) + c["persistence"]) * size
    own = [1, -1 - c["demand_lag1"] - c["d_demand_lag1"], c["d_demand_lag1"]]
    logs = {"demand": lfilter([1], own, pushes, axis=0), "gas": gas, "power": spark + gas}
    return {name: np.exp(values[BURN_IN:]) for name, values in logs.items()}


_SPARK, _GAS, _WINTER = (
    -SHARED[name] / SHARED["demand_lag1"] for name in ("spark_lag1", "gas_lag1", "winter")
)
LONG_RUN = {"multiplier of spark": _SPARK, "multiplier of gas": _GAS}
LONG_RUN |= {"multiplier of winter": _WINTER, "elasticity to power": _SPARK}
LONG_RUN |= {"elasticity to gas": _GAS - _SPARK}
CASES = {
    model: Case(
        model,
        partial(consumption, model),
        SHARED | effects | LONG_RUN,
        300,
        {"gas_price": "gas", "power_price": "power"},
    )
    for model, effects in EFFECTS.items()
}
