"""A store that a release wrote, with a job for every model, opens whole and goes on."""

import pandas as pd
import pytest

from support.harness import cli
from support.released import RECORDS, RELEASES, each_pinned, figures, pinned, store

EVERY_JOB = pytest.mark.parametrize(("release", "job", "expected"), each_pinned("store/expected"))
# The first release knew no senders, and its record has neither scores nor alarms.
NEWER_JOBS = pytest.mark.parametrize(
    ("release", "job", "expected"), each_pinned("store/expected", since=RELEASES[1])
)


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """By release, what came of its store once today's service had taken more prices."""
    return {
        release: store.go_on(RECORDS / release / "store", tmp_path_factory.mktemp("released"))
        for release in RELEASES
    }


def is_rebuilt(release, job, expected):
    model = store.job_models(RECORDS / release / "store")[job]
    return figures.state_versions()[model] != expected["state_version"]


def stored_and_later(stream, released):
    stored, later = stream[: released["count"]], stream[released["count"] :]
    assert store.digest(stored) == released["sha256"]
    assert [one["sequence"] for one in stream] == list(range(1, len(stream) + 1))
    return stored, later


@EVERY_JOB
def test_job_keeps_its_forecasts_and_goes_on(release, job, expected, today):
    stored, later = stored_and_later(today[release]["jobs"][job]["forecasts"], expected["stored"])
    assert [one["origin"] for one in later if not one["revision"]] == list(expected["later"])
    if not is_rebuilt(release, job, expected):
        for one in later:
            released = expected["later"][one["origin"]]
            assert one["sequence"] == released["sequence"]
            assert one["fitted_through"] == released["fitted_through"]
            is_refitted = one["fitted_through"] != stored[-1]["fitted_through"]
            figures.assert_near(figures.of_document(one), released, is_refitted)


@NEWER_JOBS
def test_job_keeps_its_scores_and_scores_its_stored_forecasts(release, job, expected, today):
    _, later = stored_and_later(today[release]["jobs"][job]["scores"], expected["stored scores"])
    outcomes = store.outcomes(later)
    for forecast, released in expected["later scores"].items():
        # A rebuilt job revises its newest forecast, and the revision is what is scored.
        for name in ["actual"] if is_rebuilt(release, job, expected) else released:
            assert outcomes[forecast][name] == pytest.approx(released[name]), (forecast, name)


@NEWER_JOBS
def test_job_keeps_its_alarm_on_a_suspect_price(release, job, expected, today):
    assert today[release]["jobs"][job]["alarm"] == expected["alarm"]


@pytest.mark.parametrize("release", RELEASES[1:])
def test_a_stored_correction_outlasts_its_senders_repeat(release, today):
    reply = today[release]["a corrected sender's repeat"]
    assert (reply["duplicates"], reply["revised"]) == (1, 0)


@pytest.mark.parametrize("release", RELEASES)
def test_it_can_be_restored_into_postgresql(release, postgres, tmp_path):
    """This also covers the key `store`, without which every-key.toml is run."""
    store.unpack(RECORDS / release / "store", tmp_path / "backup")
    config = tmp_path / "tailcast.toml"
    config.write_text(f'store = "{postgres.new_database()}"')
    cli("restore", tmp_path / "backup", config)
    cli("export", config, "--out", tmp_path / "tables")
    exported = pd.read_csv(tmp_path / "tables" / "forecasts.csv").groupby("job")["sequence"]
    released = pinned(release, "store/expected")
    assert dict(exported.nunique()) == {
        job: one["stored"]["count"] for job, one in released.items()
    }
