"""The job runner, taken one step at a time, for orders of events that a live service seldom has."""

from concurrent.futures import Future
from contextlib import closing
from threading import Event

import pytest

from support.harness import job, prices
from tailcast import TailcastError
from tailcast._base.days import to_day
from tailcast._config.config import load_config
from tailcast._service.reporting import Reporter
from tailcast._service.runner import JobRunner
from tailcast._store.database import Database
from tailcast._store.journal import Journal, Message

GAS = prices(110)


class InlineWorkers:
    """They compute a batch at once, in the caller's thread."""

    capacity = 0

    def size(self):
        return 1

    def has_idle(self):
        return True

    def start(self, batch, work, wake):
        batch.future = Future()
        batch.future.set_result(work())


@pytest.fixture
def database(tmp_path):
    with closing(Database(tmp_path / "state")) as database:
        yield database


@pytest.fixture
def runner(database, tmp_path):
    (path := tmp_path / "tailcast.toml").write_text(job("a", "price") + job("b"))
    health = Reporter()
    health.is_warm = True
    store(database, "price@00:00", "gas")
    return JobRunner(load_config(path), database, InlineWorkers(), InlineWorkers(), health)


def store(database, *names):
    rows = [(name, to_day(when.date()), value) for name in names for when, value in GAS.items()]
    with database.transaction():
        Journal(database).record(Message("feed", "", rows, None, False, False))


def test_the_turn_of_a_job_that_a_new_series_has_replaced_is_not_committed(
    runner, database, monkeypatch
):
    old, committed = runner.jobs["a"], []
    monkeypatch.setattr(type(old), "commit", lambda live, *_: committed.append(live))
    monkeypatch.setattr(runner, "_follow_up", lambda *_: None)
    runner._start_batch()
    assert old.is_computing
    store(database, "price@12:00")
    runner._end_batches([])
    assert runner.jobs.get("a") is not old
    assert old not in committed


def test_a_reload_does_not_wait_for_a_runner_that_has_stopped(runner, monkeypatch):
    (stopping := Event()).set()
    monkeypatch.setattr(runner.wake, "set", lambda: runner.run(stopping, []))
    with pytest.raises(TailcastError, match="no longer active"):
        runner.reconfigure(runner._config)
