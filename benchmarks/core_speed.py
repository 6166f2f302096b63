"""The state-space model, the backtest and the command line, each beside arch on 2,000 prices."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from arch import arch_model
from threadpoolctl import threadpool_limits

import tailcast
from common import market, race, show_ratio
from tailcast.distributions import LEVELS, pinball_loss
from tailcast.plugin import Ahead, context_for, history_of

TGARCH = {"smoothing": False, "arma": False, "monday": False}
PRICES = market("henry_hub.csv")["m1"].dropna().iloc[-3001:]
ARCH_SCRIPT = """
import sys, numpy as np, pandas as pd
from arch import arch_model
prices = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).iloc[:, 0]
fit = arch_model(100 * np.log(prices).diff().dropna(), dist="t").fit(disp="off")
tomorrow = fit.forecast()
shocks = fit.model.distribution.ppf(np.arange(1, 100) / 100, fit.params.iloc[-1:])
moves = tomorrow.mean.values + tomorrow.variance.values**0.5 * shocks
print(prices.iloc[-1] * np.exp(moves / 100))
"""


def reference(count: int) -> Any:
    """The same TGARCH with skew-t errors. In cents, since arch's optimiser minds the units."""
    moves = 100 * np.diff(PRICES.to_numpy()[:count])
    return arch_model(moves, mean="Zero", o=1, power=1.0, dist="skewt", rescale=False)


def reference_quantiles(fit: Any, count: int) -> np.ndarray:
    sigma = np.sqrt(fit.forecast().variance.to_numpy()[-1, 0])
    shocks = fit.model.distribution.ppf(LEVELS, fit.params.to_numpy()[-2:])
    return PRICES.iloc[count - 1] + sigma * shocks / 100


def fit_and_update() -> None:
    context, history = context_for(), history_of(PRICES[:2001])
    model, past, day = context.registry.models["day-ahead"](**TGARCH), history[:-1], history.day(-1)
    ours, theirs = model.fit(past, None, context), reference(2000).fit(disp="off")
    in_dollars = theirs.loglikelihood + 1999 * np.log(100)
    print(f"log-likelihood: tailcast {ours.log_likelihood:.4f}, arch {in_dollars:.4f}")
    fits = {
        "tailcast": lambda: model.fit(past, None, context),
        "arch": lambda: reference(2000).fit(disp="off"),
    }
    show_ratio("cold fit", race(fits))
    state = model.start(ours.parameters, past, None, context)

    def update() -> np.ndarray:
        after = model.update(ours.parameters, state, day, context)
        ahead = Ahead(context.calendar.after(day.date, 1))
        return (
            model.predict(ours.parameters, after, ahead, context)
            .distributions[0][0]
            .quantile(LEVELS)
        )

    updates = {
        "tailcast": update,
        "arch": lambda: reference_quantiles(reference(2001).fix(theirs.params), 2001),
    }
    show_ratio("a new price to 99 quantiles", race(updates))


def daily_refits() -> None:
    def ours() -> float:
        schedule = {
            "start": PRICES.index[1999],
            "end": PRICES.index[2999],
            "refit_every": 1,
            "refit_lag": 0,
        }
        result = tailcast.backtest(
            PRICES, model="day-ahead", options={"day-ahead": TGARCH}, **schedule
        )
        return float(result.scores["crps"][0])

    def theirs() -> float:
        previous, losses = None, []
        for count in range(2000, 3000):
            fit = reference(count).fit(disp="off", starting_values=previous)
            # arch ignores starting values that rounding has put just past its stationarity limit.
            previous = fit.params * [1, 0.999, 0.999, 0.999, 1, 1]
            losses.append(
                2 * pinball_loss(reference_quantiles(fit, count), PRICES.iloc[count]).mean()
            )
        return float(np.mean(losses))

    ours()
    times = {}
    for name, run in {"tailcast": ours, "arch": theirs}.items():
        begun = time.process_time()
        print(f"CRPS of {name}: {run():.5f}")
        times[name] = time.process_time() - begun
    show_ratio("1,000 daily refits", times)


def whole_process() -> None:
    with tempfile.TemporaryDirectory() as folder:
        PRICES[:2000].to_csv(path := Path(folder) / "prices.csv")
        commands = {"tailcast": ["-m", "tailcast", "forecast"], "arch": ["-c", ARCH_SCRIPT]}
        times: dict[str, list[float]] = {name: [] for name in commands}
        for _ in range(8):
            for name, command in commands.items():
                begun = time.perf_counter()
                subprocess.run(
                    [sys.executable, *command, os.fspath(path)], check=True, capture_output=True
                )
                times[name].append(time.perf_counter() - begun)
    show_ratio(
        "`forecast` as a whole process", {k: float(np.median(v[1:])) for k, v in times.items()}
    )


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        fit_and_update()
        daily_refits()
    whole_process()
