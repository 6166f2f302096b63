"""The limits on the dashboard's replays. `test_dashboard` checks their numbers."""

import os
import weakref
from contextlib import closing
from functools import partial
from threading import Event

from support.harness import eventually, prices
from tailcast._base.prices import PriceTable
from tailcast._config.sections import WorkerSettings
from tailcast._jobs.job import Job
from tailcast._monitor.dashboard.replay import Replay, Replayed
from tailcast._monitor.dashboard.replays import Replays
from tailcast._store.connection import StoreError

GAS = prices(200)
DAYS = GAS.index.to_numpy("datetime64[D]").astype("int64")


def replay_of(count, **settings):
    table = PriceTable(gas=(DAYS[:count], GAS.to_numpy()[:count]))
    return Replay(Job("a", "random-walk", ("gas",)), table, 20, (), {}, **settings)


def test_a_replay_says_why_it_is_short():
    with closing(Replays(WorkerSettings())) as replays:

        def result(name, prepare):
            return eventually(lambda: replays.get(name, 1, prepare))

        stopped = result("slow", partial(replay_of, 200, seconds=0))
        assert [*stopped.forecasts] == [DAYS[-20]] and "stopped after 0 s" in stopped.shortfall
        assert result("young", partial(replay_of, 3)) == Replayed(
            {}, "random-walk needs all of the job's history for its first fit"
        )
        # This one takes its process down, as a model that aborts would.
        crashed = result("crashing", lambda: partial(os._exit, 3))
        assert crashed.forecasts == {} and "ended with code 3" in crashed.shortfall


def test_replays_run_one_at_a_time_once_each_and_only_the_newest_wait():
    begun, release = [], Event()

    def prepare(name):
        begun.append(name)
        assert release.wait(120)
        raise ValueError(name)

    with closing(Replays(WorkerSettings())) as replays:

        def get(name, version=1):
            return replays.get(name, version, partial(prepare, name))

        assert get("a") is None
        eventually(lambda: begun)
        assert [get(name) for name in "bcdefgh"] == [None] * 7 and begun == ["a"]
        # Nothing is left of a request that has lost its place.
        dropped = partial(prepare, "dropped")
        replays.get("dropped", 1, dropped)
        dropped = weakref.ref(dropped)
        assert [get(name) for name in "efgh"] == [None] * 4 and dropped() is None
        release.set()
        assert "ValueError: h" in eventually(lambda: get("h")).shortfall
        assert get("a") and begun == [*"aefgh"]
        eventually(lambda: get("a", version=2))
        assert begun == [*"aefgha"]


def test_a_replay_is_tried_again_after_a_failure_of_the_store():
    errors = [ValueError("at last"), StoreError("it is down")]

    def prepare():
        raise errors.pop()

    with closing(Replays(WorkerSettings())) as replays:
        assert "at last" in eventually(lambda: replays.get("a", 1, prepare)).shortfall
