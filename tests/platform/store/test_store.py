import shutil

import pandas as pd

from support.harness import QUANTILES, RedisServer, cli, job, numbers, prices

GAS = prices(140)
DATES = GAS.index


def test_a_backup_taken_while_running_restores_into_the_same_redis(service, tmp_path):
    with RedisServer(tmp_path) as redis:
        live = service(job(start=DATES[100]), redis_url=redis.url)
        live.send(GAS[:110])
        live.wait_for("a", DATES[109])
        cli("backup", live.config, tmp_path / "backup")
        assert "already exists" in cli("backup", live.config, tmp_path / "backup", expect=2).stderr
        live.send(GAS[110:])
        expected = live.wait_for("a", DATES[-1])
        for _ in range(2):
            live.stop()
            shutil.rmtree(live.folder / "state")
            shutil.copytree(tmp_path / "backup", live.folder / "state")
            assert live.start().wait_for("a", DATES[109])["sequence"] == 10
            live.send(GAS[110:])
            assert numbers(live.wait_for("a", DATES[-1])) == numbers(expected)
            assert [one["sequence"] for one in live.stream("a")] == list(range(1, 41))


def test_export_writes_what_was_published_and_keeps_names_text(service, tmp_path):
    live = service(job("=SUM(A1)", "@gas", start=DATES[130]))
    live.send(GAS.rename("@gas"))
    latest = live.wait_for("=SUM(A1)", DATES[-1])
    cli("export", live.config, "--out", tmp_path)
    stored, forecasts, scores = (
        pd.read_csv(tmp_path / f"{n}.csv") for n in ("prices", "forecasts", "scores")
    )
    assert stored["value"].tolist() == GAS.tolist()
    assert forecasts[QUANTILES].iloc[-1].tolist() == latest["forecasts"][0]["quantiles"]
    assert scores["crps"].tolist() == [
        one["scores"]["crps"] for one in live.stream("=SUM(A1)", "scores")
    ]
    assert {*scores["job"], *stored["series"]} == {"'=SUM(A1)", "'@gas"}
