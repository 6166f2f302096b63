"""A plugin author's first steps: `new-plugin`."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date

import pytest

from support.harness import cli, eventually, job
from tailcast._cli import authors

KINDS = ("model", "feed", "scorer", "sink")


def test_each_kind_is_scaffolded_built_checked_and_run(service, tmp_path):
    for kind in KINDS:
        cli("new-plugin", f"my-{kind}", "--kind", kind, cwd=tmp_path)
    offline = ["--offline", "--no-deps", "--no-build-isolation", "--python", sys.executable]
    folders = [tmp_path / f"my-{kind}" for kind in KINDS]
    subprocess.run(
        [
            sys.executable,
            "-m",
            "uv",
            "pip",
            "install",
            *offline,
            "--target",
            tmp_path / "site",
            *folders,
        ],
        check=True,
    )
    env = {"PYTHONPATH": str(tmp_path / "site")}
    assert (
        "0 failed, 0 skipped" in cli("check", *(folder.name for folder in folders), env=env).stdout
    )
    own_tests = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-o",
        f"pythonpath={tmp_path / 'site'}",
        *folders,
    ]
    subprocess.run(own_tests, check=True, cwd=tmp_path)

    parts = '[[feeds]]\nuse = "my-feed"\n[[sinks]]\nuse = "my-sink"\n'
    live = service(
        parts + job("a", "simulated", "my-model", "horizon = 2", date(2025, 6, 1)), env=env
    )
    assert eventually(lambda: live.stream("a", "scores"))[0]["scores"]["my-scorer"] > 0
    with closing(sqlite3.connect(live.folder / "my-sink.db")) as database:
        (first,) = eventually(lambda: database.execute("SELECT json FROM forecasts").fetchone())
    assert json.loads(first) == live.stream("a")[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["My Model"], "lower-case"),
        (["day-ahead"], "taken"),
        (["kept"], "already exists"),
        (["a", "--kind", "modle"], "'model'"),
    ],
)
def test_the_scaffold_refuses_and_overwrites_nothing(tmp_path, arguments, cause):
    (tmp_path / "kept").write_text("mine")
    assert cause in cli("new-plugin", *arguments, cwd=tmp_path, expect=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(("found", "installer"), [(True, "pip"), (None, "uv pip")])
def test_the_next_step_uses_uv_without_pip(found, installer, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(authors, "find_spec", lambda _: found)
    authors.new_plugin("mine")
    assert f"\n    {installer} install -e ./mine\n" in capsys.readouterr().out
