"""Loading plugins from other packages."""

import json

from support.harness import cli, prices
from support.plugins import install

GAS = prices(130)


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
