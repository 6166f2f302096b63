"""A store of every format opens whole, in either kind of database, and its jobs go on."""

import json
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pandas as pd
import pytest

from support.harness import QUANTILES, Service, cli, eventually
from support.store_fixture import FIXTURES, digest, documents, unpack_fixture
from tailcast import TailcastError
from tailcast._engine.publishing import PublishedForecast
from tailcast._store import records
from tailcast._store.backups import back_up, restore
from tailcast._store.database import Database
from tailcast._store.export import export
from tailcast._store.packing import TurnRecords
from tailcast._store.provenance import history

# Each child is killed at its first call of one function. They are forked, to share the imports.
KILLED_MIGRATION = """
import os, pathlib, sys
from tailcast._store.database import Database

for folder in map(pathlib.Path, sys.argv[1:]):
    if not os.fork():
        def kill_at(frame, event, _):
            if event == "call" and frame.f_code.co_name == folder.name:
                os.kill(os.getpid(), 9)
        sys.setprofile(kill_at)
        Database(folder)
        os._exit(0)
    print(os.wait()[1])
"""


def exported(location, folder):
    return {name: (folder / name).read_bytes() for name in export(location, folder)}


def in_file(folder, query):
    with closing(sqlite3.connect(folder / "tailcast.db")) as store:
        return store.execute(query).fetchall()


@pytest.mark.parametrize("format", [1, 2])
def test_a_store_opens_whole_and_goes_on(format, tmp_path):
    recorded = json.loads((FIXTURES / f"format-{format}.json").read_text())
    live = Service(tmp_path, (FIXTURES / f"format-{format}.toml").read_text())
    unpack_fixture(format, live.store)
    try:
        live.start().send(recorded["next"])
        for name, expected in recorded["jobs"].items():
            latest = live.wait_for(name, recorded["next"][0]["date"])
            assert latest["forecasts"][0]["quantiles"][4] == pytest.approx(
                expected["next_q05"], rel=1e-3
            )
            eventually(lambda: not live.health()["sinks"][0]["backlog"])
            earlier = [one["forecasts"][0]["quantiles"][4] for one in live.stream(name)]
            assert earlier[: len(expected["q05"])] == expected["q05"]
            assert latest["sequence"] == len(earlier)
    finally:
        live.kill()
    export(live.store, tmp_path)
    assert len(pd.read_csv(tmp_path / "prices.csv")) == recorded["prices"] + len(recorded["next"])


def test_the_records_of_format_2_unpack_to_the_bytes_that_were_published(tmp_path):
    recorded = json.loads((FIXTURES / "format-2.json").read_text())
    assert digest(unpack_fixture(2, tmp_path / "state")) == recorded["sha256"]


def test_export_has_the_averages_and_odds_that_were_published(tmp_path):
    folder = unpack_fixture(2, tmp_path / "state")
    published = [json.loads(one.body) for one in documents(folder) if one.job == "walk"]
    export(folder, tmp_path)
    averages, odds, scores = (
        pd.read_csv(tmp_path / f"{name}.csv") for name in ("averages", "probabilities", "scores")
    )
    forecasts = [one for one in published if "averages" in one]
    assert averages[QUANTILES].to_numpy().tolist() == [
        one["averages"][0]["quantiles"] for one in forecasts
    ]
    assert odds["on_date"].tolist() == [one["probabilities"][0]["on_date"] for one in forecasts]
    expected = [one["scores"]["pinball_07"] for one in published if "period" in one]
    assert scores[scores["period"] == "next-week"]["pinball_07"].tolist() == expected != []
    assert [*export(unpack_fixture(1, tmp_path / "old"), tmp_path / "new")] == [
        "prices.csv",
        "forecasts.csv",
        "scores.csv",
    ]


def test_a_turn_reads_a_packed_forecast_as_it_would_its_json(tmp_path):
    newest = [one for one in documents(unpack_fixture(2, tmp_path / "state")) if "walk" in one][-1]
    body = newest.body.replace(b'"stale_inputs":[]', b'"stale_inputs":["wind"]')
    record, _ = records.pack_arrays("forecast", body)
    packed = TurnRecords({0: PublishedForecast(0, record)}).published[0]
    entry = json.loads(body)
    assert packed.stale_inputs() == ["wind"]
    assert packed.marginals(1)[0].quantiles.tolist() == entry["forecasts"][0]["quantiles"]
    assert packed.averages()[0].quantiles.tolist() == entry["averages"][0]["quantiles"]


