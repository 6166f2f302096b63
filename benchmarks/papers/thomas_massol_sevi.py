"""Thomas, Massol and Sévi (2022): French gas consumption from day-ahead prices, Tables 4 to 9.

TTF stands in for the PEG Nord and TRS prices, and `south` lacks Teréga's part of the TRS zone.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import tailcast
from common import market, show_table
from tailcast._backtest.statistics import diebold_mariano

_PRICES = {"gas_price": "gas_price", "power_price": "power_peak"}
_ZONES, _MODELS = ("north", "south"), ("nardl", "tardl")
_AS_PUBLISHED = {"lags": [1, 1, 1]}
_PERIODS = {
    "north": ("2016-12-30", "2018-09-30"),
    "south": ("2016-12-30", "2018-09-30"),
    "total": ("2018-12-31", "2023-04-30"),
}

# For north by NARDL and TARDL, then south likewise.
_ESTIMATES = {
    "PriceTable 4, symmetry": {
        "Wald, both runs": (3.19, 7.89, 3.85, 4.60),
        "Wald, long run": (2.12, 0.15, 0.02, 2.07),
        "Wald, short run": (23.65, 41.67, 45.48, 48.25),
        "p of Wald, short run": (0.01, 0.01, 0.01, 0.01),
    },
    "PriceTable 5, diagnostics": {
        "p of Ljung-Box (5)": (0.93, 0.55, 0.63, 0.72),
        "p of ARCH (5)": (0.44, 0.18, 0.60, 0.92),
        "p of RESET (2, 3)": (0.28, 0.37, 0.06, 0.81),
    },
    "Tables 6 and 7, estimates": {
        "constant": (1.51, 1.28, 2.37, 2.33),
        "d_demand_lag1": (0.04, 0.05, 0.04, 0.06),
        "d_spark_up": (0.18, None, 0.17, None),
        "d_spark_down": (0.13, None, 0.13, None),
        "d_spark_above": (None, 0.19, None, 0.18),
        "d_spark_below": (None, 0.05, None, 0.12),
        "threshold": (None, 0.68, None, 0.62),
        "d_gas": (0.31, 0.31, 0.38, 0.33),
        "d_winter": (-0.001, -0.0038, 0.0004, -0.003),
        "demand_lag1": (-0.07, -0.07, -0.11, -0.10),
        "multiplier of gas": (0.06, 0.34, 0.20, 0.23),
        "multiplier of spark": (1.18, 0.76, 1.38, 1.25),
        "multiplier of winter": (0.74, 0.83, 0.63, 0.66),
        "Bounds F": (8.12, 7.25, 14.03, 13.60),
        "adjusted R² of levels": (0.974, 0.975, 0.974, 0.975),
    },
    "PriceTable 8, the long-run price elasticity": {
        "elasticity to gas": (-1.18, -0.42, -1.10, -1.02),
        "p of elasticity to gas": (0.01, 0.01, 0.01, 0.01),
    },
}
# For NARDL, TARDL and the operator.
_ACCURACY = {
    "north": {
        "RMSE": (48.82, 41.56, 47.14),
        "MAPE": (4.3, 3.7, 3.1),
        "winter RMSE": (56.54, 50.04, 65.57),
        "winter MAPE": (1.8, 1.6, 1.7),
        "DM to operator": (-15.28, -17.12, None),
        "DM to nardl": (None, -16.83, None),
    },
    "south": {
        "RMSE": (26.64, 20.09, 23.76),
        "MAPE": (3.2, 2.9, 5.3),
        "winter RMSE": (36.55, 25.12, 27.59),
        "winter MAPE": (3.7, 3.0, 3.6),
        "DM to operator": (-5.73, -17.05, None),
        "DM to nardl": (None, -16.18, None),
    },
}


def figures(frame: pd.DataFrame, zone: str, model: str) -> pd.Series:
    fit = tailcast.fit(frame[:"2016"], zone, model=model, inputs=_PRICES, options=_AS_PUBLISHED)
    long_run = fit.tables["Long run"].set_index("name")
    p_values = pd.concat([fit.tests["p_value"], long_run["p_value"]]).add_prefix("p of ")
    summary = fit.tables["Equation"].select_dtypes("number").iloc[0]
    return pd.concat(
        [fit.parameters, fit.tests["statistic"], long_run["estimate"], p_values, summary]
    )


def estimates(frame: pd.DataFrame) -> None:
    ours = {(zone, model): figures(frame, zone, model) for zone in _ZONES for model in _MODELS}
    for title, published in _ESTIMATES.items():
        paper, columns = pd.DataFrame(published, dtype=float).T, {}
        for place, (key, own) in enumerate(ours.items()):
            columns |= {(*key, "ours"): own.reindex(paper.index), (*key, "paper"): paper[place]}
        show_table(f"{title} (fitted to 2016; the paper's p of 0.01 means under that)", columns)


def forecasts(frame: pd.DataFrame, zone: str, model: str, **settings: Any) -> pd.DataFrame:
    start, end = _PERIODS[zone]
    settings = {"inputs": _PRICES, "start": start, "end": end} | settings
    result = tailcast.backtest(frame, zone, model=model, workers=1, **settings)
    for note in result.notes:
        print(note)
    return result.forecasts.set_index("date")


def rmse(errors: pd.DataFrame | pd.Series) -> Any:
    return np.sqrt((errors**2).mean())


def against(errors: pd.Series, reference: pd.Series) -> float:
    """Diebold and Mariano's statistic of squared errors. A negative one favours `errors`."""
    return diebold_mariano((errors**2 - reference**2).to_numpy(), 1)[0]


