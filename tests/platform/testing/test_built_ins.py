import pytest

from support.harness import cli
from tailcast._contracts.loader import installed
from tailcast.testing import checks_for
from tailcast.testing._setup import CheckWarning

REGISTRY = installed().registry
# The pollers are checked beside their mock servers, and ZeroMQ and Redis by the command below.
COMPONENTS = [
    *REGISTRY.models.values(),
    *REGISTRY.scorers.values(),
    REGISTRY.feeds["file"],
    REGISTRY.feeds["sql"],
    REGISTRY.sinks["jsonl"],
]
SLOW = ("schwartz", "lucia-schwartz", "fourier", "two-factor", "d-vine", "heston", "random-forest")
CHECKS = [
    pytest.param(check, marks=[pytest.mark.slow] * (one.name in SLOW), id=str(check))
    for one in COMPONENTS
    for check in checks_for(one)
]


@pytest.mark.parametrize("check", CHECKS)
def test_conforms(check, recwarn):
    check()
    assert [str(one.message) for one in recwarn if one.category is CheckWarning] == []


def test_every_plugin_loads():
    assert [error for plugin in installed().plugins for error in plugin.errors] == []


def test_the_command_gives_the_reason_for_each_skip():
    lines = cli("check", "zeromq", "fred", "sinks").stdout.splitlines()
    assert lines[-1] == "6 passed, 0 failed, 8 skipped"
    assert "  skipped  close-releases: it needs the option series" in "\n".join(lines)
    assert "did you mean 'zeromq'" in cli("check", "zeromg", expect=2).stderr
