import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client

import tailcast
from support.harness import (
    QUANTILES,
    assert_live_equals_backtest,
    cli,
    eventually,
    free_port,
    prices,
)
from tailcast import TailcastError
from tailcast._backtest import one_job, replay, run

FRAME = pd.DataFrame({"gas": prices(), "coal": prices(seed=1)})
DATES = FRAME.index


def backtest(frame=FRAME, model="day-ahead", **settings):
    return tailcast.backtest(
        frame, "gas", model=model, **({"start": DATES[300], "workers": 1} | settings)
    )


def test_the_files_have_their_promised_columns_and_dates(tmp_path):
    FRAME.drop(DATES[352]).to_csv(tmp_path / "prices.csv")
    models = [
        "--model",
        "random-walk",
        "--model",
        "normal=random-walk",
        "--set",
        "normal.errors=normal",
    ]
    period = ["--start", "2020-05-02", "--end", "2020-05", "--horizon", 2]
    done = cli(
        "backtest", tmp_path / "prices.csv", "--target", "gas", *models, *period, "--out", tmp_path
    )
    forecasts, scores = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("forecasts", "scores"))
    assert list(forecasts) == [
        "job",
        "model",
        "series",
        "origin",
        "horizon",
        "date",
        "actual",
        "mean",
        *QUANTILES,
    ]
    assert list(scores)[:8] == ["job", "model", "series", "horizon", "n", "crps", "mae", "rmse"]
    assert scores[["job", "n"]].to_numpy().tolist() == [
        ["random-walk", 18],
        ["normal", 18],
        ["random-walk", 17],
        ["normal", 17],
    ]
    assert (forecasts["origin"].min(), forecasts["date"].max()) == ("2020-05-04", "2020-05-29")
    assert forecasts.query("origin == '2020-05-06'")["date"].tolist()[:2] == [
        "2020-05-08",
        "2020-05-11",
    ]
    assert forecasts["actual"].tolist() == FRAME["gas"][forecasts["date"]].tolist()
    assert "is best" in done.stdout


def test_later_rows_change_no_earlier_forecast():
    altered = FRAME.copy()
    altered.iloc[351:] *= 1.7
    settings = {"inputs": {"coal": "coal"}, "horizon": 3, "refit_every": 5, "refit_lag": 0}
    one, other = (backtest(frame, **settings).forecasts for frame in (FRAME, altered))
    known = one["origin"] <= DATES[350]
    assert one[known][QUANTILES].equals(other[known][QUANTILES])
    assert (one[~known]["q50"] != other[~known]["q50"]).all()


