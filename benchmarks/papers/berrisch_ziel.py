"""Berrisch and Ziel: day-ahead and month-ahead gas prices (Tables 6, A1 and A2)."""

from typing import Any

import pandas as pd

import tailcast
from common import arch_losses, market, show_table
from papers._significance import p_values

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


def crps(prices: pd.DataFrame, target: str, **settings: Any) -> pd.DataFrame:
    """By origin and job. The first job is the first model, with all its parts."""
    losses = tailcast.backtest(prices, target, workers=1, **settings).losses
    return losses.pivot(index="origin", columns="job", values="crps")[losses["job"].unique()]


def beside_the_first(losses: pd.DataFrame) -> pd.DataFrame:
    means, first = losses.mean(), losses.columns[0]
    table = {"ours": means, "ours, relative": means / means[first], "DM p": p_values(losses, first)}
    return pd.DataFrame(table).sort_values("ours")


def show_ablation(title: str, losses: pd.DataFrame, paper: dict[str, float]) -> None:
    found = beside_the_first(losses).drop(losses.columns[0])
    found = found.rename(lambda job: job.partition("without ")[2])
    rises = {"paper": paper, "ours": 100 * (found["ours, relative"] - 1), "DM p": found["DM p"]}
    show_table(f"{title}: the rise in CRPS without each part, %", rises)


def day_ahead() -> None:
    prices, start = market("ttf_day_ahead.csv")[:END], "2017-01-01"
    inputs = {"coal": "coal", "carbon": "carbon", "power": "power_peak"}
    settings = {"inputs": inputs, "options": {"day-ahead": PRINTED}}
    ablated = crps(prices, "day_ahead", model="day-ahead", **settings, start=start, ablate=True)
    losses = ablated[["day-ahead"]].assign(**{"GARCH-t": arch_losses(prices["day_ahead"], start)})
    for name in ("random-walk", "arima", "var", "random-forest"):
        printed = {"stable": False} if name == "var" else {}
        options = {f"{name}-{errors}": {"errors": errors, **printed} for errors in ("t", "normal")}
        found = crps(
            prices,
            "day_ahead",
            model=[f"{label}={name}" for label in options],
            options=options,
            inputs={"oil": "oil"} if name == "var" else None,
            start=start,
            refit_every=63 if name == "random-forest" else 21,
        )
        losses = losses.join(found)
    paper = pd.Series(TABLE_6)
    table = beside_the_first(losses).assign(paper=paper, relative=paper / paper["day-ahead"])
    show_table("Table 6 and Figure 9: CRPS on TTF day-ahead, 2017 to 2020-02", table)
    show_ablation("Table A1 and Figure 12", ablated, TABLE_A1)


def month_ahead() -> None:
    prices, start = market("henry_hub.csv")[:END], "2015-01-01"
    rolling = {
        "inputs": {"next": "m2"},
        "options": {"month-ahead": {"roll": "nymex-gas", **PRINTED}},
    }
    ablated = crps(prices, "m1", model="month-ahead", **rolling, start=start, ablate=True)
    losses = ablated[["month-ahead"]].assign(**{"GARCH-t": arch_losses(prices["m1"], start)})
    losses = losses.join(crps(prices, "m1", model="random-walk", start=start))
    show_table("CRPS on Henry Hub m1, 2015 to 2020-02", beside_the_first(losses))
    show_ablation("Table A2", ablated.drop(columns="month-ahead without next"), TABLE_A2)


def main() -> None:
    day_ahead()
    month_ahead()
