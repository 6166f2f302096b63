"""Simonovic et al.: mean-reverting, seasonal futures curves for German power and Henry Hub."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import tailcast
from common import market, show_table
from papers._significance import p_values
from tailcast.calendars import roll_rule
from tailcast.distributions import LEVELS, pinball_loss
from tailcast.plugin import context_for, history_of

POWER = [f"m{place}" for place in range(1, 7)]
GAS = [f"m{place}" for place in range(1, 13)]
SPOT = {"spot": "spot"}

#: The paper's nine models, by its numbers.
MODELS: dict[int, tuple[str, dict[str, Any]]] = {
    1: ("schwartz", {}),
    2: ("lucia-schwartz", {}),
    **{3 + terms: ("fourier", {"terms": terms}) for terms in range(4)},
    **{6 + terms: ("fourier", {"terms": terms, "swing": False}) for terms in (1, 2, 3)},
}
#: From its Tables 3, 5 and 6.
PAPER = pd.DataFrame(
    {
        "alpha": [3.7293, 3.7295, 3.7366, 3.7432, 3.7469, 3.7469, 3.7345, 3.7328, 3.7311],
        "kappa": [1.4925, 1.5055, 2.7830, 2.9671, 3.6312, 4.3987, 1.6401, 1.7729, 2.0043],
        "swing_period": [None, None, 13.7, 13.6, 13.7, 13.7, None, None, None],
        "rss": [1677.1, 1516.4, 1086.3, 887.81, 727.72, 616.69, 1617.7, 1421.2, 1221.9],
        "rse": [0.2375, 0.2258, 0.1911, 0.1727, 0.1561, 0.144, 0.2332, 0.2186, 0.2027],
        "mae": [0.1759, 0.1675, 0.143, 0.1308, 0.1308, 0.102, 0.1745, 0.1634, 0.1529],
        "aic": [-85600, -88600, -98500, -103000, -110000, -115000, -86600, -90400, -94900],
        "2020": [16.97, 14.98, 25.71, 19.09, 27.03, 37.49, 35.47, 25.68, 22.20],
    },
    index=list(MODELS),
)
#: Its Table 4: the RSS of each contract.
PAPER_BY_CONTRACT = [
    [224.51, 246.95, 247.98, 255.54, 275.03, 365.04],
    [208.71, 227.30, 222.50, 221.45, 231.84, 314.12],
    [220.45, 242.03, 160.72, 153.53, 153.21, 223.43],
    [147.62, 144.31, 126.13, 114.18, 110.96, 180.80],
    [124.55, 117.99, 100.55, 87.90, 82.26, 153.21],
    [122.00, 116.65, 99.84, 87.21, 81.19, 151.94],
    [215.39, 237.51, 238.92, 246.12, 264.55, 352.10],
    [149.17, 148.51, 135.68, 127.23, 123.84, 200.39],
    [124.55, 117.99, 100.56, 87.91, 82.26, 153.21],
]
#: Its Table 7: the squared errors of each quarter of 2020.
PAPER_BY_QUARTER = [
    [3.55, 6.98, 1.53, 4.90],
    [4.65, 6.45, 1.68, 2.21],
    [3.36, 15.52, 1.46, 5.36],
    [7.56, 5.92, 3.63, 1.98],
    [6.69, 4.16, 2.75, 13.43],
    [7.88, 6.69, 4.07, 18.84],
    [9.12, 11.94, 4.71, 9.70],
    [3.14, 7.96, 3.36, 11.22],
    [3.35, 10.98, 1.44, 6.43],
]
QUARTER = 63
DRAWS = 1000


def main() -> None:
    power = market("german_power_curve.csv")
    in_sample(power[:"2021-07-01"])
    out_of_sample(power[:"2020"])
    distributions("German power", power[:"2023"], POWER, "month-start", "eex")
    gas = market("henry_hub.csv")[:"2023"].dropna(subset=GAS, how="all")
    distributions("Henry Hub", gas, GAS, "nymex-gas", "nymex")
    oil()


def beside(ours: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
    both = pd.concat({"ours": ours, "paper": paper}, axis=1, sort=False).swaplevel(axis=1)
    return both[list(ours.columns)].astype(float)


def fitted(prices: pd.DataFrame, name: str, options: dict[str, Any], inputs: Any = SPOT) -> Any:
    """The estimates and tables, without the tests of residuals that `tailcast.fit` adds."""
    context, history = context_for(), history_of(prices, prices.columns.drop("spot"), inputs)
    model = context.registry.models[name](**options)
    fit = model.fit(history, None, context)
    return fit.estimates, model.diagnose(fit, history, context).tables


def in_sample(prices: pd.DataFrame) -> None:
    totals, by_contract, periods = {}, {}, {}
    for number, (name, options) in MODELS.items():
        estimates, tables = fitted(prices, name, options)
        goodness = pd.DataFrame(tables["Least squares"]).set_index("contract")
        totals[number] = {**estimates, **goodness.loc["all"]}
        by_contract[number] = goodness["rss"][POWER]
        periods[number] = {k: v for k, v in estimates.items() if "_period:m3" in k}
    ours = pd.DataFrame(totals).T
    for columns in (["alpha", "kappa", "swing_period"], ["rss", "rse", "mae", "aic"]):
        show_table("Tables 3 and 5, 2002-07 to 2021-07", beside(ours[columns], PAPER[columns]))
    show_table(
        "Table 3: seasonal periods of m3, in years", pd.DataFrame(periods).T.dropna(how="all")
    )
    paper = pd.DataFrame(PAPER_BY_CONTRACT, list(MODELS), POWER)
    show_table("Table 4: RSS by contract", beside(pd.DataFrame(by_contract).T, paper))


def same_contract(logs: pd.DataFrame, roll: str) -> pd.DataFrame:
    """Each contract's price the day before. A newly listed one takes its neighbour's."""
    fronts = roll_rule(roll).front(logs.index.to_numpy("datetime64[D]"))
    before = logs.ffill().shift()
    rolled = np.diff(fronts, prepend=fronts[0]) > 0
    before[rolled] = before.shift(-1, axis=1).ffill(axis=1)[rolled]
    return before


def backtest(
    prices: pd.DataFrame, targets: list[str], model: str, year: int, **settings: Any
) -> Any:
    """Its first forecast is for the first day of `year`."""
    settings |= {"start": prices[: str(year - 1)].index[-1], "workers": 1}
    return tailcast.backtest(prices, targets, model=model, inputs=SPOT, **settings)


def out_of_sample(prices: pd.DataFrame) -> None:
    def squared_errors(name: str, options: dict[str, Any]) -> pd.DataFrame:
        settings = {"options": {name: options | {"paths": 100}}, "calendar": "eex"}
        result = backtest(prices, POWER, name, 2020, refit_every=QUARTER, refit_lag=0, **settings)
        medians = result.forecasts.pivot(index="date", columns="series", values="q50")
        return np.log(medians / prices.loc["2020", POWER]) ** 2

    logs = np.log(prices[POWER])
    as_paper = {"errors": "white", "calibration": 252}
    errors = {n: squared_errors(name, own | as_paper) for n, (name, own) in MODELS.items()}
    errors["default lucia-schwartz"] = squared_errors("lucia-schwartz", {})
    errors["default two-factor"] = squared_errors("two-factor", {})
    errors["same-contract walk"] = (logs - same_contract(logs, "month-start")).loc["2020"] ** 2
    by_contract = pd.DataFrame({name: one.sum() for name, one in errors.items()}).T
    by_contract = by_contract.assign(all=by_contract.sum(axis=1), paper=PAPER["2020"])
    daily = pd.DataFrame({name: one.sum(axis=1) for name, one in errors.items()})
    by_contract["DM p, walk"] = p_values(daily, "same-contract walk")
    show_table("Tables 6 and 7: squared log errors in 2020", by_contract)
    quarters = {n: one.sum(axis=1).groupby(one.index.quarter).sum() for n, one in errors.items()}
    paper = pd.DataFrame(PAPER_BY_QUARTER, list(MODELS), [1, 2, 3, 4])
    show_table("Table 7: by quarter", beside(pd.DataFrame(quarters).T, paper))


def distributions(
    title: str, prices: pd.DataFrame, targets: list[str], roll: str, days: str
) -> None:
    found = {}
    for name in ("lucia-schwartz", "two-factor"):
        options = {name: {"roll": roll, "paths": DRAWS}}
        settings = {"options": options, "calendar": days, "refit_every": QUARTER}
        result = backtest(prices, targets, name, 2019, **settings)
        forecasts, losses = result.forecasts, result.losses
        inside = forecasts["actual"].between(forecasts["q05"], forecasts["q95"])
        found[name] = losses.assign(inside=inside)
    for name, scales in (("random walks, t", constant_t), ("GARCH-t", garch_t)):
        found[name] = independent(prices[targets], roll, scales)
    table = pd.DataFrame({name: summary(losses) for name, losses in found.items()}).T
    for score in ("crps", "energy"):
        daily = {name: losses.groupby("date")[score].mean() for name, losses in found.items()}
        table[f"DM p, {score}"] = p_values(pd.DataFrame(daily), "lucia-schwartz")
    show_table(f"{title}, one day ahead, 2019 to 2023", table)


def summary(losses: pd.DataFrame) -> dict[str, float]:
    by_year = losses["inside"].groupby(losses["date"].dt.year).mean()
    means = losses[["crps", "energy", "inside"]].mean().rename({"inside": "90% cover"})
    return {**means, **by_year}


def constant_t(moves: np.ndarray, known: int) -> tuple[np.ndarray, float]:
    """The scale of each of `moves` and the degrees of freedom, from the first `known`."""
    dof, _, scale = stats.t.fit(moves[:known], floc=0)
    return np.full(len(moves), scale), dof


def garch_t(moves: np.ndarray, known: int) -> tuple[np.ndarray, float]:
    from arch import arch_model

    model = arch_model(100 * moves, mean="Zero", dist="t", rescale=False)
    fit = model.fit(last_obs=known, disp="off", show_warning=False)
    variances, dof = fit.forecast(start=0).variance["h.1"].shift().to_numpy(), fit.params["nu"]
    return np.sqrt(variances * (dof - 2) / dof) / 100, dof


def independent(prices: pd.DataFrame, roll: str, scales_of: Any) -> pd.DataFrame:
    """The losses of a same-contract random walk in logs for each target, refitted quarterly."""
    before = same_contract(np.log(prices), roll)[1:]
    prices, rng, rows = prices[1:], np.random.default_rng(0), []
    moves = (np.log(prices) - before).fillna(0).to_numpy()
    for first in range(len(prices[:"2018"]), len(prices), QUARTER):
        scales, dofs = map(np.array, zip(*(scales_of(one, first) for one in moves.T), strict=True))
        standard = stats.t.ppf(LEVELS[:, None], dofs)
        for row in range(first, min(first + QUARTER, len(prices))):
            centre, actual = before.iloc[row].to_numpy(), prices.iloc[row].to_numpy()
            quantiles = np.exp(centre + scales[:, row] * standard).T
            draws = np.exp(centre + scales[:, row] * rng.standard_t(dofs, (DRAWS, len(dofs))))
            crps = 2 * pinball_loss(quantiles, actual[:, None]).mean()
            inside = np.mean((quantiles[:, 4] <= actual) & (actual <= quantiles[:, 94]))
            spread = np.linalg.norm(draws - np.roll(draws, 1, axis=0), axis=1).mean()
            energy = np.linalg.norm(draws - actual, axis=1).mean() - spread / 2
            rows.append((prices.index[row], crps, energy, inside))
    return pd.DataFrame(rows, columns=["date", "crps", "energy", "inside"])


def oil() -> None:
    options = {"errors": "white", "terms": 0, "maturities": [1, 5, 9, 13, 17]}
    ours, _ = fitted(market("benchmarks/schwartz_smith_oil.csv"), "two-factor", options, None)
    paper = {"kappa": 1.49, "sigma": 0.286, "sigma_long": 0.145, "rho": 0.300}
    table = {"ours": {name: ours[name] for name in paper}, "paper": paper}
    show_table("two-factor on Schwartz and Smith's oil futures", table)
