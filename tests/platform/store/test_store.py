import gzip
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from support.harness import QUANTILES, RedisServer, Service, cli, job, numbers, prices

GAS = prices(140)
DATES = GAS.index
FIXTURES = Path(__file__).parent / "stores"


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


@pytest.fixture
def old(tmp_path):
    """A service on the store of format 1, which every later version must open whole."""
    live = Service(tmp_path, (FIXTURES / "format-1.toml").read_text())
    (tmp_path / "state").mkdir()
    store = gzip.decompress((FIXTURES / "format-1.db.gz").read_bytes())
    (tmp_path / "state" / "tailcast.db").write_bytes(store)
    yield live
    live.kill()


def test_a_store_of_format_1_opens_whole_and_goes_on(old):
    recorded = json.loads((FIXTURES / "format-1.json").read_text())
    old.start().send(recorded["next"])
    for name, expected in recorded["jobs"].items():
        latest = old.wait_for(name, recorded["next"][0]["date"])
        assert latest["forecasts"][0]["quantiles"][4] == pytest.approx(
            expected["next_q05"], rel=1e-3
        )
        earlier = [one["forecasts"][0]["quantiles"][4] for one in old.stream(name)]
        assert earlier[: len(expected["q05"])] == expected["q05"]
    cli("export", old.config, "--out", old.folder)
    assert len(pd.read_csv(old.folder / "prices.csv")) == recorded["prices"] + len(recorded["next"])


def test_a_newer_format_or_a_damaged_file_is_refused_untouched(old):
    path = old.folder / "state" / "tailcast.db"
    with closing(sqlite3.connect(path)) as store:
        store.execute("PRAGMA user_version = 99")
    for content, cause in (
        (path.read_bytes(), "store format 99"),
        (b"not a store" * 99, "cannot open"),
    ):
        path.write_bytes(content)
        assert cause in cli("run", old.config, expect=2).stderr
        assert cause in cli("backup", old.config, old.folder / "backup", expect=2).stderr
        assert path.read_bytes() == content
