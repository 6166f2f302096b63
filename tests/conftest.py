import os
from pathlib import Path

import pytest

from harness import Service


@pytest.fixture(scope="session")
def data():
    """The folder of real market data, which is not part of the repository."""
    if not os.environ.get("TAILCAST_DATA"):
        pytest.skip("TAILCAST_DATA does not name the folder of market data")
    return Path(os.environ["TAILCAST_DATA"]).resolve()


@pytest.fixture
def service(tmp_path):
    """Call it with the TOML of some jobs to get a running `harness.Service`."""
    made = []

    def start(jobs, **settings):
        made.append(Service(tmp_path / f"service-{len(made)}", jobs, **settings))
        return made[-1].start()

    yield start
    for one in made:
        one.kill()
