"""Whose word counts, and whose upload ends, when several senders share a feed."""

from contextlib import closing

import pytest

from tailcast._store.database import Database
from tailcast._store.journal import Journal, Message
from tailcast._store.uploads import Uploads

DAY = 19_000


@pytest.fixture
def database(location):
    with closing(Database(location)) as database, database.transaction():
        yield database


def say(database, sender, *values, series="gas", more=False):
    """Senders that begin with # are connections without a name. Returns the prices that stand."""
    rows, journal = [(series, DAY, value) for value in values], Journal(database)
    journal.record(Message("zeromq", sender, rows, None, more, force=sender.startswith("#")))
    return journal.since(series)[1].tolist()


@pytest.mark.parametrize("first", ["#1", "#2", "another vendor"])
def test_a_correction_stands_against_a_sender_who_was_not_the_first_with_the_value(database, first):
    say(database, first, 10)
    say(database, "vendor", 10)
    say(database, "#1", 10.5)
    assert say(database, "vendor", 10) == [10.5]
    assert say(database, "vendor", 10.2) == [10.2]


def test_an_upload_of_nothing_new_ends_no_other_and_leaves_no_alarm(database):
    uploads = Uploads(database.connection)
    say(database, "#1", 10)
    say(database, "#2", 80, series="coal", more=True)
    say(database, "#3", 10, more=True)
    say(database, "#3")
    say(database, "#4", 10, more=True)
    assert uploads.under_way(timeout=60) == ({"coal"}, [])
    assert uploads.under_way(timeout=-1) == (set(), ["coal"])
    assert uploads.broken_off() == {"coal"}
