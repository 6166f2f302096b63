"""A store with a job for every built-in model, and the forecasts that its release went on to."""

import gzip
import hashlib
import json
import tomllib

import pandas as pd

from support.harness import Service, observations
from support.released.market import market
from tailcast.plugin import context_for

#: The percentiles that are compared.
PERCENTILES = [1, 5, 25, 50, 75, 95, 99]
LATER_DATES = 3


def state_versions():
    return {name: model.state_version for name, model in context_for().registry.models.items()}


def digest(documents):
    return hashlib.sha256(json.dumps(documents, sort_keys=True).encode()).hexdigest()


def first_day_ahead(document):
    """The `PERCENTILES` of each series, one date ahead."""
    return {
        entry["series"]: [entry["quantiles"][percent - 1] for percent in PERCENTILES]
        for entry in document["forecasts"]
        if entry["horizon"] == 1
    }


def job_models(folder):
    jobs = tomllib.loads((folder / "jobs.toml").read_text())["jobs"]
    return {job["name"]: job["model"] for job in jobs}


def send_later_prices(live, folder):
    """Send the prices that came after the store was saved, and wait for every job."""
    later = pd.read_csv(folder / "later-prices.csv", index_col="date", parse_dates=True)
    live.send(later)
    for job in job_models(folder):
        live.wait_for(job, later["spot"].last_valid_index())


def record(folder, scratch):
    """Write the store and the later prices into `folder`, and return what to expect of them."""
    prices = market(400)
    # The demand models read day-ahead prices, which are known one date before the others.
    known = prices[: -LATER_DATES - 1].combine_first(prices[["power"]][:-LATER_DATES])
    known = known.join(prices["spot"].rename("day_ahead"))
    later = prices.assign(day_ahead=prices["spot"])[-LATER_DATES - 1 :]
    later.loc[later.index[0], ["power", "day_ahead"]] = None
    later.loc[later.index[-1], later.columns.difference(["power", "day_ahead"])] = None
    later.to_csv(folder / "later-prices.csv")

    jobs = job_models(folder)
    assert set(jobs.values()) == set(state_versions()), "every model needs a job"
    live = Service(scratch, (folder / "jobs.toml").read_text())
    try:
        live.start().send(observations(known))
        for job in jobs:
            live.wait_for(job, known.index[-2])
        stored = {job: live.stream(job) for job in jobs}
        live.stop()
        content = (scratch / "state" / "tailcast.db").read_bytes()
        (folder / "tailcast.db.gz").write_bytes(gzip.compress(content, mtime=0))
        send_later_prices(live.start(), folder)
        return {
            job: {
                "state_version": state_versions()[model],
                "stored": {"count": len(stored[job]), "sha256": digest(stored[job])},
                "later": {
                    one["origin"]: {
                        "sequence": one["sequence"],
                        "fitted_through": one["fitted_through"],
                        "percentiles": first_day_ahead(one),
                    }
                    for one in live.stream(job)[len(stored[job]) :]
                },
            }
            for job, model in jobs.items()
        }
    finally:
        live.kill()
