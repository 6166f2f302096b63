"""In a real browser, a past forecast is shown and scored as it was published."""

import io
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from support.harness import RedisServer, Service, cli, eventually, job, observations, prices
from support.pages import shown, table
from support.plugins import install
from support.power import by_period, hourly_market

GAS = prices(150)
DATES = GAS.index
START = DATES[10 + 120]
LEGS = pd.DataFrame({"ttf": prices(150, seed=3), "power": 3 * prices(150, seed=2)})
HOURS = by_period(hourly_market(100)).filter(like="price")
PHONE = {"width": 360, "height": 740}
FUSSY = """
    import math
    from tailcast.distributions import Normal
    from tailcast.plugin import Fit, Model, Prediction, hookimpl

    class Fussy(Model):
        "It cannot forecast from a negative price."
        name = "fussy"
        def fit(self, history, previous, context):
            return Fit({})
        def start(self, parameters, history, previous, context):
            return {"last": history.target[-1]}
        def update(self, parameters, state, day, context):
            return {"last": day.target}
        def predict(self, parameters, state, ahead, context):
            return Prediction([[Normal(state["last"], math.sqrt(state["last"]))]])

    @hookimpl
    def tailcast_models():
        return [Fussy]
"""


def spread(weight):
    more = f"combinations.spark = {{ power = 1, ttf = {weight} }}\n"
    more += 'horizon = 3\noptions = { paths = 300 }\naverages = "next-week"'
    return job("spread", ["ttf", "power"], "spatial-gaussian", more, START)


JOBS = {
    "settings": "[monitoring]\noverdue_hours = inf\n",
    **{name: job(name, name, start=START) for name in ("typo", "typed", "down", "moved")},
    "gap": job("gap", "gap", more="horizon = 3", start=START),
    "model": job("model", "coal", start=START),
    "broken": job("broken", "lignite", "fussy", start=DATES[-2]),
    "spread": spread(-2),
    "hourly": job(
        "hourly",
        "price",
        "power",
        'hours = "each"\nabove = [60, 80, 1000.5]\nbelow = [-10, 40]',
        HOURS.index[-3],
    ),
}


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("past")
    with RedisServer(folder) as redis:
        service = Service(
            folder, "".join(JOBS.values()), redis.url, env=install(folder, "fussy", FUSSY)
        )
        service.jobs, service.redis_server = dict(JOBS), redis
        try:
            yield service.start()
        finally:
            service.kill()


def change(live, **jobs):
    live.jobs |= jobs
    live.configure("".join(live.jobs.values()))
    cli("reload", live.config, env=live.env)


def send(live, name, data, **wanted):
    live.send(data.rename(name) if data.name == "gas" else data)
    return live.wait_for(name, data.index[-1], **wanted)


def address(live, name, path="/job", **query):
    query = {k: f"{v:%F}" if isinstance(v, pd.Timestamp) else v for k, v in query.items()}
    return f"{live.http}{path}?{urlencode({'name': name} | query)}"


def download(page):
    with page.expect_download() as started:
        page.click("#download")
    return pd.read_csv(started.value.path())


def listed(live, name):
    return next(one for one in live.health()["jobs"] if one["name"] == name)


def scores(live, name):
    return pd.json_normalize(live.stream(name, "scores"))


def fits_a_phone(page):
    page.set_viewport_size(PHONE)
    too_wide = """() => [document.documentElement, ...document.querySelectorAll("#horizons")]
        .some(one => one.scrollWidth > one.clientWidth)"""
    return eventually(lambda: not page.evaluate(too_wide), seconds=20)


