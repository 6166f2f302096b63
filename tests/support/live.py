"""Comparing several live jobs with one backtest, since each backtest takes seconds to start."""

import pandas as pd

from support.harness import QUANTILES


def assert_other_jobs_agree(service, jobs, frame):
    """After `assert_live_equals_backtest`, check more of the service's jobs against that run."""
    tested = pd.read_csv(service.folder / "backtest/forecasts.csv")
    for job in jobs:
        service.wait_for(job, frame.index[-1])
        live = {
            (document["origin"], entry["series"], entry["horizon"]): entry["quantiles"]
            for document in service.stream(job)
            for entry in document["forecasts"]
        }
        rows = tested[tested["job"] == job].set_index(["origin", "series", "horizon"])
        assert len(rows) > 15
        assert [live[key] for key in rows.index] == rows[QUANTILES].to_numpy().tolist()