def test_a_migration_that_is_killed_at_any_stage_loses_nothing_and_frees_the_space(tmp_path):
    original = unpack_fixture(1, tmp_path / "original")
    bodies = [body for (body,) in in_file(original, "SELECT body FROM documents ORDER BY id")]
    tables, received = exported(original, tmp_path / "before"), history(original, "gas", None)
    format_after = {"new_file": 1, "pack_score": 1, "_flush": 1, "replace": 1, "begin": 2}
    folders = [unpack_fixture(1, tmp_path / stage) for stage in format_after]
    command = [sys.executable, "-c", KILLED_MIGRATION, *folders]
    endings = subprocess.run(command, capture_output=True, timeout=300, check=True).stdout.split()
    assert [*map(int, endings)] == [signal.SIGKILL] * len(folders)
    for folder in folders:
        assert in_file(folder, "PRAGMA user_version") == [(format_after[folder.name],)]
        with closing(Database(folder)) as migrated:
            assert [(migrated.store_id,)] == in_file(
                original, "SELECT value FROM meta WHERE key = 'store_id'"
            )
        assert [one.body for one in documents(folder)] == bodies
        assert exported(folder, tmp_path / "after") == tables
        assert history(folder, "gas", None) == received
        size = sum(file.stat().st_size for file in folder.iterdir())
        assert size < (original / "tailcast.db").stat().st_size / 2


@pytest.mark.parametrize("format", [1, 2])
def test_restore_and_backup_move_a_store_whole_and_destroy_nothing_unasked(
    format, location, tmp_path
):
    original = unpack_fixture(format, tmp_path / "original")
    other = unpack_fixture(3 - format, tmp_path / "other")
    restore(other, location, replace=False)
    with pytest.raises(TailcastError, match=r"already holds 302 prices.*--replace"):
        restore(original, location, replace=False)
    with closing(Database(location)) as running:
        with pytest.raises(TailcastError, match="stop it first"):
            restore(original, location, replace=True)
        assert digest(location) == digest(other)
    restore(original / "tailcast.db", location, replace=True)
    with closing(Database(location)) as restored:
        assert restored.store_id != running.store_id
    copy = back_up(location, tmp_path / "backup").parent
    for moved in (location, copy):
        assert digest(moved) == digest(original)
        assert exported(moved, tmp_path / "moved") == exported(original, tmp_path / "tables")
        assert history(moved, "gas", None) == history(original, "gas", None)


def test_a_damaged_backup_leaves_the_store_as_it_was(location, tmp_path):
    good, damaged = (unpack_fixture(2, tmp_path / name) for name in ("good", "damaged"))
    restore(good, location, replace=False)
    content = (damaged / "tailcast.db").read_bytes()
    (damaged / "tailcast.db").write_bytes(content[:-40_960] + b"\xff" * 40_960)
    with pytest.raises(TailcastError, match=r"nothing changed.*malformed"):
        restore(damaged, location, replace=True)
    with pytest.raises(TailcastError, match="is not a backup"):
        restore(tmp_path / "nowhere", location, replace=True)
    assert digest(location) == digest(good)


def test_a_damaged_record_is_named(tmp_path):
    folder = unpack_fixture(2, tmp_path / "state")
    with closing(sqlite3.connect(folder / "tailcast.db")) as store, store:
        store.execute("UPDATE documents SET body = substr(body, 1, 50) WHERE job = 'walk'")
    with pytest.raises(sqlite3.Error, match="of walk from 2019-07-17 is damaged"):
        export(folder, tmp_path)


def test_a_newer_format_or_a_damaged_file_is_refused_untouched(tmp_path):
    old = Service(tmp_path, (FIXTURES / "format-1.toml").read_text())
    path = unpack_fixture(1, old.store) / "tailcast.db"
    in_file(old.store, "PRAGMA user_version = 99")
    for content, cause in (
        (path.read_bytes(), "store format 99"),
        (b"not a store" * 99, "cannot open"),
    ):
        path.write_bytes(content)
        assert cause in cli("run", old.config, expect=2).stderr
        assert cause in cli("backup", old.config, old.folder / "backup", expect=2).stderr
        assert path.read_bytes() == content