@pytest.mark.parametrize(
    ("window", "every", "lag"), [(None, 10, 1), (50, 10, 0), (50, 1, 3), (None, 0, 1)]
)
def test_each_forecast_uses_the_fit_that_the_schedule_says(window, every, lag):
    schedule = {"window": window, "refit_every": every, "refit_lag": lag}
    found = backtest(
        model="random-walk", options={"random-walk": {"errors": "normal"}}, **schedule
    ).forecasts
    for count, row in found.iterrows():
        through = 300 + (max(count - lag, 0) // every * every if every else 0)
        seen = FRAME["gas"].to_numpy()[: through + 1][-(window or 999) :]
        assert row["q95"] - row["mean"] == pytest.approx(
            1.6448536 * np.sqrt(np.mean(np.diff(seen) ** 2))
        )


def test_a_lagged_input_is_seen_late():
    lagged = backtest(inputs={"coal": {"series": "coal", "lag": 2}}).forecasts
    shifted = backtest(FRAME.assign(coal=FRAME["coal"].shift(2)), inputs={"coal": "coal"}).forecasts
    assert lagged.equals(shifted)


def test_a_model_that_fails_on_some_origins_is_reported_and_compared_on_the_rest():
    result = backtest(model=["day-ahead", "random-walk"], start=DATES[79])
    assert result.forecasts["job"].value_counts().to_dict() == {
        "random-walk": 320,
        "day-ahead": 300,
    }
    assert result.scores["n"].tolist() == [300, 300]
    assert "day-ahead on gas gave no forecast at 20 of 320 origins" in result.notes[0]
    with pytest.raises(TailcastError, match=r"nothing to score.*needs 100"):
        backtest(FRAME[:60], start=DATES[30])


def test_one_row_and_identical_models_have_defined_results(tmp_path):
    twins = ["a=random-walk", "b=random-walk"]
    result = backtest(model=twins)
    assert (
        result.compare("pinball_05")["p_value"].tolist() == [1, 1]
        and "tie exactly" in result.verdict
    )
    assert result.confidence_set["p_value"].tolist() == [1, 1]
    single = backtest(model=["random-walk", "day-ahead"], start=DATES[-2])
    single.write(tmp_path)
    assert single.scores["n"].tolist() == [1, 1] and "too few" in single.verdict


def test_ablation_runs_the_model_without_each_part():
    scores = backtest(inputs={"coal": "coal"}, ablate=True, refit_every=0).scores.set_index("job")[
        "crps"
    ]
    assert len(scores) == 8
    assert scores["day-ahead without coal"] == backtest(refit_every=0).scores["crps"][0]
    no_arma = backtest(
        inputs={"coal": "coal"}, options={"day-ahead": {"arma": False}}, refit_every=0
    )
    assert scores["day-ahead without arma"] == no_arma.scores["crps"][0]


def test_where_stretches_end_changes_nothing(monkeypatch):
    whole = backtest(horizon=2, refit_every=7)
    monkeypatch.setattr(replay, "_SECONDS", 0)
    assert backtest(horizon=2, refit_every=7).scores.equals(whole.scores)


@pytest.fixture
def cluster(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    quiet = ["--host", "127.0.0.1", "--no-dashboard"]
    commands = [
        ["scheduler", *quiet, "--port", address.split(":")[1], "--dashboard-address", "127.0.0.1:0"]
    ]
    commands += [
        ["worker", address, *quiet, "--no-nanny", "--nthreads", "1", "--name", n] for n in "12"
    ]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *c], cwd=tmp_path) for c in commands
    ]
    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_one_process_several_and_a_cluster_that_loses_a_worker_agree(cluster, service):
    client, processes = cluster
    settings = {
        "model": ["day-ahead", "month-ahead", "random-walk"],
        "horizon": 3,
        "refit_every": 2,
    }
    alone = backtest(**settings)
    with ThreadPoolExecutor() as background:
        remote = background.submit(backtest, scheduler=client.scheduler.address, **settings)
        busy = eventually(lambda: [worker for worker, work in client.processing().items() if work])
        victim = processes[int(client.scheduler_info()["workers"][busy[0]]["name"])]
        victim.kill()
        assert not remote.done()
    for other in (remote.result(), backtest(workers=2, **settings)):
        assert other.forecasts.equals(alone.forecasts) and other.scores.equals(alone.scores)

    job = f'name = "a"\nmodel = "day-ahead"\ntarget = "gas"\nstart = {DATES[350].date()}'
    live = service(f'[workers]\nscheduler = "{client.scheduler.address}"\n[[jobs]]\n{job}')
    client.get_task_stream()
    assert_live_equals_backtest(live, "a", FRAME)
    assert len(client.get_task_stream()) >= 3


def test_a_month_as_the_end_counts_whole():
    found = backtest(model="random-walk", end="2020-05").forecasts
    assert found["date"].max() == pd.Timestamp("2020-05-29")


@pytest.mark.parametrize("mistake", [{"horizon": 5.0}, {"inputs": ["coal"]}, {"end": "May"}])
def test_mistaken_arguments_are_named(mistake):
    with pytest.raises(TailcastError, match=next(iter(mistake))):
        backtest(**mistake)


def test_one_job_on_several_workers_gives_the_same_results_even_if_they_fail(monkeypatch):
    monkeypatch.setattr(run, "FEWEST_SIMULATED_DAYS", 0)
    monkeypatch.setattr(one_job, "_DAYS_PER_BATCH", 30)
    monkeypatch.setattr(one_job, "_OWN_SECONDS", 0.0)
    data, job = prices(400), {"model": "egarch", "horizon": 3, "refit_every": 30}
    alone, spread = (tailcast.backtest(data, **job, workers=workers) for workers in (1, 3))
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    rescued = tailcast.backtest(data, **job, workers=2)
    for other in (spread, rescued):
        pd.testing.assert_frame_equal(other.forecasts, alone.forecasts, check_exact=True)
        pd.testing.assert_frame_equal(other.losses, alone.losses, check_exact=True)


def test_forecasts_are_written_to_the_last_digit_and_names_stay_text(tmp_path):
    data = prices(260, name='=a,"b"\nc') * 1e-7
    result = tailcast.backtest(data, model="@x=random-walk", horizon=2, start=data.index[-9])
    result.write(tmp_path)
    written = pd.read_csv(tmp_path / "forecasts.csv")
    expected = result.forecasts.astype({"origin": str, "date": str})
    expected[["job", "series"]] = ["'@x", f"'{data.name}"]
    pd.testing.assert_frame_equal(written, expected, check_exact=True, check_dtype=False)
