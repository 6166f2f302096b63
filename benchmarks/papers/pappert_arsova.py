"""Pappert and Arsova: copula forecasts of gas, oil, coal and carbon.

One day ahead on an expanding window. Refits are monthly, and half-yearly for the slow vine.
"""

from typing import Any

import numpy as np
import pandas as pd

import tailcast
from common import arch_losses, market, show_table
from papers._significance import p_value
from simulated.case import weekdays
from simulated.copulas import two_peaks
from tailcast.calendars import calendar
from tailcast.distributions import LEVELS, Quantiles
from tailcast.plugin import Ahead, Context, History, Registry
from tailcast_copula._model import SpatialT
from tailcast_copula._points import mode
from tailcast_scores._joint import Energy, Variogram

FUELS = ["gas", "oil", "coal", "carbon"]
START, POINTS_START = "2013-12-19", "2017-10-23"
PATHS = 1000
TABLE_1 = {
    "armax-tgarch": [0.227, 0.548, 0.389, 0.222],
    "temporal-t": [0.230, 0.551, 0.392, 0.229],
    "spatial-gaussian": [0.234, 0.558, 0.397, 0.234],
    "spatial-t": [0.234, 0.559, 0.398, 0.234],
    "d-vine": [0.236, 0.564, 0.400, 0.236],
}
TABLE_2 = {
    ("armax-tgarch", "mean"): [0.600, 1.222, 0.999, 0.608],
    ("temporal-t", "network"): [0.589, 1.220, 0.997, 0.607],
    ("d-vine", "network"): [0.594, 1.222, 1.000, 0.605],
    ("d-vine", "mean"): [0.599, 1.236, 1.009, 0.614],
    ("d-vine", "mode"): [0.597, 1.246, 1.002, 0.604],
}


def copula(prices: pd.DataFrame, model: str, **options: Any) -> Any:
    return tailcast.backtest(
        prices,
        FUELS,
        model=model,
        options={model: options | {"paths": PATHS}},
        start=START,
        refit_every=126 if model == "d-vine" else 21,
        refit_lag=0,
        workers=1,
    )


def armax(prices: pd.DataFrame, fuel: str) -> Any:
    inputs = {other: other for other in FUELS if other != fuel}
    printed = {"armax-tgarch": {"robust": False}}
    return tailcast.backtest(
        prices,
        fuel,
        model="armax-tgarch",
        inputs=inputs,
        options=printed,
        start=START,
        refit_lag=0,
        workers=1,
    )


def by_fuel(rows: dict[Any, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: list(row) for name, row in rows.items()}, FUELS).T


def daily(rows: pd.DataFrame, values: Any, index: str = "origin") -> pd.DataFrame:
    """`values`, which has one for each of `rows`, with a column for each fuel."""
    return rows.assign(value=values).pivot(index=index, columns="series", values="value")[FUELS]


def tested(losses: pd.DataFrame, rival: pd.DataFrame) -> list[float]:
    return [p_value(losses[fuel], rival[fuel]) for fuel in FUELS]


def squared_errors(forecasts: pd.DataFrame, point: str) -> pd.DataFrame:
    late = forecasts[forecasts["date"] >= POINTS_START]
    if point == "mode":
        points = [mode(Quantiles(LEVELS, row)) for row in late.loc[:, "q01":"q99"].to_numpy()]
    else:
        points = late["point" if point == "network" else point]
    return daily(late, (late["actual"] - points) ** 2, "date")


def the_papers_tables(prices: pd.DataFrame) -> None:
    table, crps, forecasts = {}, {}, {}
    for model, published in TABLE_1.items():
        if model == "armax-tgarch":
            results = [armax(prices, fuel) for fuel in FUELS]
        else:
            point = "network" if (model, "network") in TABLE_2 else "mean"
            results = [copula(prices, model, marginals="empirical", point=point, robust=False)]
        forecasts[model] = pd.concat([result.forecasts for result in results], ignore_index=True)
        losses = pd.concat([result.losses for result in results], ignore_index=True)
        crps[model] = daily(losses, losses["crps"], "date")
        table |= {(model, "paper"): published, (model, "ours"): crps[model].mean()}
        if model != "armax-tgarch":
            table[model, "DM p, armax-tgarch"] = tested(crps[model], crps["armax-tgarch"])
    show_table(f"Table 1: CRPS from {START}", by_fuel(table))
    point_forecasts(prices, forecasts)


