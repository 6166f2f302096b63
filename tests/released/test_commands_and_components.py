"""Every released command, flag, component, role and option is still there, with its default."""

import pytest

from support.harness import cli
from support.released import commands, components, each_pinned, lost


@pytest.fixture(scope="module")
def commands_today():
    return commands.describe()


@pytest.fixture(scope="module")
def components_today():
    return components.listed()


def required(entries):
    return {name for name, about in entries.items() if about["required"]}


def without(entries, *keys):
    return {
        name: {key: value for key, value in about.items() if key not in keys}
        for name, about in entries.items()
    }


@pytest.mark.parametrize(("release", "name", "released"), each_pinned("commands"))
def test_command_is_kept(release, name, released, commands_today):
    today = commands_today[name]
    assert not lost(without(released, "required"), today)
    assert required(today) <= required(released)


@pytest.mark.parametrize(("release", "name", "released"), each_pinned("components"))
def test_component_is_kept(release, name, released, components_today):
    today = components_today[name]
    assert (today["plugin"], today["joint"]) == (released["plugin"], released["joint"])

    assert not lost(without(released["roles"], "required", "many"), today["roles"])
    assert required(today["roles"]) <= required(released["roles"])
    for role, about in released["roles"].items():
        assert today["roles"][role]["many"] or not about["many"], role

    assert not lost(without(released["options"], "required", "accepts"), today["options"])
    assert required(today["options"]) <= required(released["options"])
    for option, about in released["options"].items():
        for value in about["accepts"]:
            assert components.accepts(today, option, value), (option, value)


def test_a_config_may_name_a_scheduler(tmp_path):
    """The service is run without this key. `plugins` reads a config and connects to nothing."""
    config = tmp_path / "tailcast.toml"
    config.write_text('[workers]\nscheduler = "tcp://127.0.0.1:8786"')
    assert "random-walk" in cli("plugins", "--config", config).stdout