def test_forecasts_from_a_wrong_price_are_named_and_left_out_of_every_figure(live, page):
    send(live, "typo", GAS[:140])
    send(live, "typo", 10 * GAS[140:141])
    page.goto(live.http + "/?q=typo")
    expect(page.locator(".trouble")).to_contain_text("suspect price: typo went from")
    assert page.inner_text(".trouble").count("suspect") == 1
    send(live, "typo", GAS[141:142])
    send(live, "typo", GAS[142:143])
    live.send(GAS[140:141].rename("typo"))
    live.wait_for("typo", DATES[142], revision=1)
    send(live, "typo", GAS[143:])

    page.goto(address(live, "typo"))
    words = f"typo was {10 * GAS.iloc[140]:.10g} on {DATES[140]:%F}, since corrected to "
    assert f"From {DATES[140]:%F} to {DATES[141]:%F}: {words}" in page.inner_text("#left-out")
    sound = scores(live, "typo").drop_duplicates("origin", keep="last").set_index("origin")
    sound = sound.drop([f"{when:%F}" for when in DATES[140:142]])
    record = table(page, "#live-record").iloc[0]
    assert float(record["CRPS"]) == pytest.approx(sound["scores.crps"].mean(), rel=0.006)
    eventually(lambda: listed(live, "typo")["outcomes"] == int(record["Outcomes"]) == 17)
    assert listed(live, "typo")["crps_ratio"] == pytest.approx(1, abs=0.2)
    assert f"{listed(live, 'typo')['coverage_90']:.1%}" == record["Within 90%"]
    page.click("#left-out a")
    expect(page.locator("#wrong-price")).to_contain_text(words)
    assert fits_a_phone(page)
    for revision, warnings in ((0, 1), (1, 0)):
        page.goto(address(live, "typo", origin=DATES[142], revision=revision))
        assert page.locator("#wrong-price").count() == warnings


def test_a_spread_keeps_the_weights_that_it_was_published_with(live, page):
    live.send(LEGS[:138])
    live.wait_for("spread", DATES[137])
    change(live, spread=spread(-1.5))
    live.wait_for("spread", DATES[137], revision=1)
    live.send(LEGS[138:])
    assert live.wait_for("spread", DATES[-1])["formulas"] == {"spark": {"power": 1, "ttf": -1.5}}
    old, new = (LEGS["power"] - weight * LEGS["ttf"] for weight in (2, 1.5))

    found = scores(live, "spread").query("series == 'spark'")
    is_old = pd.to_datetime(found["origin"]) < DATES[137]
    assert (pd.to_datetime(found[is_old]["date"]) > DATES[137]).groupby(found["horizon"]).any()[0]
    for row, was_old in zip(found.itertuples(), is_old, strict=True):
        first = row.date if row.horizon else row.first
        assert row.actual == pytest.approx((old if was_old else new)[first : row.date].mean())
    assert len(found.query("horizon == 3")) == 17

    page.goto(address(live, "spread", series="spark", origin=DATES[136]))
    assert "spark = power − 2 × ttf former formula" in page.inner_text("#formula")
    outcomes = table(page, "#horizons")["Outcome"].str.replace("−", "-").astype(float)
    np.testing.assert_allclose(outcomes, old[137:140], atol=0.006)
    assert "power − 1.5 × ttf" in page.inner_text("#live-record")
    assert "power − 2 × ttf" in page.inner_text("#earlier-1-record")
    counts = [table(page, f"#{one}-record")["Outcomes"][0] for one in ("live", "earlier-1")]
    assert counts == ["12", "7"]
    rows, entries = download(page), live.stream("spread")[6]["combinations"]
    assert rows.query("series == 'ttf'")["value_at_risk_0.01"].isna().all()
    rows = rows.query("series == 'spark'")
    np.testing.assert_allclose(rows["actual"], old[137:140])
    for measure in ("value_at_risk", "expected_shortfall"):
        np.testing.assert_allclose(rows[f"{measure}_0.05"], [e[measure]["0.05"] for e in entries])


def test_each_model_has_a_record_of_its_own(live, page):
    live.send(GAS[:145].rename("coal"))
    live.wait_for("model", DATES[144])
    change(live, model=job("model", "coal", "garch-t", start=START))
    live.wait_for("model", DATES[144], revision=1)
    for row in range(145, 150):
        live.send(GAS[row : row + 1].rename("coal"))
        live.wait_for("model", DATES[row])
    page.goto(address(live, "model"))
    assert page.inner_text("#live-record h3").startswith("live garch-t")
    assert page.inner_text("#earlier-1-record h3").startswith("backfilled random-walk")
    counts = [table(page, f"#{one}-record")["Outcomes"][0] for one in ("live", "earlier-1")]
    assert counts == ["5", "14"] and download(page)["source"][0] == "live"
    eventually(lambda: listed(live, "model")["outcomes"] == 5)
    page.goto(address(live, "model", origin=DATES[135]))
    assert "It was backfilled" in page.inner_text("#about-origin")
    assert download(page).loc[0, ["model", "source"]].tolist() == ["random-walk", "backfilled"]


