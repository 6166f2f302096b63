import contextlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.harness import cli
from tailcast import TailcastError
from tailcast._config.config import config_from, load_config

JOB = '[[jobs]]\nname = "a"\nmodel = "day-ahead"\ntarget = "gas"\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("state_dir = ", "not valid TOML"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("statedir = 'x'", "did you mean 'state_dir'"),
        (JOB + "horizen = 2", "job 'a': unknown key 'horizen' .did you mean 'horizon'"),
        (JOB + "horizon = 'soon'", "'horizon' must be a whole number"),
        (JOB + "horizon = 0", "at least 1 and at most 1000"),
        (JOB + "calendar = 'nyme'", "did you mean 'nymex'"),
        (JOB + "options = { scale = 'ln' }", "'scale' must be one of asinh, level, log"),
        (JOB + "inputs = { coals = 'c' }", "did you mean 'coal'"),
        (JOB + "each = 'NG*'", "either `target`"),
        (JOB + JOB, "earlier job has that name"),
        (JOB.replace('"a"', '"{a}"'), "without braces"),
        (JOB.replace("day-ahead", "dayahead"), "did you mean 'day-ahead'"),
        (JOB + "[plugins]\ndisable = ['day-ahead']", "switched off"),
        ("[[sinks]]\nuse = 'redis'\nurl = '${NO_SUCH_VARIABLE}'", "NO_SUCH_VARIABLE"),
        ("[[feeds]]\nbind = 'x'", "'use' must name"),
        ("[http]\nbind = '0.0.0.0:8080'", "set `token`"),
        ("[http]\nbind = '8080'", "like 127.0.0.1:8080"),
    ],
    ids=lambda text: text[-30:],
)
def test_errors_name_the_key_and_the_fix(tmp_path, text, cause):
    (tmp_path / "tailcast.toml").write_text(text)
    with pytest.raises(TailcastError, match=cause):
        load_config(tmp_path / "tailcast.toml")


def test_paths_are_relative_to_the_file_and_variables_are_read(tmp_path, monkeypatch):
    monkeypatch.setenv("DESK", "gas")
    (tmp_path / "tailcast.toml").write_text('state_dir = "${DESK}/state"\n' + JOB, "utf-8-sig")
    assert load_config(tmp_path / "tailcast.toml").state_dir == tmp_path / "gas" / "state"


def test_a_bad_config_exits_2_without_its_secret(tmp_path):
    (tmp_path / "tailcast.toml").write_text(JOB + "[http]\ntoken = 123456789")
    stderr = cli("run", tmp_path / "tailcast.toml", expect=2).stderr
    assert "'token' must be text" in stderr and "123456789" not in stderr


PLAIN = st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates()
WORDS = st.sampled_from(
    ["gas", "day-ahead", "redis", "zeromq", "series", "lag", "coal", "bind", "~x"]
)
VALUES = st.recursive(
    PLAIN | WORDS,
    lambda v: st.lists(v, max_size=2) | st.dictionaries(WORDS, v, max_size=2),
    max_leaves=4,
)
KEYS = "name model target each inputs options calendar calendars"
KEYS += " horizon start window combinations overdue_hours"


@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(
    st.dictionaries(st.sampled_from(KEYS.split()), VALUES, max_size=2),
    st.dictionaries(
        st.sampled_from(["state_dir", "feeds", "http", "plugins", "scorers", "monitoring"]),
        VALUES,
        max_size=1,
    ),
)
def test_any_config_loads_or_is_refused_in_words(job, rest):
    data = {"jobs": [{"name": "a", "model": "day-ahead", "target": "gas"} | job], **rest}
    with contextlib.suppress(TailcastError):
        config = config_from(data, Path())
        assert len(config.jobs) == 1 and 1 <= config.jobs[0].horizon <= 1000
