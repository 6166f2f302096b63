"""Plugins from other packages: the templates, the tutorial, and ones that misbehave."""

import json
import re
import sqlite3
import subprocess
import sys
import textwrap
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from support.harness import cli, eventually, job, prices

GAS = prices(130)
DATES = GAS.index
KINDS = ("model", "feed", "scorer", "sink")


def install(folder, name, source):
    """What an installer would leave in `folder`."""
    (folder / f"{name}.py").write_text(textwrap.dedent(source))
    (details := folder / f"{name}-1.2.dist-info").mkdir(exist_ok=True)
    (details / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
    (details / "entry_points.txt").write_text(f"[tailcast]\n{name} = {name}\n")
    return {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}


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


def test_the_tutorial_works(tmp_path):
    tutorial = (Path(__file__).parents[3] / "docs" / "plugins.md").read_text()
    model, test = re.findall(r"```python\n(.*?)```", tutorial, re.DOTALL)
    env = install(tmp_path, "tailcast_reverting", model)
    (tmp_path / "test_reverting.py").write_text(test)
    subprocess.run([sys.executable, "-m", "pytest", "-q"], check=True, cwd=tmp_path)
    GAS.to_csv(tmp_path / "prices.csv")
    found = json.loads(
        cli("fit", tmp_path / "prices.csv", "--model", "reverting", "--json", env=env).stdout
    )
    slope = np.polyfit(GAS[:-1], GAS[1:], 1)[0]
    assert found["parameters"]["persistence"] == pytest.approx(slope)


WALKS = """
    import time
    from tailcast.distributions import Normal
    from tailcast.plugin import Fit, Model, Prediction, Scorer, hookimpl

    class Walk(Model):
        name, state_version = "walk", {version}
        def fit(self, history, previous, context):
            return Fit({{}})
        def start(self, parameters, history, previous, context):
            return {{"v{version}": history.target[-1]}}
        def update(self, parameters, state, day, context):
            return {{"v{version}": day.target}}
        def predict(self, parameters, state, ahead, context):
            return Prediction([[Normal(state["v{version}"], {version})]])

    class Raises(Walk):
        name = "raises"
        def fit(self, *_):
            raise SystemExit("giving up")

    class Nonsense(Walk):
        name = "nonsense"
        def predict(self, *_):
            return Prediction([[Normal(float("nan"), 1)]])

    class Hangs(Walk):
        name = "hangs"
        def fit(self, *_):
            time.sleep(1000)

    class Tires(Walk):
        name = "tires"
        def fit(self, history, previous, context):
            return Fit({{}}, converged=previous is None, message="too flat")

    class Divides(Scorer):
        name = "divides"
        def score(self, outcome):
            return {{"ratio": 1 / 0}}

    @hookimpl
    def tailcast_models():
        return [Walk, Raises, Nonsense, Hangs, Tires]

    @hookimpl
    def tailcast_scorers():
        return [Divides]
"""


def test_a_misbehaving_model_costs_only_its_own_job(service, tmp_path):
    names = ("hangs", "raises", "nonsense", "tires", "walk")
    jobs = "".join(job(name, model=name, start=DATES[100]) for name in names)
    live = service(
        "[workers]\nfit_timeout = 6\n" + jobs,
        env=install(tmp_path, "walks", WALKS.format(version=1)),
    )
    live.send(GAS)
    assert live.wait_for("walk", DATES[-1])["sequence"] == 30
    assert "crps" in live.stream("walk", "scores")[-1]["scores"]
    tired = live.wait_for("tires", DATES[-1])
    assert tired["fitted_through"] == f"{DATES[100]:%F}" and "too flat" in tired["warnings"][0]
    eventually(lambda: "stalled" in live.get("/api/status").text)
    status = live.get("/api/status").json()
    troubles = {one["name"]: one["troubles"] for one in status["jobs"]}
    assert "more than 6 s" in troubles["hangs"]["stalled"]
    assert "giving up" in troubles["raises"]["failing"]
    assert "not finite" in troubles["nonsense"]["failing"]
    assert "ZeroDivisionError" in status["problems"]["scorer divides"]
    assert live.redis.smembers("tailcast:jobs") == {b"walk", b"tires"}


def test_a_new_state_version_is_rebuilt_from_the_journal(service, tmp_path):
    live = service(
        job(model="walk", start=DATES[100]), env=install(tmp_path, "walks", WALKS.format(version=1))
    )
    live.send(GAS)
    live.wait_for("a", DATES[-1])
    live.stop()
    install(tmp_path, "walks", WALKS.format(version=2))
    rebuilt = live.start().wait_for("a", DATES[-1], revision=1)
    assert rebuilt["forecasts"][0]["distribution"] == {
        "family": "normal",
        "location": GAS.iloc[-1],
        "scale": 2,
    }


def test_a_plugin_that_cannot_load_is_explained_and_the_others_work(tmp_path):
    head = "from tailcast.plugin import *\nfrom tailcast_baselines import RandomWalk\n@hookimpl\n"
    causes = {
        "raises": ("raise ImportError('no such library')", "no such library"),
        "misspelt": (head + "def tailcast_model(): return []", "did you mean 'tailcast_models'"),
        "clashes": (
            head + "def tailcast_models(): return [RandomWalk]",
            "taken by the plugin baselines",
        ),
        "future": ("TAILCAST_API = 2", "upgrade Tailcast"),
        "abstract": (
            head + "def tailcast_models(): return [type('A', (Model,), {'name': 'a'})]",
            "must implement fit",
        ),
    }
    for name, (source, _) in causes.items():
        env = install(tmp_path, name, source)
    listed = {one["name"]: one for one in json.loads(cli("plugins", "--json", env=env).stdout)}
    for name, (_, cause) in causes.items():
        assert cause in listed[name]["errors"][0] and listed[name]["version"] == "1.2"
    assert "coal" in listed["statespace"]["components"][0]["roles"]
    assert "FAILED   loading" in cli("check", "raises", env=env, expect=1).stdout
    GAS.to_csv(tmp_path / "prices.csv")
    cli("forecast", tmp_path / "prices.csv", "--model", "random-walk", env=env)
    (tmp_path / "tailcast.toml").write_text('[plugins]\ndisable = ["raises"]')
    assert (
        "raises (raises 1.2): disabled"
        in cli("plugins", "--config", tmp_path / "tailcast.toml", env=env).stdout
    )