def test_a_price_that_never_comes_moves_no_date(live, page):
    send(live, "gap", GAS[:140])
    send(live, "gap", GAS[141:])
    page.goto(address(live, "gap", origin=DATES[139]))
    dates, found = [f"{when:%F}" for when in DATES[140:143]], table(page, "#horizons")
    assert found["Date"].str[-10:].tolist() == download(page)["date"].tolist() == dates
    assert found["Outcome"].tolist() == ["–", *shown(GAS[141:143])]
    scored = scores(live, "gap")
    own = scored[scored["origin"] == f"{DATES[139]:%F}"]
    assert own[["horizon", "date"]].to_numpy().tolist() == [[2, dates[1]], [3, dates[2]]]
    counts = scored["horizon"].value_counts()
    assert table(page, "#live-record")["Outcomes"].tolist() == [str(counts[1]), str(counts[3])]


def test_a_past_forecast_of_another_target_is_shown_beside_that_target(live, page):
    send(live, "moved", GAS[:140])
    live.send(prices(150, seed=7, name="oil", first="2020-01-01"))
    change(live, moved=job("moved", "oil"))
    eventually(lambda: live.latest("moved")["forecasts"][0]["series"] == "oil")
    page.goto(address(live, "moved", origin=DATES[135]))
    assert "before the job had oil" in page.inner_text("#forecast")
    page.click(".tabs a:has-text('former')")
    expect(page.locator("#forecast")).to_contain_text(f"of moved from {DATES[135]:%F}")
    assert table(page, "#horizons")["Outcome"].tolist() == shown(GAS[136:137])
    assert download(page)["actual"].tolist() == [GAS.iloc[136]]


def test_a_failing_job_shows_its_prices_and_every_trouble_and_is_found_by_them(live, page):
    live.send(GAS[:-1].rename("lignite"))
    live.wait_for("broken", DATES[-2])
    live.send([{"series": "lignite", "date": f"{DATES[-1]:%F}", "value": -37.63}])
    live.trouble("broken", "failing")
    troubles = live.troubles("broken")
    assert [*troubles] == ["failing", "suspect"]
    page.goto(live.http)
    assert fits_a_phone(page)
    for search, name in (
        ("POWER spark", "spread"),
        ("lignite", "broken"),
        ("usual move", "broken"),
    ):
        page.fill("input", search)
        expect(page.locator("tbody a")).to_have_text([name])
    first, second = page.locator(".trouble").all_inner_texts()
    assert first.startswith(f"failing {troubles['failing'][:40]}") and second == troubles["suspect"]
    page.click("tbody a")
    expect(page.locator("#last-prices")).to_contain_text(f"{DATES[-1]:%F} −37.63")
    assert table(page, "#horizons")["Outcome"].tolist() == ["−37.63"]


def test_hourly_odds_fit_a_phone_and_hours_are_not_judged_by_quarter_hours(live, page):
    live.send(HOURS[:-1])
    live.wait_for("hourly", HOURS.index[-2])
    page.goto(address(live, "hourly", origin=HOURS.index[-3]))
    assert fits_a_phone(page)
    chances = page.locator("#horizons tbody tr").first.locator(".chance")
    boxes = [one.bounding_box() for one in chances.all()]
    assert len(boxes) == 5 and all(box["x"] + box["width"] <= PHONE["width"] for box in boxes)

    # The whole history comes in quarter hours, apart from the days that were forecast in hours.
    quarters = {
        f"{name[:-2]}{minute}": HOURS[name] + 1 for name in HOURS for minute in (15, 30, 45)
    }
    later = pd.DataFrame(quarters).drop(HOURS.index[-3:-1])
    live.send(observations(later) + observations(HOURS[-1:]))
    eventually(lambda: len(live.latest("hourly")["forecasts"]) == 96, explain=live.log)
    live.wait_for("hourly", HOURS.index[-1])
    page.set_viewport_size({"width": 1200, "height": 900})
    page.goto(address(live, "hourly"))
    assert len(table(page, "#horizons")) == 96
    assert "The day had 24 periods" in page.inner_text("#record")
    page.goto(address(live, "hourly", origin=HOURS.index[-3]))
    assert table(page, "#horizons")["Outcome"].tolist() == shown(HOURS.iloc[-2])
    page.goto(address(live, "hourly", origin=HOURS.index[-2], revision=0))
    found = table(page, "#horizons")
    assert len(found) == 24 and "Outcome" not in found


