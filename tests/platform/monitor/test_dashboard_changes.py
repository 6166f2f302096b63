"""A job's page while its job is changed and removed, and its old forecasts are forgotten."""

import signal

import pandas as pd
from playwright.sync_api import expect

from support.harness import eventually, job, prices

WEEKLY = prices(400).set_axis(pd.date_range("2012-01-06", periods=400, freq="W-FRI"))
DATES = WEEKLY.index
SETTINGS = "[monitoring]\noverdue_hours = inf\n"
OTHER = job("other", "coal")


def test_a_page_says_what_has_become_of_its_job(service, page):
    weekly = job(start=DATES[40], more="refit_every = 0")
    live = service(SETTINGS + OTHER + weekly)
    live.send(WEEKLY)
    live.wait_for("a", DATES[-1])
    eventually(lambda: not live.health()["sinks"][0]["backlog"])

    def reload(jobs):
        live.configure(SETTINGS + jobs)
        live.process.send_signal(signal.SIGHUP)

    # Retention begins only now, since it pauses for long after a round that was slow.
    reload("[retention]\ndays = 70\n" + OTHER + weekly)
    # The score of the date 70 days back is kept, and so is the forecast that it is of.
    oldest = "SELECT min(origin) FROM documents"
    eventually(lambda: pd.Timestamp(live.query(oldest)[0][0], unit="D") == DATES[-12], pause=0.3)
    for forgotten in (DATES[0], DATES[50], DATES[-13]):
        page.goto(f"{live.http}/job?name=a&origin={forgotten:%F}")
        assert page.input_value("#origin") == f"{DATES[-12]:%F}"
        assert f"There is no forecast from {forgotten:%F}" in page.inner_text("#about-origin")
    assert "One week ahead, published" in page.inner_text(".legend")

    reload(OTHER + job(target="oil", model="garch-t"))
    expect(page.locator("#about-origin")).to_contain_text("made by random-walk")
    expect(page.locator("#forecast")).to_contain_text("before the job had oil")
    reload(OTHER)
    expect(page.locator("#lost")).to_contain_text("There is no such job")
    reload(OTHER + job(target="oil"))
    expect(page.locator("#lost")).to_be_hidden()
