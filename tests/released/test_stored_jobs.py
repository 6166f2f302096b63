"""A store that the release wrote, with a job for every model, opens whole and goes on."""

import gzip

import numpy as np
import pytest

from support.harness import Service
from support.released import RELEASE, pinned, store

FOLDER = RELEASE / "store"
EXPECTED, MODELS = pinned("store/expected"), store.job_models(FOLDER)
#: As a share of the range from the 1st to the 99th percentile. Processors round differently,
#: and an optimiser then stops at a slightly different point, so a refit gets more room.
TOLERANCE, TOLERANCE_AFTER_REFIT = 1e-6, 1e-3


@pytest.fixture(scope="module")
def forecasts(tmp_path_factory):
    """Each job's stream, after today's service has opened the store and taken more prices."""
    live = Service(tmp_path_factory.mktemp("released"), (FOLDER / "jobs.toml").read_text())
    (live.folder / "state").mkdir()
    content = gzip.decompress((FOLDER / "tailcast.db.gz").read_bytes())
    (live.folder / "state" / "tailcast.db").write_bytes(content)
    try:
        store.send_later_prices(live.start(), FOLDER)
        return {job: live.stream(job) for job in MODELS}
    finally:
        live.kill()


@pytest.mark.parametrize("job", MODELS)
def test_job_keeps_its_forecasts_and_goes_on(job, forecasts):
    stream, expected = forecasts[job], EXPECTED[job]
    stored, later = stream[: expected["stored"]["count"]], stream[expected["stored"]["count"] :]
    assert store.digest(stored) == expected["stored"]["sha256"]
    assert [one["sequence"] for one in stream] == list(range(1, len(stream) + 1))
    assert [one["origin"] for one in later if not one["revision"]] == list(expected["later"])

    # A model with a new state version is rebuilt from the journal, and may forecast otherwise.
    if store.state_versions()[MODELS[job]] == expected["state_version"]:
        for one in later:
            assert_as_released(one, expected["later"][one["origin"]], stored[-1]["fitted_through"])


def assert_as_released(document, released, stored_fit):
    assert document["sequence"] == released["sequence"]
    assert document["fitted_through"] == released["fitted_through"]
    share = TOLERANCE if released["fitted_through"] == stored_fit else TOLERANCE_AFTER_REFIT
    today = store.first_day_ahead(document)
    for series, percentiles in released["percentiles"].items():
        assert today[series] == pytest.approx(percentiles, rel=0, abs=share * np.ptp(percentiles))
