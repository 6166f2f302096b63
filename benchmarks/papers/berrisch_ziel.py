"""Berrisch and Ziel: day-ahead and month-ahead gas prices (Tables 6, A1 and A2)."""

from typing import Any

import pandas as pd

import tailcast
from common import arch_losses, market, show_table

END = "2020-02-29"
PRINTED = {"robust": False}
TABLE_6 = {
    "day-ahead": 0.2834,
    "var-t": 0.3252,
    "arima-t": 0.3324,
    "var-normal": 0.3386,
    "arima-normal": 0.3466,
    "random-forest-normal": 0.4361,
    "random-forest-t": 0.4523,
}
#: The rise in CRPS without each part, in per cent.
TABLE_A1 = {
    "moving-volatility": 7.71,
    "leverage": 1.02,
    "smoothing": 0.91,
    "coal": 0.57,
    "arma": 0.38,
}
TABLE_A1 |= {"monday": 0.34, "carbon": 0.29, "power": 0.13, "free-persistence": 0.09}
TABLE_A2 = {"rollover": 7.05, "moving-volatility": 3.71, "leverage": 0.27, "free-persistence": 0.15}
TABLE_A2 |= {"first_day": 0.0, "risk": -0.02}


def crps(prices: pd.DataFrame, target: str, **settings: Any) -> pd.Series:
    return tailcast.backtest(prices, target, **settings).scores.set_index("job")["crps"]


def show_ablation(title: str, found: pd.Series, paper: dict[str, float]) -> None:
    rises = (100 * (found[1:] / found.iloc[0] - 1)).rename(lambda job: job.partition("without ")[2])
    show_table(
        f"{title}: the rise in CRPS without each part, %", {"paper": paper, "ours": rises.to_dict()}
    )


def day_ahead() -> None:
    prices, start = market("ttf_day_ahead.csv")[:END], "2017-01-01"
    inputs = {"coal": "coal", "carbon": "carbon", "power": "power_peak"}
    settings = {"inputs": inputs, "options": {"day-ahead": PRINTED}}
    ablated = crps(prices, "day_ahead", model="day-ahead", **settings, start=start, ablate=True)
    ours = {
        "day-ahead": ablated.iloc[0],
        "GARCH-t": arch_losses(prices["day_ahead"], start).mean(),
    }
    for name in ("random-walk", "arima", "var", "random-forest"):
        printed = {"stable": False} if name == "var" else {}
        options = {f"{name}-{errors}": {"errors": errors, **printed} for errors in ("t", "normal")}
        ours |= crps(
            prices,
            "day_ahead",
            model=[f"{label}={name}" for label in options],
            options=options,
            inputs={"oil": "oil"} if name == "var" else None,
            start=start,
            refit_every=63 if name == "random-forest" else 21,
        ).to_dict()
    table = pd.DataFrame({"paper": TABLE_6, "ours": ours}).sort_values("ours")
    relative = (table / table.loc["day-ahead"]).add_suffix(", relative")
    show_table("Table 6: CRPS on TTF day-ahead, 2017 to 2020-02", table.join(relative))
    show_ablation("Table A1", ablated, TABLE_A1)


def month_ahead() -> None:
    prices, start = market("henry_hub.csv")[:END], "2015-01-01"
    rolling = {
        "inputs": {"next": "m2"},
        "options": {"month-ahead": {"roll": "nymex-gas", **PRINTED}},
    }
    ablated = crps(prices, "m1", model="month-ahead", **rolling, start=start, ablate=True)
    ours = {"month-ahead": ablated.iloc[0], "GARCH-t": arch_losses(prices["m1"], start).mean()}
    ours |= crps(prices, "m1", model="random-walk", start=start).to_dict()
    show_table("CRPS on Henry Hub m1, 2015 to 2020-02", {"ours": ours})
    show_ablation("Table A2", ablated.drop("month-ahead without next"), TABLE_A2)


def main() -> None:
    day_ahead()
    month_ahead()
