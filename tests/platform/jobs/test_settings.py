"""A setting that `Job` declares reaches the config, Python and every command that can use it."""

import inspect
import json
from typing import get_args

import numpy as np
import pytest
import typer.main

import tailcast
from support.harness import job, prices
from tailcast import TailcastError
from tailcast._cli import app
from tailcast._config.config import load_config
from tailcast._jobs.job import Settings, Use, flag_of, settings_for

GAS = prices(300).rename("gas")


def test_type_checkers_are_told_of_every_setting_that_python_takes():
    assert {*Settings.__annotations__} == {n for use in get_args(Use) for n in settings_for(use)}


@pytest.mark.parametrize("use", get_args(Use))
def test_a_function_and_its_command_take_the_same_settings(use):
    assert settings_for(use).keys() <= inspect.signature(getattr(tailcast, use)).parameters.keys()
    if command := typer.main.get_command(app).commands.get(use):
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert {*map(flag_of, settings_for(use))} <= flags


def test_a_window_means_the_same_everywhere(command, tmp_path):
    GAS.to_csv(tmp_path / "gas.csv")
    (tmp_path / "jobs.toml").write_text(job(more="window = 120"))
    expected = tailcast.forecast(GAS[-120:], model="random-walk")["q95"].item()
    assert expected != tailcast.forecast(GAS, model="random-walk")["q95"].item()
    assert (
        tailcast.forecast(GAS, model="random-walk", window=np.int64(120))["q95"].item() == expected
    )
    for flags in (("--model", "random-walk", "--window", 120), ("--config", "jobs.toml")):
        printed = json.loads(command("forecast", "gas.csv", *flags, "--json").out)
        assert printed["forecasts"][0]["quantiles"][94] == expected
    assert load_config(tmp_path / "jobs.toml").jobs[0].window == 120


@pytest.mark.parametrize("name", ["horizon", "seed", "refit_every", "refit_lag"])
@pytest.mark.parametrize("value", [None, "3", 2.5, True, -1, [1]])
def test_a_count_that_is_none_or_no_whole_number_is_refused_by_name(name, value):
    with pytest.raises(TailcastError, match=name):
        tailcast.Forecaster(GAS, **{name: value})


def test_none_leaves_an_optional_setting_unstated():
    optional = dict.fromkeys(("calendar", "roll", "averages", "above", "window"))
    frame = tailcast.forecast(GAS, model="random-walk", combinations=None, **optional)
    assert frame["q50"].equals(tailcast.forecast(GAS, model="random-walk")["q50"])


@pytest.mark.parametrize(("use", "name"), [("forecast", "horizn"), ("scenarios", "averages")])
def test_a_setting_that_a_function_cannot_use_is_refused(use, name):
    with pytest.raises(TypeError, match=f"{use}.. got an unexpected keyword argument '{name}'"):
        getattr(tailcast, use)(GAS, **{name: "next-week"})


def test_a_flag_adds_its_combination_to_those_of_a_config(command, tmp_path):
    GAS.to_frame().assign(oil=prices(300, 1)).to_csv(tmp_path / "prices.csv")
    own = "combinations = { twice = { gas = 2 } }"
    (tmp_path / "jobs.toml").write_text(job(more=own) + job("b", "oil"))
    flags = ("--config", "jobs.toml", "--combination", "half=gas:0.5", "--horizon", "01", "--json")
    first, second = map(json.loads, command("forecast", "prices.csv", *flags).out.splitlines())
    assert [one["series"] for one in first["combinations"]] == ["twice", "half"]
    assert "combinations" not in second
