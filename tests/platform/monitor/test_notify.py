"""Notifications, to HTTP servers of the tests' own."""

import socket
from types import SimpleNamespace

import pytest
from apprise.plugins.custom_json import NotifyJSON

from support.harness import cli, eventually, free_port, job, prices
from support.receiver import Receiver
from tailcast._config.sections import NotifySettings
from tailcast._monitor import notify
from tailcast._service.service import threads

GAS = prices(140)


def test_a_trouble_is_told_when_it_begins_and_ends_whatever_other_urls_do(service):
    with Receiver() as receiver, socket.create_server(("127.0.0.1", 0)) as mute:
        urls = [
            f"json://127.0.0.1:{mute.getsockname()[1]}/hunter2?rto=600",
            f"json://user:hunter2@127.0.0.1:{free_port()}/hunter2",
            f"json://127.0.0.1:{receiver.port}/hunter2",
        ]
        settings = f"[notify]\nurls = {urls}\ndelay_seconds = 0\n"
        monitoring = "[monitoring]\noverdue_hours = inf\nbehind_seconds = 600\n"
        live = service(monitoring + settings + job())
        live.send(GAS[:-1])
        live.wait_for("a", GAS.index[-2])
        live.send(100 * GAS[-1:])
        began = receiver.wait_for("Began: job a (suspect)")
        assert began["type"] == "failure" and f"{GAS.index[-1]:%F}" in began["message"]
        live.send(GAS[-1:])
        ended = receiver.wait_for("Ended: job a (suspect)")
        assert ended["type"] == "success" and len(receiver.bodies) == 2
        eventually(lambda: "notify URL number 2 did not take" in live.log())

        live.configure(monitoring + job() + '[notify]\nurls = ["nowhere://hunter3"]')
        refusal = cli("reload", live.config, expect=2).stderr
        assert "notify URL number 1 is not one" in refusal
        live.stop()
        assert "hunter" not in live.log() + refusal


class Fleet:
    """Stands in for the monitor."""

    def __init__(self, size):
        self.size, self.troubles, self.looks = size, {}, 0

    def health(self):
        self.looks += 1
        jobs = [SimpleNamespace(name=f"j{n}", troubles=self.troubles) for n in range(self.size)]
        return SimpleNamespace(problems={}, jobs=jobs)

    def hold(self, troubles):
        """Keep these troubles until the notifier has seen them, and acted."""
        self.troubles, looks = troubles, self.looks
        eventually(lambda: self.looks > looks + 2)


@pytest.fixture
def watch(monkeypatch):
    monkeypatch.setattr(notify, "_POLL_SECONDS", 0.01)
    monkeypatch.setattr(notify, "_PAUSE_PER_CHECK", 0)

    def watching(fleet, port, delay=0, url="json://127.0.0.1:{port}/"):
        settings = NotifySettings((url.format(port=port),), delay, 1e6)
        return threads([notify.Notifier(settings, fleet.health).run])

    return watching


def test_ten_thousand_troubled_jobs_make_one_short_message_also_after_an_outage(watch, caplog):
    fleet, port = Fleet(10_000), free_port()
    with watch(fleet, port):
        fleet.hold({"overdue": "the forecast is overdue", "waiting": "no fault"})
        eventually(lambda: "did not take a message" in caplog.text)
        with Receiver(port) as receiver:
            told = receiver.wait_for("9,995 more (overdue)")
            fleet.hold(fleet.troubles)
    assert "10,000 troubles began" in told["title"] and len(told["message"]) < 500
    assert receiver.bodies == [told]


def test_a_trouble_that_keeps_coming_and_going_is_told_six_times(watch):
    fleet = Fleet(1)
    with Receiver() as receiver, watch(fleet, receiver.port):
        for count in range(1, 12):
            fleet.hold({"failing": "it raised"} if count % 2 else {})
            eventually(lambda count=count: len(receiver.bodies) >= min(count, 6))
    assert [body["type"] for body in receiver.bodies] == ["failure", "success"] * 3


def test_a_trouble_shorter_than_the_delay_is_not_told(watch):
    fleet = Fleet(1)
    with Receiver() as receiver, watch(fleet, receiver.port, delay=600):
        fleet.hold({"behind": "a moment"})
        fleet.hold({})
    assert receiver.bodies == []


@pytest.mark.parametrize(
    "url",
    [
        "ntfy://127.0.0.1:{port}/desk/night?mode=private",
        "ntfy://127.0.0.1:{port}/night?mode=private, ntfy://127.0.0.1:{port}/desk?mode=private",
    ],
)
def test_only_the_target_that_failed_is_tried_again(watch, monkeypatch, url):
    def told(topic):
        return [one["message"].split(":")[0] for one in receiver.bodies if one["topic"] == topic]

    monkeypatch.setattr(notify, "pause_after", lambda _: 0)
    fleet = Fleet(1)
    with Receiver() as receiver, watch(fleet, receiver.port, url=url):
        receiver.refuses = lambda body: body["topic"] == "night"
        fleet.hold({"failing": "it raised"})
        eventually(lambda: len(receiver.refused) > 3)
        fleet.hold({})
        eventually(lambda: sum("Ended" in one["message"] for one in receiver.refused) > 3)
        receiver.refuses = lambda body: False
        eventually(lambda: told("night"))
        fleet.hold({})
    assert (told("desk"), told("night")) == (["Began", "Ended"], ["Ended"])


@pytest.mark.parametrize(("limit", "named"), [(32_768, "j0"), (1024, "j0"), (160, "24 troubles")])
def test_a_large_incident_fits_the_service_and_keeps_its_last_line(
    watch, monkeypatch, limit, named
):
    # As for PagerDuty and text messages, which have no title.
    monkeypatch.setattr(NotifyJSON, "body_maxlen", limit)
    monkeypatch.setattr(NotifyJSON, "title_maxlen", 0)
    fleet = Fleet(8)
    with Receiver() as receiver, watch(fleet, receiver.port):
        fleet.hold(dict.fromkeys(("failing", "overdue", "suspect"), "zu spät " * 60))
        text = receiver.wait_for("24 troubles began")["message"]
    assert len(text.encode()) <= min(limit, 1000) and named in text
    assert text.endswith("The service is unwell, with 24 troubles.")
