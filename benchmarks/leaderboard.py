"""`auto` against arch's GARCH-t, 1, 5 and 21 days ahead, from every origin of every price series.

    python benchmarks/leaderboard.py [PART OF A NAME...]

Both have an expanding window and are refitted every 63 origins.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

import tailcast
from common import arch_fits, crps, market, prices_after, show_table
from tailcast.distributions import LEVELS

HORIZONS = (1, 5, 21)
REFIT_EVERY = 63
PATHS = 10_000


class Entry(NamedTuple):
    file: str
    target: str
    start: str | None = None
    """The first origin. By default, that of the 751st price."""
    future: str | None = None


GAS_AND_FUELS = {
    "WTI": Entry("wti_spot.csv", "wti"),
    "Henry Hub spot": Entry("henry_hub.csv", "spot"),
    "Henry Hub m1": Entry("henry_hub.csv", "m1"),
    "oil": Entry("four_fuels.csv", "oil"),
    "coal": Entry("four_fuels.csv", "coal"),
    "carbon": Entry("four_fuels.csv", "carbon"),
    "TTF day-ahead": Entry("ttf_day_ahead.csv", "day_ahead"),
    "TTF m1": Entry("ttf_month_ahead.csv", "m1"),
}
#: These gain from structure that GARCH-t cannot see, so they are kept out of the mean.
STRUCTURED = {
    "German power": Entry("german_power_spot.csv", "base"),
    "German power from 2019": Entry("german_power_spot.csv", "base", "2019-01-01"),
    "Henry Hub spot with m1 from 2015": Entry("henry_hub.csv", "spot", "2015-01-01", "m1"),
}


def garch_t_losses(prices: pd.Series, first: int) -> dict[int, float]:
    """The mean CRPS at each horizon. The first day is exact, and later ones are simulated.

    A positive price is kept within a factor of five, so that explosions flatter nobody.
    """
    losses: dict[int, list[np.ndarray]] = {horizon: [] for horizon in HORIZONS}
    values, rng = prices.to_numpy(), np.random.default_rng(0)
    for origins, fit, variances in arch_fits(prices, first, REFIT_EVERY):
        mu, omega, alpha, beta, dof = fit.params
        variance, total = np.repeat(variances[:, None], PATHS, axis=1), 0.0
        for horizon in range(1, max(HORIZONS) + 1):
            errors = np.sqrt(variance) * (rng.standard_t(dof, PATHS) * np.sqrt(1 - 2 / dof))
            variance, total = omega + alpha * errors**2 + beta * variance, total + mu + errors
            if horizon not in HORIZONS:
                continue
            moves = np.quantile(total, LEVELS, axis=1).T
            if horizon == 1:
                moves = mu + np.sqrt(variances)[:, None] * fit.model.distribution.ppf(LEVELS, [dof])
            if (prices > 0).all():
                moves = moves.clip(-100 * np.log(5), 100 * np.log(5))
            known = origins + horizon < len(values)
            quantiles = prices_after(prices, origins, moves)[known]
            losses[horizon].append(crps(quantiles, values[origins[known] + horizon]))
    return {horizon: float(np.concatenate(own).mean()) for horizon, own in losses.items()}


def measure(entry: Entry) -> dict[str, float]:
    data = market(entry.file)
    prices = data[entry.target].dropna()
    first = int(prices.index.searchsorted(entry.start)) if entry.start else 750
    scores = tailcast.backtest(
        data,
        entry.target,
        inputs={"future": entry.future} if entry.future else None,
        horizon=max(HORIZONS),
        start=prices.index[first].date(),
        refit_every=REFIT_EVERY,
        workers=1,
    ).scores.set_index("horizon")
    assert scores["n"][1] == len(prices) - 1 - first, "auto must forecast from every origin"
    baseline = garch_t_losses(prices, first)
    row = {f"CRPS ratio {h}": scores["crps"][h] / baseline[h] for h in HORIZONS}
    for percent in (90, 98):
        row |= {f"{percent}% {h}": 100 * scores[f"coverage_{percent}"][h] for h in HORIZONS}
    print(entry, {name: round(float(value), 4) for name, value in row.items()}, file=sys.stderr)
    return row


if __name__ == "__main__":
    entries = {
        name: entry
        for name, entry in (STRUCTURED | GAS_AND_FUELS).items()
        if any(part in name for part in sys.argv[1:] or [""])
    }
    with ProcessPoolExecutor() as processes:
        table = pd.DataFrame(processes.map(measure, entries.values()), list(entries))
    ratios = table.filter(like="CRPS").filter(GAS_AND_FUELS, axis=0)
    table.loc["geometric mean, gas and fuels alone"] = np.exp(np.log(ratios).mean())
    show_table("auto's CRPS over GARCH-t's, and its intervals' coverage, by days ahead", table)
