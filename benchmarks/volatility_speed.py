"""EGARCH beside arch, and the Heston sampler beside NumPyro's NUTS.

NumPyro is no dependency of Tailcast, so uv installs it into a throwaway environment.
"""

import itertools
import json
import subprocess
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from uv import find_uv_bin

from common import market, race, show_ratio, show_table
from tailcast.calendars import calendar
from tailcast.plugin import Ahead, Context, History, context_for
from tailcast_volatility._convergence import effective_size
from tailcast_volatility._egarch import Egarch
from tailcast_volatility._expiry import moves_of
from tailcast_volatility._heston_options import HestonOptions
from tailcast_volatility._heston_posterior import Posterior, infer

_NUTS_DRAWS = 3000


def history_of(prices: pd.Series) -> History:
    dates = prices.index.to_numpy().astype("datetime64[D]")
    return History(dates, (str(prices.name),), prices.to_numpy()[:, None])


def egarch(prices: pd.Series) -> None:
    history, model = history_of(prices), Egarch()
    context = Context(calendar("weekdays"), None, (0,))
    reference = arch_model(100 * np.diff(np.log(prices)), vol="EGARCH", o=1, dist="skewt")
    fits = {
        "egarch": lambda: model.fit(history, None, context),
        "arch": lambda: reference.fit(disp="off"),
    }
    show_ratio(f"Fit to 2,000 returns of {prices.name}", race(fits))

    parameters, fitted = fits["egarch"]().parameters, fits["arch"]()
    state = model.start(parameters, history, None, context)
    dates = calendar("weekdays").after(history.day(-1).date, 21)
    seeds = itertools.count()

    def predict(ahead: Ahead) -> None:
        """With a new seed each time, so that the shocks are drawn, as arch's are."""
        model.predict(parameters, state, ahead, Context(context.calendar, None, (next(seeds),)))

    ours = {
        ", ours with each day's quantiles": partial(predict, Ahead(dates, skips_paths=True)),
        ", ours also in prices": partial(predict, Ahead(dates, wants_paths=True)),
    }
    theirs = partial(fitted.forecast, horizon=21, method="simulation", simulations=10_000)
    for extra, simulate in ours.items():
        times = race({"egarch": simulate, "arch": theirs})
        show_ratio(f"10,000 paths of 21 days of {prices.name}{extra}", times)


def heston(prices: pd.Series) -> None:
    """Our time includes the burn-in. That of NUTS leaves out its adaptation and compiling."""
    history, rng = history_of(prices), np.random.default_rng(0)
    moves = moves_of(np.log(history.target), history.dates, context_for())
    infer(history, moves, HestonOptions(), None, rng)  # It may compile.
    begun = time.process_time()
    ours = infer(history, moves, HestonOptions(sweeps=5000), None, rng)
    runs = {"heston": (ours, time.process_time() - begun), "NUTS": nuts(history, ours)}
    columns, slowest = {}, {}
    for sampler, (posterior, seconds) in runs.items():
        named = posterior.named()
        rates = {name: effective_size(draws) / seconds for name, draws in named.items()}
        columns[f"{sampler} mean"] = {name: draws.mean() for name, draws in named.items()}
        columns[f"{sampler} ESS/s"] = rates
        slowest[sampler] = 1 / min(rates.values())
    show_table(f"Posterior from {len(prices):,} prices of {prices.name}", columns)
    show_ratio("An effective sample of the slowest parameter", slowest)


def nuts(history: History, ours: Posterior) -> tuple[Posterior, float]:
    problem = {
        "returns": np.diff(np.log(history.target)).tolist(),
        "prior": ours.prior._asdict(),
        "path": ours.ends.paths[0].tolist(),
        "draws": _NUTS_DRAWS,
    }
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "problem.json"), Path(folder, "draws.npz")
        question.write_text(json.dumps(problem))
        uv = [find_uv_bin(), "run", "--quiet", "--isolated", "--no-project", "--with", "numpyro"]
        script = Path(__file__).with_name("volatility_nuts.py")
        subprocess.run([*uv, "python", script, question, answer], check=True)
        with np.load(answer) as saved:
            return replace(ours, trace=saved["trace"][None]), float(saved["seconds"])


def main() -> None:
    fuels = market("four_fuels.csv")
    for series in ("gas", "oil"):
        egarch(fuels[series].dropna()[-2001:])
    for count in (250, 1000):
        heston(fuels["gas"].dropna()[-count:])


if __name__ == "__main__":
    main()