def test_a_refresh_leaves_a_half_typed_date_alone(live, page):
    send(live, "typed", GAS[:-1])
    page.goto(address(live, "typed"))
    page.focus("#origin")
    page.keyboard.type(f"{DATES[135]:%m%d}")
    send(live, "typed", GAS[-1:])
    expect(page.locator("#forecast")).to_contain_text(f"from {DATES[-1]:%F}")
    page.keyboard.type(f"{DATES[135]:%Y}\n")
    expect(page.locator("#forecast")).to_contain_text(f"from {DATES[135]:%F}")
    page.click("#later")
    expect(page.locator("#origin")).to_have_value(f"{DATES[136]:%F}")


def test_a_forecast_waits_while_redis_is_down_and_its_advice_names_no_flag(live, page):
    send(live, "down", GAS[:-1].mask(DATES[:-1] == DATES[50], 0))
    page.goto(address(live, "down"))
    expect(page.locator("#about-origin")).to_contain_text("Published on")
    assert "correct the prices" in page.inner_text("#heading")
    assert "--" not in page.inner_text("main")
    live.redis_server.kill()
    try:
        live.send(GAS[-1:].rename("down"))
        expect(page.locator("#about-origin")).to_contain_text("It waits for redis")
        assert "Published" not in page.inner_text("#about-origin")
    finally:
        live.redis_server.start()
    expect(page.locator("#about-origin")).to_contain_text("Published on")


@pytest.mark.slow
def test_links_and_open_pages_outlast_a_takeover(postgres, tmp_path, page):
    url, jobs = postgres.new_database(), JOBS["settings"] + job()
    with RedisServer(tmp_path) as redis:
        first, second = (Service(tmp_path / name, jobs, redis.url, store=url) for name in "12")
        try:
            first.start()
            second.start(wait=False)
            first.send(GAS[:-1])
            first.wait_for("a", DATES[-2])
            page.goto(address(first, "a", origin=DATES[-9]))
            page.wait_for_selector("#permalink")
            link, replayed = page.get_attribute("#permalink", "href"), download(page)
            assert link.endswith(f"origin={DATES[-9]:%F}&revision=0")
            eventually(lambda: "the dashboard is at" in second.log(), explain=second.log)

            first.kill()
            expect(page.locator("#lost")).to_contain_text("not answering")
            assert "never published" in page.inner_text("#about-origin")
            eventually(lambda: "ready with" in second.log(), explain=second.log)
            # The new service has no replay until it is asked for one.
            early = second.get(f"/job.csv{link}")
            assert early.status_code == 503 and "not there yet" in early.text
            page.goto(f"{second.http}/job{link}")
            expect(page.locator("#origin")).to_have_value(f"{DATES[-9]:%F}")
            again = pd.read_csv(io.BytesIO(second.get(f"/job.csv{link}").content))
            pd.testing.assert_frame_equal(again, replayed)
            for unknown in ({"revision": 1}, {"series": "oil"}):
                assert page.goto(address(second, "a", **unknown)).status == 404

            first.start(wait=False)
            eventually(lambda: first.log().count("the dashboard is at") == 2, explain=first.log)
            assert page.goto(address(first, "a")).status == 503
            second.send(GAS[-1:])
            second.stop()
            expect(page.locator("#origin")).to_have_value(f"{DATES[-1]:%F}")
        finally:
            first.kill()
            second.kill()