def table_nine(frame: pd.DataFrame, zone: str) -> None:
    means = {
        model: forecasts(frame, zone, model, options={model: _AS_PUBLISHED}, refit_every=0)["mean"]
        for model in _MODELS
    }
    rivals = {"operator": frame[f"operator_{zone}"], "yesterday": frame[zone].shift()}
    errors = pd.DataFrame(means | rivals).dropna().sub(frame[zone], axis=0).dropna()
    shares = 100 * errors.abs().div(frame[zone][errors.index], axis=0)
    winter = errors.index.month.isin([11, 12, 1, 2, 3])
    ours = pd.DataFrame(
        {
            "RMSE": rmse(errors),
            "MAPE": shares.mean(),
            "winter RMSE": rmse(errors[winter]),
            "winter MAPE": shares[winter].mean(),
            "DM to operator": errors.apply(against, reference=errors["operator"]),
            "DM to nardl": errors.apply(against, reference=errors["nardl"]),
        }
    )
    paper = pd.DataFrame(_ACCURACY[zone], [*_MODELS, "operator"], dtype=float)
    show_table(
        f"PriceTable 9, {zone}, fitted once", pd.concat({"ours": ours.T, "paper": paper.T}, axis=1)
    )


def beyond_the_paper(frame: pd.DataFrame, zone: str) -> None:
    operator, weather = {"operator_forecast": f"operator_{zone}"}, {"temperature": "temperature"}
    runs: dict[str, tuple[str, dict[str, str], dict[str, Any]]] = {
        "prices": ("tardl", {}, {}),
        "prices, holidays": ("tardl", {}, {"holidays": "FR"}),
        "prices, holidays, temperature (hindsight)": ("tardl", weather, {"holidays": "FR"}),
        "operator": ("tardl", operator, {}),
        "operator, delay 1": ("tardl", operator, {"delay": 1}),
        "operator, fixed coefficients": ("tardl", operator, {"coefficients": "fixed"}),
        "operator, ardl": ("ardl", operator, {}),
        "operator, all seven days": ("tardl", operator, {"days": "all"}),
    }
    rows = {}
    for label, (model, inputs, options) in runs.items():
        own = forecasts(frame, zone, model, inputs=_PRICES | inputs, options={model: options})
        errors = own["mean"] - own["actual"]
        theirs = frame[f"operator_{zone}"][own.index] - own["actual"]
        rows[label] = {
            "days": len(own),
            "RMSE": rmse(errors),
            "operator's": rmse(theirs),
            "ratio": rmse(errors) / rmse(theirs),
            "DM": against(errors, theirs),
            "90% covers": own["actual"].between(own["q05"], own["q95"]).mean(),
        }
    show_table(f"{zone}, default options, refitted every 21 days", pd.DataFrame(rows).T)


def later_days(frame: pd.DataFrame) -> None:
    covered = {}
    given = {"prices": {}, "operator": {"operator_forecast": "operator_north"}}
    for (label, inputs), rule in product(given.items(), ("uncertain", "held")):
        options = {"tardl": {"later_inputs": rule, "paths": 2000}}
        own = forecasts(
            frame, "north", "tardl", inputs=_PRICES | inputs, options=options, horizon=5
        )
        inside = own["actual"].between(own["q05"], own["q95"])
        covered[label, rule] = inside.groupby(own["horizon"]).mean()
    show_table("north: how often the 90% interval covers, by the rule for later inputs", covered)


def main() -> None:
    frame = market("france_demand.csv")
    estimates(frame)
    for zone in _ZONES:
        table_nine(frame.asfreq("B"), zone)
    for zone in _PERIODS:
        beyond_the_paper(frame, zone)
    later_days(frame)
