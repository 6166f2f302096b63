"""The manual's commands and code run, and print what it says that they print."""

import ast
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer.main
from arch.data import wti

from support.manual import PAGES, blocks_of, command_lines, line_not_shown, prose_of
from support.walkthrough import Walkthrough
from tailcast._cli import app
from tailcast._config.config import load_config

TUTORIAL, SAMPLES, PLUGIN = "docs/tutorial.md", "docs/samples.md", "docs/how-to/plugin.md"
#: These share one running service.
LIVE = [f"docs/how-to/{name}.md" for name in ("go-live", "correct-a-price", "read-the-feed")]
#: Made-up values for the variables in configs that must have a certain form. Nothing connects.
ENVIRONMENT = {
    "REDIS_URL": "redis://127.0.0.1/0",
    "SLACK_TOKEN": "T0/B0/secret",
    "PRICES_URL": "sqlite:///prices.db",
}
BLOCKS = [block for page in PAGES for block in blocks_of(page)]
OTHER_PAGES = [
    pytest.param(page, marks=[] if "how-to" in page else pytest.mark.slow)
    for page in PAGES
    if page not in (TUTORIAL, SAMPLES, PLUGIN, *LIVE) and any(b.is_run for b in blocks_of(page))
]


def blocks_in(language):
    chosen = [block for block in BLOCKS if block.language == language]
    return pytest.mark.parametrize("block", chosen, ids=lambda block: block.place)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    with chdir(folder), Walkthrough() as reader:
        reader.check(blocks_of(TUTORIAL)[0])
        reader.follow(SAMPLES)
    return folder


@pytest.fixture
def reader(samples, tmp_path, monkeypatch):
    shutil.copytree(samples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    # That would take over this process's log for good.
    monkeypatch.setattr("tailcast._cli.inputs.watch_for_compiling", lambda _: None)
    # With one core, commands start no workers, each of which would take seconds.
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0}, raising=False)
    with Walkthrough() as walkthrough:
        yield walkthrough


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_tutorial_works_in_a_shell_and_an_empty_folder(tmp_path):
    with chdir(tmp_path), Walkthrough(in_shell=True) as reader:
        reader.follow(TUTORIAL)
    tidy = pd.read_csv(tmp_path / "tidy.csv")
    assert tidy["WTI"].tolist() == wti.load()["DCOILWTICO"]["2014":"2018-12-14"].dropna().tolist()
    assert (tmp_path / "fan.png").exists() and (tmp_path / "results" / "report.html").exists()
    assert reader.background[1].returncode == 0


def test_the_tutorials_prose_quotes_the_figures_that_it_shows():
    shown = " ".join(block.code for block in blocks_of(TUTORIAL))
    quoted = re.findall(r"(?<=\$)\d+\.\d+|\d+\.\d+%", prose_of(TUTORIAL))
    assert quoted and [figure for figure in quoted if figure not in shown] == []


@pytest.mark.slow
def test_the_guides_to_a_live_service_work(reader):
    for page in LIVE:
        reader.follow(page)


@pytest.mark.slow
def test_the_guide_to_plugins_works(reader):
    reader.follow(PLUGIN)
    own_tests = [sys.executable, "-m", "pytest", "-q", "-p", "no:fugue_test", "reverting"]
    subprocess.run(own_tests, check=True, env=reader.environment, timeout=240)
    first = pd.read_csv("results/forecasts.csv").query("job == 'reverting'").iloc[0]
    known = wti.load()["DCOILWTICO"]["2014" : first["origin"]].dropna().to_numpy()
    line = np.polyfit(known[:-1], known[1:], 1)
    assert first["mean"] == pytest.approx(np.polyval(line, known[-1]))


@pytest.mark.parametrize("page", OTHER_PAGES)
def test_a_page_works(page, reader):
    reader.follow(page)


def test_no_block_escapes_the_tests():
    languages = ("sh", "python", "toml", "json", "text", "sql")
    assert [block.place for block in BLOCKS if block.language not in languages] == []
    for page in PAGES:
        assert not re.search(r"```|\n\n {4}(tailcast|python|pip) ", prose_of(page)), page


@blocks_in("sh")
def test_commands_have_their_flags(block):
    """This covers the blocks that cannot be run."""
    commands = typer.main.get_command(app).commands
    for line in command_lines(block.code):
        program, *words = shlex.split(re.sub(r" (2?>|\||&).*", "", line), comments=True)
        if Path(program).name == "tailcast":
            command = commands[words[0]]
            command.make_context(words[0], words[1:])


@blocks_in("python")
def test_python_parses(block):
    assert ast.parse(block.code).body


@blocks_in("json")
def test_json_parses(block):
    text = re.sub(r"(, )?…(, (?=\d))?", lambda gap: ", " * bool(gap[1] and gap[2]), block.code)
    for document in re.split(r"\n(?=\{)", text):
        assert json.loads(document if document.startswith("{") else f"{{{document}}}")


@blocks_in("toml")
def test_toml_is_a_valid_config_or_part_of_one(block, tmp_path, monkeypatch):
    for name in re.findall(r"\$\{(\w+)\}", block.code):
        monkeypatch.setenv(name, ENVIRONMENT.get(name, "a-made-up-secret"))
    needed = {
        "feeds": 'use = "zeromq"',
        "sinks": 'use = "jsonl"',
        "jobs": 'name = "a"\ntarget = "gas"',
    }
    given = tomllib.loads(block.code)
    rest = [f"[[{table}]]\n{keys}\n" for table, keys in needed.items() if table not in given]
    (tmp_path / "tailcast.toml").write_text(block.code + "".join(rest), "utf-8")
    assert load_config(tmp_path / "tailcast.toml")


@pytest.mark.parametrize(
    ("shown", "lacking"),
    [
        ("gas 25.41\n…\ncoal … ok", None),
        ("gas 26.40", "gas 26.40"),
        ("gas 5.40", "gas 5.40"),
        ("… 5.40", "… 5.40"),
        ("gas", "gas"),
        ("coal … ok\ngas 25.40", "gas 25.40"),
    ],
)
def test_wrong_output_is_noticed(shown, lacking):
    assert line_not_shown(shown, "gas   25.40\noil 70.00\ncoal 90.10 ok\n") == lacking
