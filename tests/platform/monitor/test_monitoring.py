import json
from datetime import date
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families
from scipy import stats

from support.harness import cli, eventually, job, prices
from tailcast.distributions import LEVELS

GAS = prices(200).set_axis(pd.date_range(end=date.today(), periods=200))
DATES = GAS.index
AWKWARD = '<script>alert("a")</script> \\ /../ & ü'


def metrics(service):
    families = text_string_to_metric_families(service.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return {
        (one.name.removeprefix("tailcast_"), *one.labels.values()): one.value for one in samples
    }


def test_a_well_service_says_so_everywhere(service):
    live = service(job(AWKWARD, start=DATES[100]))
    live.send(GAS)
    latest = live.wait_for(AWKWARD, DATES[-1])
    assert [live.get(path).json()["well"] for path in ("/healthz", "/readyz")] == [True, True]
    assert cli("status", live.config).stdout.startswith("well: 0 of 1 jobs")
    assert live.get(f"/api/jobs/{quote(AWKWARD, safe='')}/latest").json() == latest
    assert live.get("/api/jobs/absent/latest").status_code == 404
    assert all(
        {"time", "level", "message"} <= json.loads(line).keys() for line in live.log().splitlines()
    )

    found, scores = metrics(live), [one["scores"] for one in live.stream(AWKWARD, "scores")[-60:]]
    moves = GAS.diff().abs()
    # The usual move starts as the median of 60 prices' moves, and none counts for over five.
    usual = [moves[41:100].median()]
    for move in moves[41:]:
        usual.append(usual[-1] + (min(move, 5 * usual[-1]) - usual[-1]) / 30)
    excess = np.outer(usual[-61:-1], stats.t.ppf(LEVELS, 4)) - GAS.diff().to_numpy()[-60:, None]
    walk = 2 * np.mean(excess * ((excess > 0) - LEVELS))
    assert found["job_crps_ratio", AWKWARD] == pytest.approx(
        np.mean([s["crps"] for s in scores]) / walk
    )
    assert found["job_coverage_90", AWKWARD] == pytest.approx(
        np.mean([s["coverage_90"] for s in scores])
    )
    assert (found["observations_total", "zeromq"], found["latency_seconds_count",]) == (200, 1)
    live.stop()
    assert "is not running" in cli("status", live.config, expect=1).stdout


def test_every_kind_of_trouble_shows(service):
    jobs = (
        job("late", "old")
        + job("patient", "old", more="overdue_hours = 200")
        + job("empty", "none")
    )
    jobs += job("misprinted", model="var", more='inputs = { oil = "old" }') + job("flat", "flat")
    live = service(
        '[monitoring]\nsilence_hours = 1e-6\n[[feeds]]\nuse = "file"\npath = "absent"\n' + jobs
    )
    live.send(pd.DataFrame({"gas": GAS[:-1], "old": GAS[:-5] ** 2, "flat": 5.0}))
    live.wait_for("misprinted", DATES[-2])
    live.send(100 * GAS[-1:])
    live.request(b"nonsense")
    for name, origin in (("misprinted", -1), ("late", -6), ("patient", -6)):
        live.wait_for(name, DATES[origin])
    eventually(lambda: ("job_trouble", "flat", "failing") in metrics(live))
    found = metrics(live)
    assert {key[1:] for key in found if key[0] == "job_trouble"} == {
        ("late", "overdue"),
        ("empty", "waiting"),
        ("flat", "failing"),
        ("misprinted", "suspect"),
        ("misprinted", "stale-inputs"),
    }
    since_due = pd.Timestamp.now("UTC") - DATES[-5].tz_localize("UTC") - pd.Timedelta(hours=36)
    assert found["job_overdue_seconds", "late"] == pytest.approx(since_due.total_seconds(), abs=120)
    assert found["rejected_messages_total", "zeromq"] == found["feed_silent", "zeromq"] == 1
    assert "does not exist" in live.get("/healthz").json()["problems"]["feed file"]
    assert live.get("/readyz").status_code == 200
    printed = cli("status", live.config, expect=1).stdout
    assert printed.startswith("UNWELL: 3 of 5") and printed.index("flat") < printed.index("patient")


def test_a_token_guards_everything_but_the_bare_probes(service):
    live = service(
        job(), http='token = "${DASHBOARD_TOKEN}"', env={"DASHBOARD_TOKEN": "open-sesame"}
    )
    for path in ("/", "/metrics", "/api/status", "/job?name=a", "/assets/chart.js"):
        assert live.get(path).status_code == live.get(path, auth=("", "wrong")).status_code == 401
        assert live.get(path, headers={"Authorization": "Bearer open-sesame"}).status_code == 200
        assert live.get(path, auth=("anyone", "open-sesame")).status_code == 200
    assert live.get("/healthz").json() == {"ok": True} and "sesame" not in live.log()


def test_search_and_paging_among_10_000_jobs_and_a_page_that_stays_open(service, page):
    many = '[[jobs]]\nname = "z"\nmodel = "random-walk"\neach = "s*"\n'
    live = service(
        job(AWKWARD, model="day-ahead", start=DATES[150], more="horizon = 5")
        + job("~late", "old")
        + many
    )
    assert live.get("/", headers={"Host": "elsewhere.example"}).status_code == 403
    live.send(pd.DataFrame({"gas": GAS[:-1], "old": GAS[:-9]}))
    live.wait_for(AWKWARD, DATES[-2])
    live.wait_for("~late", DATES[-10])
    live.send([{"series": f"s{n}", "date": f"{DATES[-1]:%F}", "value": 1} for n in range(10_000)])
    eventually(lambda: "10,002" in live.get("/").text, pause=0.3)

    page.goto(live.http)
    rows = page.locator("tbody tr")
    assert "needs attention" in page.inner_text("h1") and rows.count() == 100
    # On a slow machine, jobs that are behind come first for a while.
    expect(rows.first).to_contain_text("overdue")
    page.fill("input", "z.s12")
    expect(page.locator("#paging")).to_contain_text("111 jobs, page 1 of 2")
    page.click("#next")
    matching = sorted(f"z.s{n}" for n in range(10_000) if str(n).startswith("12"))
    expect(rows.locator("a")).to_have_text(matching[100:])
    page.fill("input", "walk OVERDUE")
    expect(rows.locator("a")).to_have_text(["~late"])
    page.fill("input", "SCRIPT")
    expect(rows.locator("a")).to_have_text([AWKWARD])
    rows.locator("a").click()
    expect(page.locator("h1")).to_have_text(AWKWARD)
    for part in ("Track record", "Calibration", "omega", f"{DATES[-2]:%F}"):
        expect(page.locator("main")).to_contain_text(part)

    # An open page follows new prices, and marks one that looks like a misprint.
    live.send(100 * GAS[-1:])
    expect(page.locator("#origin")).to_have_value(f"{DATES[-1]:%F}")
    expect(page.locator("#events")).to_contain_text(f"▼ {DATES[-1]:%F} suspect price: gas went")

    def marks_at_the_origin():
        """It is asked again, since the end of the replay may redraw the chart at any time."""
        for key in ("Escape", "ArrowLeft"):
            page.press("#chart", key)
        return page.locator(".readout .suspect").all_text_contents()

    assert f"to {100 * GAS.iloc[-1]:g} on" in eventually(marks_at_the_origin)[0]
    live.stop()
    expect(page.locator("#lost")).to_contain_text("not answering")
    assert all(address.startswith(live.http) for address in page.requested)