def point_forecasts(prices: pd.DataFrame, forecasts: dict[str, pd.DataFrame]) -> None:
    no_change = (prices - prices.ffill().shift())[POINTS_START:][FUELS] ** 2
    table = {("no change", "", "ours"): no_change.mean() ** 0.5}
    for (model, point), published in TABLE_2.items():
        squares = squared_errors(own := forecasts[model], point)
        table[model, point, "paper"] = published
        table[model, point, "ours"] = squares.mean() ** 0.5
        table[model, point, "DM p, no change"] = tested(squares, no_change)
        if point == "network":
            away = daily(own, 100 * (own["point"] - own["q50"]).abs() / (own["q95"] - own["q05"]))
            table[model, point, "from the median, % of the 90% width"] = away.mean()
    show_table(f"Table 2: RMSE from {POINTS_START}", by_fuel(table))


def the_default_marginals(prices: pd.DataFrame) -> None:
    garch = pd.DataFrame({fuel: arch_losses(prices[fuel], START) for fuel in FUELS})
    table = {("GARCH-t", "ours"): garch.mean()}
    for marginals in ("parametric", "standardised"):
        losses = copula(prices, "spatial-t", marginals=marginals).losses
        crps = daily(losses, losses["crps"])
        table[f"spatial-t, {marginals}", "ours"] = crps.mean()
        table[f"spatial-t, {marginals}", "DM p, GARCH-t"] = tested(crps, garch)
    show_table(f"Other marginals: CRPS from {START}", by_fuel(table))


def joint_scores(prices: pd.DataFrame) -> None:
    """Shuffling each series' draws keeps the marginals and removes the dependence."""
    history = History(prices.index.to_numpy("datetime64[D]"), tuple(prices), prices.to_numpy())
    model, context = SpatialT(), Context(calendar("weekdays"), Registry(), [0])
    last, parameters, rows = prices.ffill().to_numpy(), None, []
    for count, origin in enumerate(range(prices.index.searchsorted(START), len(prices) - 1)):
        if count % 21 == 0:
            parameters = model.fit(history[: origin + 1], parameters, context).parameters
        actual = history.targets[origin + 1] - last[origin]
        if np.isnan(actual).any():
            continue
        state = model.start(parameters, history[: origin + 1], None, context)
        ahead = Ahead((history.day(origin + 1).date,), wants_paths=True)
        draws = model.predict(parameters, state, ahead, context).paths[:, 0] - last[origin]
        both = {"spatial-t": draws, "independent": context.rng.permuted(draws, axis=0)}
        rows.append(pd.DataFrame({name: _scores(one, actual) for name, one in both.items()}))
    by_day = pd.concat(rows)
    table = by_day.groupby(level=0, sort=False).mean()
    for score in table.index:
        own = by_day.loc[score].reset_index()
        table.loc[score, "DM p"] = p_value(own["spatial-t"], own["independent"])
    show_table(f"Joint scores from {START}", table)


def _scores(draws: np.ndarray, actual: np.ndarray) -> dict[str, float]:
    scores = Energy().score_jointly(draws[:PATHS], actual)
    scores |= Variogram().score_jointly(draws[:PATHS], actual)
    loss_at_5 = np.quantile(draws.sum(axis=1), 0.05)
    return scores | {"one of each: 5% VaR breached": float(actual.sum() < loss_at_5)}


def two_peaked_series() -> None:
    """The RMSE of each point forecast, over 1,000 days after one fit to 1,000."""
    rows, dates = {}, weekdays(2000)
    for keep in (0.85, 0.65, 0.5):
        moves, expected = two_peaks(np.random.default_rng(0), len(dates), keep)
        prices = pd.Series(100 + moves.cumsum(), dates, name="gas")
        found = tailcast.backtest(
            prices,
            model="temporal-t",
            options={"temporal-t": {"marginals": "empirical", "point": "network"}},
            start=dates[999],
            refit_every=0,
            workers=1,
        ).forecasts
        points = found[["point", "mean", "q50"]].set_axis(["network", "mean", "median"], axis=1)
        points["best possible"] = prices.to_numpy()[999:-1] + expected[1000:]
        errors = points.sub(found["actual"], axis=0)
        rows[f"the sign repeats in {keep:.0%}"] = np.sqrt((errors**2).mean())
    show_table("RMSE on a simulated two-peaked series", pd.DataFrame(rows).T)


def main() -> None:
    two_peaked_series()
    prices = market("four_fuels.csv")
    the_papers_tables(prices)
    the_default_marginals(prices)
    joint_scores(prices)
