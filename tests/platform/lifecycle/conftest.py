import pytest

from support.harness import RedisServer, Service
from support.unruly import install_unruly


@pytest.fixture
def make_service(tmp_path):
    """Call it to get a service that is not started. All share one Redis and the unruly plugin."""
    made, plugin = [], install_unruly(tmp_path)

    def make(name, jobs, store=None, env=None):
        made.append(
            Service(tmp_path / name, jobs, redis.url, env=plugin | (env or {}), store=store)
        )
        return made[-1]

    with RedisServer(tmp_path) as redis:
        yield make
        for one in made:
            one.kill()
