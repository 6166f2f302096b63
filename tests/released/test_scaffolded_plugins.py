"""A plugin of each kind, exactly as a release's `new-plugin` wrote it, still works."""

import json
import os
import sqlite3
import tomllib
from contextlib import closing
from datetime import date, timedelta

import pytest

from support.harness import cli, eventually, job
from support.released import RECORDS, RELEASES

KINDS = ("model", "feed", "scorer", "sink")


@pytest.fixture(params=RELEASES)
def plugins(request):
    return [RECORDS / request.param / "plugins" / f"my-{kind}" for kind in KINDS]


@pytest.fixture
def installed(plugins, tmp_path):
    """The environment in which the plugins are found, as after an editable install."""
    for plugin in plugins:
        project = tomllib.loads((plugin / "pyproject.toml").read_text())["project"]
        ((name, package),) = project["entry-points"]["tailcast"].items()
        (details := tmp_path / f"{package}-{project['version']}.dist-info").mkdir()
        (details / "METADATA").write_text(
            f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: {project['version']}\n"
        )
        (details / "entry_points.txt").write_text(f"[tailcast]\n{name} = {package}\n")
    folders = [tmp_path, *(plugin / "src" for plugin in plugins)]
    return {"PYTHONPATH": os.pathsep.join(map(str, folders))}


def test_they_load_and_pass_their_checks(plugins, installed):
    report = cli("check", *(plugin.name for plugin in plugins), env=installed).stdout
    assert "0 failed, 0 skipped" in report
    assert all(f"{plugin.name.removeprefix('my-')} {plugin.name}\n" in report for plugin in plugins)


def test_they_run_together_in_the_service(service, installed):
    parts = '[[feeds]]\nuse = "my-feed"\n[[sinks]]\nuse = "my-sink"\n'
    start = date.today() - timedelta(5)  # The feed simulates prices up to today.
    live = service(parts + job("a", "simulated", "my-model", "horizon = 2", start), env=installed)
    assert eventually(lambda: live.stream("a", "scores"))[0]["scores"]["my-scorer"] > 0
    with closing(sqlite3.connect(live.folder / "my-sink.db")) as database:
        (first,) = eventually(lambda: database.execute("SELECT json FROM forecasts").fetchone())
    assert json.loads(first) == live.stream("a")[0]
