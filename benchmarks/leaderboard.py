"""`auto` against arch's GARCH-t and EGARCH skew-t and the random walk, on every price series.

Each is forecast from its 751st price on, with an expanding window and a refit every 21 origins.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from msgspec.structs import replace
from threadpoolctl import threadpool_limits

import tailcast
from common import SIMULATED_EVERY, arch_losses, market, show_table
from tailcast._base.days import to_day
from tailcast._engine.engine import Engine
from tailcast._engine.job import Job
from tailcast._engine.turn import Turn, compute
from tailcast._reader.frames import reading_of
from tailcast.distributions import pinball_loss

HORIZONS = (1, 5, 21)
SERIES = {
    "TTF day-ahead": ("ttf_day_ahead.csv", "day_ahead"),
    "TTF m1": ("ttf_month_ahead.csv", "m1"),
    "Henry Hub spot": ("henry_hub.csv", "spot"),
    "Henry Hub m1": ("henry_hub.csv", "m1"),
    "WTI": ("wti_spot.csv", "wti"),
    "oil": ("four_fuels.csv", "oil"),
    "coal": ("four_fuels.csv", "coal"),
    "carbon": ("four_fuels.csv", "carbon"),
    "German power": ("german_power_spot.csv", "base"),
}


def replay(prices: pd.Series, model: str) -> Iterator[dict[str, Any]]:
    """A backtest would simulate 21 days from every origin, so the engine is driven directly."""
    job, table = Job(model, model, (prices.name,)), reading_of(prices).table
    state = Engine(job).initial_state(table, to_day(prices.index[750].date()))
    for row in range(750, len(prices)):
        horizon = 1 if (row - 750) % SIMULATED_EVERY else max(HORIZONS)
        result = compute(Turn(replace(job, horizon=horizon), state, table, max_dates=1))
        state = result.state
        for forecast in result.forecasts[state.origin].marginals:
            if forecast.horizon in HORIZONS and row + forecast.horizon < len(prices):
                actual, quantiles = prices.iloc[row + forecast.horizon], forecast.quantiles
                yield {
                    "horizon": forecast.horizon,
                    "date": prices.index[row + forecast.horizon],
                    "crps": 2 * pinball_loss(quantiles, actual).mean(),
                    "90%": 100 * (quantiles[4] <= actual <= quantiles[94]),
                    "98%": 100 * (quantiles[0] <= actual <= quantiles[98]),
                }


def on_prices_alone() -> None:
    ratios, coverage = {}, {}
    for name, (file, column) in SERIES.items():
        prices = market(file)[column].dropna()
        auto, walk = (pd.DataFrame(replay(prices, model)) for model in ("auto", "random-walk"))
        garch, egarch = (
            arch_losses(prices, prices.index[750], HORIZONS, e).mean() for e in (False, True)
        )
        means = {"auto": auto.groupby("horizon")["crps"].mean(), "EGARCH": egarch}
        means["walk"] = walk.groupby("horizon")["crps"].mean()
        ratios[name] = pd.DataFrame(means).div(garch, axis=0).stack()
        tomorrow = auto[auto["horizon"] == 1].set_index("date")[["90%", "98%"]]
        crisis = tomorrow["2021":"2023"]
        coverage[name] = pd.concat([tomorrow.mean(), crisis.mean().add_suffix(" 2021-23")])
        coverage[name]["days 2021-23"] = len(crisis)
    table = pd.DataFrame(ratios).T
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    show_table("CRPS over GARCH-t's, by days ahead", table)
    show_table("Coverage of auto, one day ahead", pd.DataFrame(coverage).T)


def with_structure() -> None:
    hub = market("henry_hub.csv")[:"2025-09"]
    linked = {"model": ["auto", "linked"], "inputs": {"future": "m1"}, "start": "2015-01-01"}
    scores = tailcast.backtest(hub, "spot", **linked, workers=1).scores.set_index("job")
    scores["over GARCH-t"] = scores["crps"] / arch_losses(hub["spot"], "2015-01-01")[1].mean()
    show_table("Henry Hub spot with its future", scores[["crps", "over GARCH-t", "coverage_90"]])
    weekly = {"model": ["auto", "last week=random-walk"], "options": {"last week": {"period": 7}}}
    power = tailcast.backtest(
        market("german_power_spot.csv"), **weekly, start="2019-01-01", workers=1
    )
    scores = power.scores.set_index("job")
    scores["over last week"] = scores["crps"] / scores["crps"]["last week"]
    show_table("German power from 2019", scores[["crps", "over last week", "coverage_90"]])


if __name__ == "__main__":
    with threadpool_limits(1):
        with_structure()
        on_prices_alone()
