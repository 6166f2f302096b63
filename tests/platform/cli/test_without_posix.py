"""The file commands and `backup`, in a Python that lacks what Windows lacks."""

import os

import pytest

from support.harness import cli, prices
from support.released import RECORDS, store

# Only Tailcast's own modules see the loss: libraries choose their ways by `sys.platform`.
SITE = """
import builtins, os, signal, types

ONLY_POSIX = {
    os: "fork killpg setsid getuid getpgid fchmod fdatasync sched_getaffinity O_DIRECTORY",
    signal: "SIGHUP SIGKILL SIGUSR1 SIGALRM alarm setitimer pthread_kill",
}


def fsync(descriptor):
    os.write(descriptor, b"")  # Windows flushes only a file that is open for writing.
    os.fsync(descriptor)


def on_windows(module):
    copy = types.ModuleType(module.__name__)
    kept = vars(module).keys() - set(ONLY_POSIX.get(module, "").split())
    vars(copy).update({name: vars(module)[name] for name in kept})
    vars(copy).update({"os": {"name": "nt", "fsync": fsync}, "sys": {"platform": "win32"}}.get(
        module.__name__, {}
    ))
    return copy


def restricted(name, names=None, *rest, usual=builtins.__import__, **keys):
    module, importer = usual(name, names, *rest, **keys), (names or {}).get("__package__") or ""
    if importer.startswith("tailcast"):
        if name in ("fcntl", "resource", "pwd", "grp", "termios"):
            raise ImportError(name)
        if name in ("os", "signal", "sys"):
            return on_windows(module)
    return module


builtins.__import__ = restricted
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SITE)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    return lambda *arguments: cli(*arguments, cwd=tmp_path, env={"PYTHONPATH": path})


def test_many_series_on_worker_processes(run, tmp_path):
    prices().to_frame().assign(oil=prices(seed=1)).to_csv(tmp_path / "prices.csv")
    flags = ("--each", "*", "--model", "random-walk", "--workers", "2")
    run("forecast", "prices.csv", *flags, "--out", "out.csv")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 3


def test_a_backup(run, tmp_path):
    store.unpack(RECORDS / "1.0.0" / "store", tmp_path / "state")
    (tmp_path / "tailcast.toml").write_text("")
    run("backup", "tailcast.toml", "copy")
    assert (tmp_path / "copy" / "tailcast.db").read_bytes().startswith(b"SQLite")
