"""Against the French grid operator's own forecasts."""

import numpy as np
import pandas as pd
import pytest

import tailcast


@pytest.mark.parametrize(
    ("zone", "start", "end", "most"),
    [
        ("north", "2016-12-30", "2018-09-30", 0.94),
        ("south", "2016-12-30", "2018-09-30", 1.01),
        ("total", "2018-12-31", "2023-04-30", 0.90),
    ],
)
def test_default_tardl_improves_the_operators_forecast(data, zone, start, end, most):
    frame = pd.read_csv(data / "france_demand.csv", index_col="date", parse_dates=True)
    operator = f"operator_{zone}"
    inputs = {"gas_price": "gas_price", "power_price": "power_peak", "operator_forecast": operator}
    result = tailcast.backtest(
        frame, zone, model="tardl", inputs=inputs, start=start, end=end, workers=1
    )
    scores, days = result.scores.iloc[0], frame[start:end].reindex(pd.bdate_range(start, end))[1:]
    # The gas price, an input, really did spike in the cold spell of March 2018.
    assert all("gas_price" in note and "2018-03" in note for note in result.notes)
    assert scores["n"] == len(days)
    assert scores["rmse"] <= most * np.sqrt(np.mean((days[zone] - days[operator]) ** 2))
    assert 0.86 <= scores["coverage_90"] <= 0.94
