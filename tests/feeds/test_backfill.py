"""What all pollers share: backfills that can be interrupted, pacing, and the limits on replies."""

import gzip
import logging
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime
from threading import Event

import pytest

from support.feeds import running
from support.harness import eventually
from support.web_service import TODAY
from tailcast.plugin import Site
from tailcast_feeds._europe import EnergyCharts
from tailcast_feeds._http import Pace, _seconds
from tailcast_feeds._polling import Poller

START = TODAY - timedelta(39)
WHOLE = {str(START + timedelta(day)): START.toordinal() + day for day in range(40)}


class TenDays(Poller):
    name = "ten-days"

    def address(self):
        raise AssertionError("every test gives a URL")

    def window_days(self):
        return 10

    def fetch(self, client, first, last):
        reply = client.json({"first": first.toordinal(), "last": last.toordinal()})
        return self.named((date.fromordinal(day), day) for day in reply["days"])


def answer(query, _=None):
    return {"days": list(range(int(query["first"]), int(query["last"]) + 1))}


def windows(server):
    return [(int(query["first"]) - START.toordinal()) // 10 for query in server.asked]


def failing_from(window, reply):
    limit = START.toordinal() + 10 * window
    return lambda query, _: reply if int(query["last"]) >= limit else answer(query)


@pytest.mark.parametrize("failure", [(400, {}, "no"), (503, {}, "down"), "<html>"])
def test_a_failure_in_the_middle_loses_nothing(server, tmp_path, failure):
    server.answer = failing_from(2, failure)
    with running(TenDays(**server.options, start=START, overlap=0, every=0.05), tmp_path) as feed:
        eventually(lambda: feed.problem)
        assert list(feed.stored().items()) == list(WHOLE.items())[:20]
        assert feed.held() == {"gas"}
        server.answer = answer
        eventually(lambda: feed.stored() == WHOLE and not (feed.held() or feed.problem))
    assert windows(server).count(0) == 1


def test_a_restart_skips_nothing_although_a_newer_price_has_come(server, tmp_path):
    server.answer = failing_from(2, (503, {}, "down"))
    with running(TenDays(**server.options, start=START, overlap=0), tmp_path) as feed:
        eventually(lambda: feed.problem)
        feed.correct(TODAY, WHOLE[str(TODAY)])
    server.answer, server.asked = answer, []
    with running(TenDays(**server.options, start=START, overlap=0), tmp_path) as feed:
        eventually(lambda: feed.stored() == WHOLE and not feed.held())
    assert windows(server) == [2, 3]
    assert not list(tmp_path.glob("state/backfill*"))


@pytest.mark.parametrize("lasts", [False, True])
def test_an_empty_window_within_the_history_is_asked_for_again(server, tmp_path, caplog, lasts):
    def with_a_gap(query, _):
        is_gap = windows(server)[-1] == 1 and (lasts or windows(server).count(1) == 1)
        return {"days": []} if is_gap else answer(query)

    server.answer = with_a_gap
    with running(TenDays(**server.options, start=START), tmp_path) as feed:
        eventually(lambda: str(TODAY) in feed.stored())
        assert len(feed.stored()) == (30 if lasts else 40)
    assert (f"no values from {START + timedelta(10)} to" in caplog.text) == lasts


class Clock:
    """Stands in for the time and for an intake, so that waiting takes none."""

    def __init__(self):
        self.now, self.stopping, self.during_wait = 0.0, self, []

    def monotonic(self):
        return self.now

    def wait(self, seconds):
        while self.during_wait:
            self.during_wait.pop()()
        self.now += seconds


def test_feeds_of_one_host_share_its_pace_and_its_retry_after(monkeypatch):
    monkeypatch.setattr("tailcast_feeds._http.time", clock := Clock())
    one, other, elsewhere, times = Pace.of("a"), Pace.of("a"), Pace.of("b"), []
    for pace in (one, other, elsewhere, one):
        pace.wait_for_turn(31, clock)
        times.append(clock.now)
    assert times == [0, 31, 31, 62]
    clock.during_wait.append(lambda: one.close_for(600))
    other.wait_for_turn(31, clock)
    assert clock.now == 662


def test_energy_charts_waits_half_a_minute_between_requests(server, tmp_path):
    waits = []

    class Intake:
        stopping = Event()
        stopping.wait = lambda seconds: waits.append(seconds) or seconds > 1

        def newest(self, series):
            return None

    server.answer = lambda *_: (404, {}, "no content available")
    feed = EnergyCharts(series="power", url=server.url)
    feed.open(Site(tmp_path, tmp_path, "store"))
    feed.run(Intake())
    feed.close()
    assert len(server.asked) == 1 and 1 < waits[-1] <= feed.options.pace == 31


def test_retry_after_as_seconds_or_as_a_time():
    in_an_hour = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    assert 3000 < _seconds(in_an_hour) <= 3600
    assert [_seconds(text) for text in ("120", "9" * 12, "soon", "")] == [120, 86_400, 0, 0]


def test_the_urls_own_query_is_sent_and_its_key_is_never_shown(server, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    server.answer = lambda query, _: (403, {}, "x" * 375 + f"{query['apikey']} has expired")
    options = server.options | {"url": server.url + "?apikey=paid%2Bplan&models=icon"}
    with running(TenDays(**options), tmp_path) as feed:
        assert "x***" in eventually(lambda: feed.problem)
    assert (server.asked[0]["apikey"], server.asked[0]["models"]) == ("paid+plan", "icon")
    assert "HTTP Request" in caplog.text and "paid" not in caplog.text


def test_a_compressed_reply_is_read_but_not_one_that_is_cut_short(server, tmp_path):
    packed = gzip.compress(b'{"days": [%d]}' % TODAY.toordinal())
    server.answer = lambda *_: (200, {"Content-Encoding": "gzip"}, packed[:-4])
    with running(TenDays(**server.options, start=TODAY, every=0.05), tmp_path) as feed:
        assert "cut short" in eventually(lambda: feed.problem) and not feed.stored()
        server.answer = lambda *_: (200, {"Content-Encoding": "gzip"}, packed)
        assert eventually(feed.stored) == {str(TODAY): TODAY.toordinal()}
