"""How well `auto` and `garch-t` forecast next week's and next month's average price.

    python benchmarks/averages.py [PART OF A NAME...]

Both forecast from every origin, have an expanding window, and are refitted every 63 origins.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

import tailcast
from common import market, show_table
from leaderboard import GAS_AND_FUELS, REFIT_EVERY, STRUCTURED, Entry

NAMES = ("Henry Hub spot", "TTF day-ahead", "TTF m1", "German power from 2019")


def measure(entry: Entry) -> pd.DataFrame:
    prices = market(entry.file)[entry.target].dropna()
    scores = tailcast.backtest(
        prices,
        model=["auto", "garch-t"],
        averages=["next-week", "next-month"],
        start=entry.start or prices.index[750].date(),
        refit_every=REFIT_EVERY,
        workers=1,
    ).average_scores.set_index(["job", "period"])
    ours, baseline = scores.loc["auto"], scores.loc["garch-t"]
    return pd.DataFrame(
        {
            "origins": ours["n"],
            "CRPS ratio": ours["crps"] / baseline["crps"],
            "auto 90%": 100 * ours["coverage_90"],
            "garch-t 90%": 100 * baseline["coverage_90"],
            "auto 98%": 100 * ours["coverage_98"],
            "garch-t 98%": 100 * baseline["coverage_98"],
        }
    )


if __name__ == "__main__":
    entries = STRUCTURED | GAS_AND_FUELS
    names = [name for name in entries if any(part in name for part in sys.argv[1:])] or NAMES
    with ProcessPoolExecutor() as processes:
        tables = list(processes.map(measure, [entries[name] for name in names]))
    table = pd.concat(tables, keys=names)
    show_table("The average's CRPS, auto over garch-t, and its intervals' coverage", table)
