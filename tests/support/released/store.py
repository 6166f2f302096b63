"""A store with a job for every built-in model, and the forecasts that its release went on to."""

import gzip
import hashlib
import json
import tomllib

import pandas as pd

from support.harness import Service, cli, eventually
from support.released import figures
from support.released.market import every_series, known_on, news

#: The newest origin in every release's store, and the last to which its jobs go on.
SAVED, LAST = "2020-07-07", "2020-07-10"
#: A vendor's price, which is corrected before the store is saved.
VENDOR_PRICE = {"series": "corrected", "date": SAVED, "value": 1.0}


def digest(documents):
    return hashlib.sha256(json.dumps(documents, sort_keys=True).encode()).hexdigest()


def job_models(folder):
    jobs = tomllib.loads((folder / "jobs.toml").read_text())["jobs"]
    return {job["name"]: job["model"] for job in jobs}


def unpack(folder, state):
    """Make `state` a state folder with the store that is recorded in `folder`."""
    state.mkdir()
    (state / "tailcast.db").write_bytes(gzip.decompress((folder / "tailcast.db.gz").read_bytes()))


def go_on(folder, scratch):
    """Open the store in `folder`, send the later prices, and return what came of each job."""
    jobs, live = job_models(folder), Service(scratch, (folder / "jobs.toml").read_text())
    later = pd.read_csv(folder / "later-prices.csv", index_col="date", parse_dates=True)
    unpack(folder, live.store)
    try:
        suspects_on_opening = _settled_suspects(live.start(), jobs, SAVED)
        repeat = live.send([VENDOR_PRICE], sender="vendor")
        live.send(later)
        suspects_at_end = _settled_suspects(live, jobs, LAST)
        return {
            "a corrected sender's repeat": repeat,
            "jobs": {
                job: {
                    "forecasts": live.stream(job),
                    "scores": live.stream(job, "scores"),
                    "alarm": {
                        "on opening": job in suspects_on_opening,
                        "at the end": job in suspects_at_end,
                    },
                }
                for job in jobs
            },
        }
    finally:
        live.kill()


def _settled_suspects(live, jobs, origin):
    """Wait until Redis has all from this origin, and name the jobs that have a suspect price."""
    for job in jobs:
        live.wait_for(job, origin)
    eventually(lambda: not any(sink["backlog"] for sink in live.health()["sinks"]))
    return {job["name"] for job in live.health()["jobs"] if "suspect" in job["troubles"]}


def outcomes(scores):
    """The outcome and the main scores in these documents, by what was forecast."""
    return {
        "{series} from {origin} for ".format(**one) + one.get("period", one["date"]): {
            "actual": one["actual"],
            **{name: one["scores"][name] for name in ("crps", "energy") if name in one["scores"]},
        }
        for one in scores
    }


def record(folder, scratch):
    """Write the store and the later prices into `folder`, and return what to expect of them."""
    jobs, versions = job_models(folder), figures.state_versions()
    assert set(jobs.values()) == set(versions), "every model needs a job"
    stored = _write_store(folder, scratch / "before")
    news(every_series(), SAVED, LAST).to_csv(folder / "later-prices.csv")
    later = go_on(folder, scratch / "after")["jobs"]
    return {
        job: {"state_version": versions[model]} | _expected(*stored[job], later[job])
        for job, model in jobs.items()
    }


def _write_store(folder, scratch):
    """Returns each job's stored forecasts and scores."""
    jobs, live = job_models(folder), Service(scratch, (folder / "jobs.toml").read_text())
    prices = known_on(SAVED, every_series())
    try:
        live.start().send([VENDOR_PRICE], sender="vendor")
        live.send([VENDOR_PRICE | {"value": 2.0}])
        live.send(prices)
        _settled_suspects(live, jobs, SAVED)
        cli("acknowledge", live.config, "acknowledged")
        stored = {job: (live.stream(job), live.stream(job, "scores")) for job in jobs}
        live.stop()
    finally:
        live.kill()
    content = (live.store / "tailcast.db").read_bytes()
    (folder / "tailcast.db.gz").write_bytes(gzip.compress(content, mtime=0))
    return stored


def _expected(forecasts, scores, later):
    return {
        "stored": {"count": len(forecasts), "sha256": digest(forecasts)},
        "stored scores": {"count": len(scores), "sha256": digest(scores)},
        "alarm": later["alarm"],
        "later": {
            one["origin"]: {key: one[key] for key in ("sequence", "fitted_through")}
            | figures.of_document(one)
            for one in later["forecasts"][len(forecasts) :]
        },
        # Those of stored forecasts, which need the stored paths and the open periods of averages.
        "later scores": outcomes(
            one for one in later["scores"][len(scores) :] if one["origin"] <= SAVED
        ),
    }
