"""Nguyen (2025): EGARCH against Heston on the last year of 108 Henry Hub contracts.

The thesis stops before its results, so there are no published figures to set beside these. Each
contract is fitted on the first half of its last year and forecast through the second. The models
have their default options, and are told each contract's expiry.
"""

from datetime import date
from itertools import starmap

import pandas as pd

import tailcast
from common import arch_losses, data_path, market, show_table
from papers._significance import p_value, p_values
from tailcast_volatility._trading import Trading

_HORIZONS = (1, 5, 21)
_MODELS = ("egarch", "heston", "random-walk")
_PATHS = 1000
_COVERAGES = ["coverage_50", "coverage_90", "coverage_98"]
_KEPT = ["job", "series", "origin", "horizon", "crps", "pit", *_COVERAGES, "position", "profit"]


def last_years() -> list[tuple[pd.Series, date]]:
    """Each contract's prices, and its expiry."""
    rows = pd.read_csv(data_path("henry_hub_contracts.csv"), parse_dates=["date", "expiry"])
    rows = rows[rows["date"] > rows["expiry"] - pd.DateOffset(years=1)].set_index("date")
    return [
        (own["price"].rename(contract), own["expiry"].iloc[0].date())
        for contract, own in rows.groupby("contract")
    ]


def losses_of(prices: pd.Series, expiry: date) -> pd.DataFrame:
    result = tailcast.backtest(
        prices,
        model=_MODELS,
        options={model: {"paths": _PATHS} for model in _MODELS},
        horizon=max(_HORIZONS),
        start=prices.index[len(prices) // 2].date(),
        roll=expiry,
        workers=1,
    )
    for note in result.notes:
        print(note)
    return result.losses.loc[result.losses["horizon"].isin(_HORIZONS), _KEPT]


def by_date(losses: pd.DataFrame, score: str) -> pd.DataFrame:
    """Contracts that trade on one day move together, so their average is one observation."""
    return losses.pivot_table(score, "origin", "job")


def accuracy(losses: pd.DataFrame, horizon: int) -> pd.DataFrame:
    table, daily = losses.groupby("job")[["crps", *_COVERAGES]].mean(), by_date(losses, "crps")
    table.insert(1, "to walk", table["crps"] / table["crps"]["random-walk"])
    table["mean PIT"] = losses.groupby("job")["pit"].mean()
    for rival in ("random-walk", "heston"):
        table[f"DM p, {rival}"] = p_values(daily, rival, horizon)
    table["p, holds 90%"] = by_date(losses, "coverage_90").apply(p_value, args=(0.9, horizon))
    return table


def trading(losses: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """One MMBtu, shared evenly among the day's contracts."""
    profits = by_date(losses, "profit")
    rows = {
        job: Trading().summarise({"profit": profits[job].to_numpy()}, horizon) for job in profits
    }
    sizes = losses["position"].abs().groupby(losses["job"]).mean()
    of_no_profit = profits.apply(p_value, args=(0.0, horizon))
    return pd.DataFrame(rows).T.assign(**{"mean size": sizes, "p, no profit": of_no_profit})


def against_garch() -> pd.DataFrame:
    fuels, start, ratios = market("four_fuels.csv"), "2013-12-19", {}
    for series in fuels:
        prices, models = fuels[series].dropna(), ["egarch", *["heston"] * (series == "gas")]
        result = tailcast.backtest(prices, model=models, start=start, refit_lag=0, workers=1)
        losses = by_date(result.losses, "crps").assign(garch=arch_losses(prices, start))
        ratios[series, "ratio"] = losses[models].mean() / losses["garch"].mean()
        ratios[series, "DM p"] = p_values(losses, "garch")
    return pd.DataFrame(ratios)


def main() -> None:
    losses = pd.concat(starmap(losses_of, last_years()))
    for horizon, own in losses.groupby("horizon"):
        count = f"{len(own) // len(_MODELS):,} forecasts on {own['origin'].nunique():,} dates"
        show_table(f"Horizon {horizon}: {count}", accuracy(own, horizon))
        show_table(f"Horizon {horizon}: trading, in dollars", trading(own, horizon))
    show_table("CRPS over GARCH-t's, a day ahead, on four_fuels.csv", against_garch())
