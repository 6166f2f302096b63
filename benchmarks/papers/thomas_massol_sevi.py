"""Thomas, Massol and Sévi (2022): French gas consumption from day-ahead prices, Tables 4 to 9.

TTF stands in for the PEG Nord and TRS prices, and `south` lacks Teréga's part of the TRS zone.
"""

from itertools import product
from typing import Any

import pandas as pd
from scipy import stats

import tailcast
from common import market, show_table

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
    "Table 4, symmetry": {
        "Wald, both runs": (3.19, 7.89, 3.85, 4.60),
        "Wald, long run": (2.12, 0.15, 0.02, 2.07),
        "Wald, short run": (23.65, 41.67, 45.48, 48.25),
        "p of Wald, short run": (0.01, 0.01, 0.01, 0.01),
    },
    "Table 5, diagnostics": {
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
    "Table 8, the long-run price elasticity": {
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
    },
    "south": {
        "RMSE": (26.64, 20.09, 23.76),
        "MAPE": (3.2, 2.9, 5.3),
        "winter RMSE": (36.55, 25.12, 27.59),
        "winter MAPE": (3.7, 3.0, 3.6),
    },
}
_PAIRS = [("nardl", "operator"), ("tardl", "operator"), ("tardl", "nardl")]
_DIEBOLD_MARIANO = {"north": (-15.28, -17.12, -16.83), "south": (-5.73, -17.05, -16.18)}
_WINTER = [11, 12, 1, 2, 3]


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


def backtest(
    frame: pd.DataFrame, zone: str, model: Any, **settings: Any
) -> tailcast.BacktestResult:
    start, end = _PERIODS[zone]
    settings = {"inputs": _PRICES, "start": start, "end": end} | settings
    result = tailcast.backtest(frame, zone, model=model, workers=1, **settings)
    for note in result.notes:
        print(note)
    return result


def outside(frame: pd.DataFrame, zone: str, days: str = "working") -> dict[str, pd.DataFrame]:
    """The operator's forecast of each day, and the day before's value, as outside forecasts."""
    own = frame[frame[zone].notna() & ((frame.index.dayofweek < 5) | (days == "all"))]
    own = own[slice(*_PERIODS[zone])]
    dates = pd.DataFrame({"origin": own.index[:-1], "date": own.index[1:]})
    return {
        "operator": dates.assign(point=own[f"operator_{zone}"].to_numpy()[1:]).dropna(),
        "yesterday": dates.assign(point=own[zone].to_numpy()[:-1]),
    }


def diebold_mariano(result: tailcast.BacktestResult) -> pd.DataFrame:
    """Tests of squared errors. A negative statistic favours the first of a pair.

    A day ahead, the paper's form of the test is Student's, which allows for no autocorrelation.
    """
    tests = result.compare("squared_error").set_index(["job", "against"]).loc[_PAIRS]
    losses = result.losses.pivot(index="date", columns="job", values="squared_error").dropna()
    tests["paper's form"] = [stats.ttest_rel(losses[a], losses[b]).statistic for a, b in _PAIRS]
    return tests[["n", "statistic", "p_value", "paper's form"]]


def table_nine(frame: pd.DataFrame, zone: str) -> None:
    """Scores are on the dates that all share, so giving only winter's rivals scores winter."""
    rivals = outside(frame, zone)
    in_winter = {name: own[own["date"].dt.month.isin(_WINTER)] for name, own in rivals.items()}
    settings = {"options": dict.fromkeys(_MODELS, _AS_PUBLISHED), "refit_every": 0}
    ours, tests = {}, {}
    for prefix, given in {"": rivals, "winter ": in_winter}.items():
        result = backtest(frame, zone, _MODELS, forecasts=given, **settings)
        scores = result.scores.set_index("job")
        ours |= {f"{prefix}RMSE": scores["rmse"], f"{prefix}MAPE": scores["mape"]}
        tests[prefix.strip() or "all year"] = diebold_mariano(result)
    tests["all year"]["paper"] = _DIEBOLD_MARIANO[zone]
    paper = pd.DataFrame(_ACCURACY[zone], [*_MODELS, "operator"])
    accuracy = pd.concat({"ours": pd.DataFrame(ours).T, "paper": paper.T}, axis=1)
    show_table(f"Table 9, {zone}, fitted once", accuracy)
    show_table(f"Table 9, {zone}, Diebold-Mariano tests of squared errors", pd.concat(tests))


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
        theirs = outside(frame, zone, options.get("days", "working"))["operator"]
        settings = {"inputs": _PRICES | inputs, "options": {model: options}}
        result = backtest(frame, zone, model, forecasts={"operator": theirs}, **settings)
        (_, own), (_, rival) = result.scores.iterrows()
        test = result.compare("squared_error").iloc[0]
        rows[label] = {
            "days": own["n"],
            "RMSE": own["rmse"],
            "operator's": rival["rmse"],
            **test[["ratio", "ratio_low", "ratio_high"]] ** 0.5,
            "DM": test["statistic"],
            "p": test["p_value"],
            "90% covers": own["coverage_90"],
            "verdict": result.rankings["calibration"][0],
        }
    show_table(
        f"{zone}, default options, refitted every 21 days", pd.DataFrame.from_dict(rows, "index")
    )


def later_days(frame: pd.DataFrame) -> None:
    covered = {}
    given = {"prices": {}, "operator": {"operator_forecast": "operator_north"}}
    for (label, inputs), rule in product(given.items(), ("uncertain", "held")):
        options = {"tardl": {"later_inputs": rule, "paths": 2000}}
        result = backtest(
            frame, "north", "tardl", inputs=_PRICES | inputs, options=options, horizon=5
        )
        covered[label, rule] = result.scores.set_index("horizon")["coverage_90"]
    show_table("north: how often the 90% interval covers, by the rule for later inputs", covered)


def main() -> None:
    frame = market("france_demand.csv")
    estimates(frame)
    for zone in _ZONES:
        table_nine(frame.asfreq("B"), zone)
    for zone in _PERIODS:
        beyond_the_paper(frame, zone)
    later_days(frame)
