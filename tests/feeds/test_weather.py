"""The `open-meteo` feed, against a server that cuts its days as the real one does."""

from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from support.feeds import running
from support.harness import eventually
from support.web_service import KEY
from tailcast.plugin import Site
from tailcast_feeds._weather import OpenMeteo

BERLIN = {"latitude": 52.5, "longitude": 13.4}


@pytest.fixture
def world(server, monkeypatch):
    """Set its `now` and its `zone`. A day's value is the UTC offset that cut it, plus `run`."""
    world = SimpleNamespace(now=None, zone="Europe/Berlin", run=0)

    def answer(query, _):
        zone = world.zone if query["timezone"] == "auto" else query["timezone"]
        offset = world.now.astimezone(ZoneInfo(zone)).utcoffset() / timedelta(hours=1)
        first, last = (date.fromisoformat(query[key]) for key in ("start_date", "end_date"))
        days = [str(first + timedelta(day)) for day in range((last - first).days + 1)]
        values = [offset + world.run] * len(days)
        return {"timezone": zone, "daily": {"time": days, query["daily"]: values}}

    server.answer = answer
    monkeypatch.setattr(OpenMeteo, "now", lambda _: world.now)
    return world


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def test_a_day_keeps_the_first_forecast_that_was_made_the_day_before(server, world, tmp_path):
    world.now = at("2024-01-10 12:00")
    with running(
        OpenMeteo(**server.options, **BERLIN, source="forecast", every=0.02), tmp_path
    ) as feed:
        assert eventually(feed.stored) == {"2024-01-11": 1}
        world.run, world.now = 10, at("2024-01-10 23:30")  # Berlin's next day has begun.
        eventually(lambda: len(feed.stored()) > 1)
        assert feed.stored() == {"2024-01-11": 1, "2024-01-12": 11}
    world.run, world.now = 20, at("2024-01-20 12:00")
    with running(OpenMeteo(**server.options, **BERLIN, source="forecast"), tmp_path) as feed:
        eventually(lambda: len(feed.stored()) > 2)
        assert feed.stored() == {"2024-01-11": 1, "2024-01-12": 11, "2024-01-21": 21}


def test_a_forecast_that_comes_after_its_day_began_is_not_stored(server, world, tmp_path):
    world.now, answer = at("2024-01-10 12:00"), server.answer

    def late(query, headers):
        if query["start_date"] == "2024-01-11":
            world.now = at("2024-01-11 12:00")
        return answer(query, headers)

    server.answer = late
    with running(
        OpenMeteo(**server.options, **BERLIN, source="forecast", every=0.02), tmp_path
    ) as feed:
        assert eventually(feed.stored) == {"2024-01-12": 1}


def test_a_clock_change_revises_nothing(server, world, tmp_path):
    options = server.options | BERLIN | {"start": date(2024, 3, 20)}
    for now, count in (("2024-03-30 12:00", 10), ("2024-04-02 12:00", 13)):
        world.now = at(now)
        with running(OpenMeteo(**options), tmp_path) as feed:
            eventually(lambda count=count: len(feed.stored()) == count)
            assert feed.changes() == count and set(feed.stored().values()) == {1}


@pytest.mark.parametrize(
    ("zone", "now", "last", "offset"),
    [
        ("America/Chicago", "2024-07-10 03:00", "2024-07-08", -6),
        ("America/Chicago", "2024-07-10 06:00", "2024-07-09", -6),
        ("Australia/Sydney", "2024-01-10 15:00", "2024-01-10", 10),
        ("Europe/Dublin", "2024-07-10 00:30", "2024-07-09", 0),
        ("Mars/Olympus", "2024-07-10 12:00", "2024-07-09", 1),
    ],
)
def test_the_archive_ends_with_the_last_day_that_is_over(
    server, world, tmp_path, zone, now, last, offset
):
    world.now, answer = at(now), server.answer
    server.answer = lambda query, headers: answer(query, headers) | {"timezone": zone}
    with running(OpenMeteo(**server.options, **BERLIN, start=date(2024, 1, 1)), tmp_path) as feed:
        assert max(eventually(feed.stored).items()) == (last, offset)


def test_a_paid_plans_key_goes_to_its_own_host(server, world, tmp_path, monkeypatch):
    world.now = at("2024-01-10 12:00")
    monkeypatch.setenv("OPEN_METEO_API_KEY", KEY)
    with running(OpenMeteo(**server.options, **BERLIN, start=date(2024, 1, 1)), tmp_path) as feed:
        eventually(feed.stored)
    assert {query["apikey"] for query in server.asked} == {KEY}
    unstarted = OpenMeteo(series="weather", **BERLIN)
    unstarted.open(Site(tmp_path, tmp_path, "store"))
    unstarted.close()
    assert unstarted.address() == "https://customer-archive-api.open-meteo.com/v1/archive"
