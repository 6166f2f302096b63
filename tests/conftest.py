import os
import shutil
from pathlib import Path

import pytest

from support.harness import PATIENCE_MS, Service, missing
from support.postgres import PostgresServer


@pytest.fixture(scope="session")
def data():
    """The folder of real market data, which is not part of the repository."""
    if not os.environ.get("TAILCAST_DATA"):
        missing("the folder of market data in TAILCAST_DATA")
    return Path(os.environ["TAILCAST_DATA"]).resolve()


@pytest.fixture(scope="session")
def postgres():
    with PostgresServer() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """An empty place for a store of each kind: a state folder, or a database's URL."""
    if request.param == "sqlite":
        return tmp_path / "store"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def service(tmp_path, request):
    """Call it with the TOML of some jobs to get a running `harness.Service`.

    With TAILCAST_TEST_STORE=postgresql, that is where it keeps its store.
    """
    made = []

    def start(jobs, **settings):
        if os.environ.get("TAILCAST_TEST_STORE") == "postgresql":
            settings.setdefault("store", request.getfixturevalue("postgres").new_database())
        made.append(Service(tmp_path / f"service-{len(made)}", jobs, **settings))
        return made[-1].start()

    yield start
    for one in made:
        one.kill()


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Call it to run a file command in this process, in `tmp_path`. It gives `out` and `err`."""
    from tailcast._cli import app

    monkeypatch.chdir(tmp_path)
    # That would take over this process's log for good.
    monkeypatch.setattr("tailcast._cli.inputs.watch_for_compiling", lambda _: None)

    def run(*arguments):
        app([*map(str, arguments)], standalone_mode=False)
        return capsys.readouterr()

    return run


@pytest.fixture
def page():
    """A page in the system's Chromium. Its `requested` lists the addresses that it has fetched."""
    from playwright.sync_api import expect, sync_playwright

    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if not (chromium := next(found, None)):
        missing("Chromium")
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=chromium, args=[offline])
        page = browser.new_page(viewport={"width": 1200, "height": 900})
        page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        page.requested, faults = [], []
        page.on("request", lambda request: page.requested.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield page
        browser.close()
    assert not faults


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("TAILCAST_NO_SKIPS"):
        pytest.skip("it is slow: set TAILCAST_NO_SKIPS=1 to run it")
