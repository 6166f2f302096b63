"""A third party's feed or sink that is cancelled, or aborts the service."""

import signal

import pytest

from support.harness import cli, eventually, job, prices
from support.unruly import FEED, SINK

GAS = prices(110)


def test_a_cancelled_feed_or_sink_is_named_and_tried_again(make_service):
    live = make_service("live", FEED + SINK + job())
    for call in ("feed.run", "sink.check", "sink.close"):
        (live.folder / call).write_text("cancel")
    live.start()
    assert live.problem("feed unruly") == live.problem("sink unruly") == "CancelledError"
    eventually(lambda: len((live.folder / "feed.runs").read_text()) > 1)
    (live.folder / "sink.check").unlink()
    eventually(lambda: live.get("/readyz").status_code == 200)
    live.stop()
    assert "sink unruly did not close: CancelledError" in live.log()


@pytest.mark.slow
@pytest.mark.parametrize("call", ["feed.run", "sink.open"])
def test_a_feed_or_sink_that_keeps_aborting_is_named_and_switched_off(make_service, call):
    live, part = make_service("live", FEED + SINK + job()), f"{call[:4]} unruly"
    (live.folder / call).write_text("abort")
    for _ in range(2):
        assert live.start(wait=False, cwd=live.folder).process.wait(120) == -signal.SIGABRT
    assert f"{part}: it aborted" in live.log()
    assert f"its {part} aborted" in cli("status", live.config, expect=1).stdout
    live.start().send(GAS)
    live.wait_for("a", GAS.index[-1])
    assert "switched off" in live.problem(part)
