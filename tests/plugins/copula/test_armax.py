import numpy as np
import pytest

import tailcast
from support.copula import frame_of


def test_armax_recovers_its_parameters_and_forecasts_by_its_equation():
    rng = np.random.default_rng(0)
    gas, power = rng.normal(size=5000), [0.0]
    sigma, error, deviation = 1.0, 0.0, 0.0
    for before, shock in zip(gas[:-1], rng.standard_t(8, 4999) * np.sqrt(0.75), strict=True):
        sigma = 0.05 + 0.1 * abs(error) + 0.87 * sigma
        deviation, error = 0.6 * deviation - 0.2 * error + sigma * shock, sigma * shock
        power.append(0.5 * before + deviation)
    frame = frame_of(np.column_stack([gas, power]))
    given = {"model": "armax-tgarch", "inputs": {"gas": "gas"}}

    true = {"gas": 0.5, "phi": 0.6, "theta": -0.2, "alpha": 0.1, "beta": 0.87, "gamma": 0}
    found = tailcast.fit(frame, "power", **given).parameters
    assert dict(found[list(true)]) == pytest.approx(true, abs=0.05)
    move = tailcast.forecast(frame, "power", **given)["mean"][0] - frame["power"].iloc[-1]
    assert move == pytest.approx(0.5 * gas[-1] + 0.6 * deviation - 0.2 * error, abs=0.05)
