"""Saved Forecasters, and the forecasts that their release gave on loading and after updates."""

import warnings
from contextlib import suppress
from itertools import pairwise

import pandas as pd

import tailcast
from support.harness import QUANTILES
from support.released import figures
from support.released.market import daily_series, known_on, news

#: The end of the first history, the origin that is saved, and the dates of the later updates.
START, SAVED, LATER = "2020-06-26", "2020-07-07", ["2020-07-08", "2020-07-09", "2020-07-10"]
#: Of a date before the save, so that the job must go back to one of the file's checkpoints.
CORRECTED = "2020-07-02"
COMBINATIONS = {"spark": {"power": 1, "spot": -2}}
SETTINGS = {
    "misprint": {
        "target": "misprinted",
        "model": "auto",
        "inputs": {"future": "m1"},
        "horizon": 2,
        "averages": ["next-week", "2020-07-01..2020-07-31"],
        "above": 19.5,
        "below": 18.5,
    },
    "spread": {
        "target": ["power", "spot"],
        "model": "spatial-gaussian",
        "combinations": COMBINATIONS,
    },
    "input-ahead": {
        "target": "demand",
        "model": "ardl",
        "inputs": {"gas_price": "day_ahead", "power_price": "power_ahead"},
    },
    # Its refit is asked for on the saved origin, and applies two dates later.
    "refit-pending": {"target": "spot", "model": "egarch", "refit_every": 7, "refit_lag": 2},
}


def go_on(folder, name):
    """Load a Forecaster, and describe its forecast then and after each of the recorded updates."""
    updates = pd.read_csv(folder / "updates.csv", index_col="date", parse_dates=True)
    with warnings.catch_warnings(action="ignore"):
        live = tailcast.Forecaster.load(folder / f"{name}.tailcast")
        found = {"on loading": _describe(live)}
        for step, rows in updates.groupby("update", sort=False):
            found[step] = _describe(
                live.update(rows.drop(columns="update").dropna(axis=1, how="all"))
            )
    return found


def _describe(live):
    frame = live.forecast()
    is_combination = frame["series"].isin(COMBINATIONS)
    document = {
        "forecasts": _entries(frame[~is_combination]),
        "combinations": _entries(frame[is_combination]),
    }
    for table in ("averages", "probabilities"):
        with suppress(tailcast.TailcastError):  # It was made without them.
            document[table] = _entries(getattr(live, table)())
    return {"start": str(live.start), "origin": str(live.origin)} | figures.of_document(document)


def _entries(frame):
    """A frame's rows as a document has them."""
    rows = frame.to_dict("records")
    return [row | {"quantiles": [row.get(name) for name in QUANTILES]} for row in rows]


def record(folder):
    """Write the Forecasters and the updates into `folder`, and return what to expect of them."""
    prices, versions = daily_series(), figures.state_versions()
    updates = {
        f"after {date}": news(prices, before, date) for before, date in pairwise([SAVED, *LATER])
    }
    updates["after a correction"] = (1.01 * prices.loc[[CORRECTED]]).round(3)
    pd.concat(updates, names=["update", "date"]).to_csv(folder / "updates.csv")
    expected = {}
    for name, settings in SETTINGS.items():
        with warnings.catch_warnings(action="ignore"):
            live = tailcast.Forecaster(known_on(START, prices), **settings)
            saved = _describe(live.update(news(prices, START, SAVED)))
        live.save(folder / f"{name}.tailcast")
        steps = go_on(folder, name)
        assert steps["on loading"] == saved
        for step, forecast in steps.items():
            forecast["may be refitted"] = "refit_every" in settings and step != "on loading"
        model = settings["model"]
        expected[name] = {"model": model, "state_version": versions[model], "steps": steps}
    return expected
