"""How often an estimate ± 1.96 standard errors holds the truth, in fits to simulated markets.

python benchmarks/standard_errors.py [CASE...]
"""

import sys
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from common import show_table
from simulated import copulas, curves, demand, prices
from simulated.case import Case, weekdays
from tailcast.plugin import Fit, History, Model, context_for, history_of
from tailcast_demand._estimation import Estimation
from tailcast_demand._long_run import multipliers
from tailcast_demand._model import Ardl
from tailcast_demand._uncertainty import of_equation, of_errors

CASES = prices.CASES | copulas.CASES | demand.CASES | curves.CASES


def estimates(case: Case, fits: int, seed: int = 0) -> Iterator[tuple[str, float, float]]:
    """Each estimate's name, value and standard error, in every fit that converges."""
    series = case.simulate(np.random.default_rng(seed), fits)
    targets = [name for name in series if name not in case.inputs.values()]
    dates = weekdays(len(series[targets[0]]))
    model = context_for().registry.models[case.model](**case.options)
    for market in range(fits):
        frame = pd.DataFrame({name: values[:, market] for name, values in series.items()}, dates)
        history = history_of(frame, targets, case.inputs)
        if (fit := model.fit(history, None, context_for())).converged:
            yield from _with_errors(model, fit, history)


def _with_errors(model: Model, fit: Fit, history: History) -> list[tuple[str, float, float]]:
    rows = []
    if isinstance(model, Ardl):  # Its `diagnose` spends most of its time on tests.
        estimation = Estimation(model.options, history)
        found = of_equation(estimation.equation)
        rows = [tuple(row.values())[:3] for row in multipliers(estimation.equation, found)]
        errors = (found | of_errors(estimation, fit.parameters)).standard_errors
    else:
        errors = model.diagnose(fit, history, context_for()).standard_errors
    return [(name, value, errors.get(name, np.nan)) for name, value in fit.estimates.items()] + rows


def z_scores(case: Case, fits: int) -> pd.DataFrame:
    """A row for each of `estimates`, with its distance from the truth in standard errors."""
    rows = pd.DataFrame(estimates(case, fits), columns=["name", "estimate", "error"])
    truths = [case.truth.get(name, 0.0) for name in rows["name"]]
    return rows.assign(z=(rows["estimate"] - truths) / rows["error"])


def coverage(case: Case, fits: int) -> pd.DataFrame:
    """For each estimate: the share of fits that show an error, and of those that hold the truth."""
    rows = z_scores(case, fits)
    rows["holds"] = (rows["z"].abs() < 1.96).where(rows["z"].notna()).astype(float)
    by_name = rows.groupby("name", sort=False)
    return pd.DataFrame(
        {
            "shown": by_name["error"].count() / fits,
            "holds": by_name["holds"].mean(),
            "mean z": by_name["z"].mean(),
            "spread of z": by_name["z"].std(),
        }
    )


def summary(table: pd.DataFrame) -> dict[str, float]:
    """Of a `coverage`: the estimates whose errors most fits show, and the worst of the others."""
    usual, rare = (
        table[rows & table["holds"].notna()]
        for rows in (table["shown"] > 0.5, table["shown"] <= 0.5)
    )
    return {
        "estimates": len(usual),
        "lowest": usual["holds"].min(),
        "highest": usual["holds"].max(),
        "outside 90 to 98%": sum(~usual["holds"].round(6).between(0.9, 0.98)),
        "others: shown and wrong": (rare["shown"] * (1 - rare["holds"])).max(),
    }


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(CASES):
        sys.exit(f"unknown case {unknown.pop()!r}; choose from {'; '.join(CASES)}")
    summaries = {}
    for name in sys.argv[1:] or CASES:
        case, begun = CASES[name], time.process_time()
        table = coverage(case, case.fits)
        summaries[name] = summary(table)
        title = f"{name}: {case.fits:,} fits in {time.process_time() - begun:.0f} s"
        show_table(title, table.round(3))
    show_table("How often the intervals hold the truth", pd.DataFrame(summaries).T.round(3))


if __name__ == "__main__":
    main()
