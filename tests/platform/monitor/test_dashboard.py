"""The dashboard of one running service, in a real browser. Its numbers must be those in Redis."""

import io
import re
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
import scoringrules
from playwright.sync_api import expect

import tailcast
from support.harness import PATIENCE_MS, QUANTILES, Service, eventually, job, prices
from support.pages import shown, table
from support.power import by_period, hourly_market

NAME = '=1+1 <img src=x onerror=alert(1)> & "ü" </script>'
UNIT = "<b>€</b>/MWh"
GAS = prices(420, name="@gas")
DATES = GAS.index
START, CORRECTED = 300, 410
OIL = prices(330, seed=1, name="Oil (USD/bbl)")
COAL = prices(40, seed=4, name="coal")
# Power has a price on every day. Both series end on a Thursday.
POWER = pd.Series(prices(200, seed=2).to_numpy() * 3, pd.date_range(end="2019-10-03", periods=200))
JOINT = pd.DataFrame({"ttf": prices(200, seed=3)[:"2019-10-03"], "power": POWER})[POWER.index[0] :]
HOURS = by_period(hourly_market(100)).filter(like="price")
JOBS = (
    "[monitoring]\noverdue_hours = inf\n"
    + job(
        NAME,
        "@gas",
        start=DATES[START],
        more='horizon = 7\naverages = "next-week"\nabove = 20\nbelow = 19',
    )
    + job("old", "@gas", start=DATES[40], more="refit_every = 0")
    + job("mended", "coal")
    + job("new", OIL.name, more='horizon = 5\naverages = "next-week"\nabove = 1')
    + job(
        "joint",
        ["ttf", "power"],
        "spatial-gaussian",
        "horizon = 5\noptions = { paths = 500 }\ncombinations.spark = { power = 1, ttf = -2 }\n"
        'averages = "next-week"',
        start=POWER.index[-8],
    )
    + job("hourly", "price", "power", 'hours = "each"', start=HOURS.index[-4])
)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    units = f'units = {{ "@g*" = "{UNIT}" }}'
    service = Service(tmp_path_factory.mktemp("dashboard"), JOBS, http=units)
    try:
        service.start()
        for frame in (OIL, COAL, JOINT, HOURS, GAS[:CORRECTED], GAS[CORRECTED:][:1].round() + 1):
            service.send(frame)
        service.wait_for(NAME, DATES[CORRECTED])
        service.send(GAS[CORRECTED:][:1])
        service.wait_for(NAME, DATES[CORRECTED], revision=1)
        service.send(GAS[CORRECTED + 1 :])
        ends = {NAME: GAS, "old": GAS, "mended": COAL, "new": OIL, "joint": JOINT, "hourly": HOURS}
        for name, frame in ends.items():
            service.wait_for(name, frame.index[-1])
        yield service
    finally:
        service.kill()


@pytest.fixture
def visit(live, page):
    """Call it to open a job's page, once that has stopped changing."""

    def open_job(name, **query):
        path = f"/job?{urlencode({'name': name} | query)}"
        # A replay has a low priority, so asking without a pause would starve it.
        eventually(lambda: 'id="replaying"' not in live.get(path).text, seconds=240, pause=0.5)
        page.goto(live.http + path)
        page.wait_for_selector(".u-over")

    yield open_job
    assert all(address.startswith(live.http) for address in page.requested)


def published(live, name, origin, revision=-1):
    return [one for one in live.stream(name) if one["origin"] == f"{origin:%F}"][revision]


def readout(page):
    return " ".join(page.inner_text(".readout").split())


def point_at(page, share):
    """Move the mouse to this share of the chart's width."""
    page.locator(".u-over").scroll_into_view_if_needed()
    box = page.locator(".u-over").bounding_box()
    page.mouse.move(box["x"] + min(max(share * box["width"], 1), box["width"] - 1), box["y"] + 150)


def dates_in_sight(page):
    found = []
    for share in (0, 1):
        point_at(page, share)
        found.append(pd.Timestamp(readout(page)[4:14]))
    return found


def test_hover_gives_the_published_values_with_their_unit(live, page, visit):
    visit(NAME)
    assert page.inner_text("h1") == NAME and page.locator("main img, .tile small b").count() == 0
    # In sight are the last 50 prices and the 7 dates ahead.
    point_at(page, 1)
    entry = live.latest(NAME)["forecasts"][-1]
    q = shown(entry["quantiles"])
    assert readout(page) == (
        f"{pd.Timestamp(entry['date']):%a %F} Forecast from {DATES[-1]:%F} Median {q[49]} {UNIT} "
        f"50% {q[24]} to {q[74]} 90% {q[4]} to {q[94]} 98% {q[0]} to {q[98]}"
    )
    point_at(page, 20 / 56)
    q = shown(published(live, NAME, DATES[-31])["forecasts"][0]["quantiles"])
    assert readout(page).startswith(f"{DATES[-30]:%a %F} Price {GAS.iloc[-30]:.2f} {UNIT}")
    assert f"90% {q[4]} to {q[94]}" in readout(page)
    page.mouse.move(0, 0)
    expect(page.locator(".readout")).to_be_hidden()


def test_zoom_by_dragging_and_by_buttons(page, visit):
    visit(NAME)
    whole = dates_in_sight(page)
    point_at(page, 10 / 56)
    page.mouse.down()
    point_at(page, 30 / 56)
    page.mouse.up()
    assert dates_in_sight(page) == [DATES[-40], DATES[-20]] and "origin" not in page.url
    page.click("#zoom-forecast")
    assert dates_in_sight(page) == [DATES[-1], whole[1]]
    page.click("#zoom-reset")
    assert dates_in_sight(page) == whole and whole[0] == DATES[-50]


def test_a_past_origin_is_shown_beside_what_happened(live, page, visit):
    def assert_shows(row):
        expect(page.locator("#forecast")).to_contain_text(f"@gas from {DATES[row]:%F}")
        entries, found = published(live, NAME, DATES[row])["forecasts"], table(page, "#horizons")
        assert found["Outcome"].tolist() == shown(GAS.iloc[row + 1 : row + 8])
        assert found["5%"].tolist() == shown(entry["quantiles"][4] for entry in entries)

    visit(NAME)
    point_at(page, 20 / 56)
    page.mouse.down()
    page.mouse.up()
    assert_shows(-30)
    page.click("#earlier")
    assert_shows(-31)
    page.go_back()
    assert_shows(-30)
    monday = DATES.get_loc(DATES[DATES.day_of_week == 0][62])
    page.fill("#origin", f"{DATES[monday] - pd.Timedelta(days=1):%F}")
    page.press("#origin", "Enter")
    assert_shows(monday - 1)
    assert "There is no forecast from" in page.inner_text("#about-origin")
    average = table(page, "#averages").iloc[0]
    assert average["Outcome"] == f"{GAS.iloc[monday : monday + 5].mean():.2f}"
    page.click("#newest")
    expect(page.locator("#origin")).to_have_value(f"{DATES[-1]:%F}")
    assert "Outcome" not in table(page, "#horizons")


def test_an_origin_from_before_the_newest_year_can_be_chosen(live, page, visit):
    visit("old", origin=f"{DATES[100]:%F}")
    (entry,) = published(live, "old", DATES[100])["forecasts"]
    row = table(page, "#horizons").iloc[0]
    assert [row["Outcome"], row["99%"]] == shown([GAS.iloc[101], entry["quantiles"][98]])
    assert page.locator("#replay-record").count() == 0


def test_the_keyboard_reads_the_chart_and_chooses_an_origin(page, visit):
    visit(NAME)
    page.focus("#permalink")
    for key in ("Tab", "ArrowLeft", "ArrowLeft", "ArrowLeft"):
        page.keyboard.press(key)
    assert readout(page).startswith(f"{DATES[-3]:%a %F} Price {GAS.iloc[-3]:.2f}")
    page.keyboard.press("Enter")
    expect(page.locator("#origin")).to_have_value(f"{DATES[-3]:%F}")
    page.keyboard.press("Home")  # The focus has stayed on the chart.
    assert readout(page).startswith(f"{DATES[-250]:%a %F}")


def test_averages_odds_and_the_track_record(live, page, visit):
    visit(NAME)
    latest = live.latest(NAME)
    assert table(page, "#averages")["95%"][0] == f"{latest['averages'][0]['quantiles'][94]:.2f}"
    furthest = [one for one in latest["probabilities"] if one["horizon"] == 7]
    assert table(page, "#odds").iloc[:, [0, 2, 3]].to_numpy().tolist() == [
        [
            f"{one['side'].title()} {one['level']:g}",
            *(f"{one[k]:.1%}" for k in ("on_date", "by_date")),
        ]
        for one in furthest
    ]
    scores = pd.json_normalize(live.stream(NAME, "scores"))
    scores = scores.drop_duplicates(["origin", "horizon"], keep="last")
    record = table(page, "#live-record")
    assert record["Horizon"].tolist() == ["1", "5", "7"]
    for _, row in record.iterrows():
        own = scores[scores["horizon"] == int(row["Horizon"])]
        assert int(row["Outcomes"]) == len(own)
        assert float(row["CRPS"]) == pytest.approx(own["scores.crps"].mean(), rel=0.006)
        assert row["Within 90%"] == f"{own['scores.coverage_90'].mean():.1%}"


def test_a_correction_is_on_the_time_line_with_both_versions(live, page, visit):
    visit(NAME)
    right = GAS.iloc[CORRECTED]
    words = f"@gas changed from {round(right) + 1} to {right}; the forecast was revised once"
    point_at(page, 40 / 56)
    assert readout(page).endswith(words)
    page.click("#events a")
    page.click("#revision-0")
    expect(page.locator("#revision-0")).to_have_attribute("aria-current", "true")
    original = published(live, NAME, DATES[CORRECTED], revision=0)["forecasts"]
    assert table(page, "#horizons")["Median"].tolist() == shown(
        e["quantiles"][49] for e in original
    )


def test_the_download_has_every_quantile_and_keeps_names_as_text(live, page, visit):
    visit(NAME, origin=f"{DATES[-4]:%F}")
    with page.expect_download() as download:
        page.click("#download")
    assert re.fullmatch(rf"[\w-]+-{DATES[-4]:%F}\.csv", download.value.suggested_filename)
    found = pd.read_csv(download.value.path())
    document = published(live, NAME, DATES[-4])
    assert found[QUANTILES].to_numpy().tolist() == [e["quantiles"] for e in document["forecasts"]]
    assert found.loc[0, ["job", "series", "source"]].tolist() == [f"'{NAME}", "'@gas", "backfilled"]
    np.testing.assert_array_equal(found["actual"], [*GAS.iloc[-3:], *[np.nan] * 4])
    above = [one["by_date"] for one in document["probabilities"] if one["side"] == "above"]
    assert found["above_20_by_date"].tolist() == above
    with page.expect_download() as download:
        page.click("#download-averages")
    averages = pd.read_csv(download.value.path())
    assert averages.loc[0, QUANTILES].tolist() == document["averages"][0]["quantiles"]


def test_a_new_job_has_a_replay_that_equals_a_backtest_and_is_not_published(live, page, visit):
    visit("new")
    tested = tailcast.backtest(
        OIL, model="random-walk", horizon=5, start=OIL.index[-121], workers=1
    )
    next_day = tested.forecasts.query("horizon == 1")
    levels = np.arange(1, 100) / 100
    crps = scoringrules.crps_quantile(
        next_day["actual"].to_numpy(), next_day[QUANTILES].to_numpy(), levels, backend="numpy"
    )
    row = table(page, "#replay-record").iloc[0]
    assert (row["Outcomes"], float(row["CRPS"])) == ("120", pytest.approx(crps.mean(), rel=0.006))
    assert page.locator("#live-record").count() == 0
    assert "replay" in page.inner_text("a.tile") and "USD/bbl" in page.inner_text(".tile")

    # The first replayed forecast is what could have been made with no later price.
    reply = live.get(f"/job.csv?name=new&origin={OIL.index[-121]:%F}")
    replayed = pd.read_csv(io.BytesIO(reply.content))
    blind = tailcast.forecast(OIL[:-120], model="random-walk", horizon=5)
    np.testing.assert_array_equal(replayed[QUANTILES], blind[QUANTILES])
    assert {*replayed["source"]} == {"replay"} and "replay" in reply.headers["content-disposition"]
    page.click("#earlier")
    expect(page.locator("#about-origin")).to_contain_text("never published")
    point_at(page, 1)
    assert f"Replayed from {OIL.index[-2]:%F}" in readout(page)
    assert "Outcome" not in table(page, "#averages")
    assert table(page, "#odds").iloc[0, 1] == ">99.9%"
    friday = OIL.index[OIL.index.day_of_week == 4][-3]
    visit("new", origin=f"{friday:%F}")
    assert table(page, "#averages")["Outcome"].tolist() == shown([OIL[friday:][1:6].mean()])

    assert len(live.stream("new")) == 1 and not live.stream("new", "scores")
    assert live.query("SELECT count(*) FROM documents WHERE job = 'new'") == [(1,)]
    assert [one["outcomes"] for one in live.health()["jobs"] if one["name"] == "new"] == [0]


def test_a_replay_is_run_again_when_its_history_is_corrected(live):
    def last_price():
        reply = live.get(f"/job.csv?name=mended&origin={COAL.index[-3]:%F}")
        if reply.status_code == 503:
            return None
        row = pd.read_csv(io.BytesIO(reply.content)).iloc[0]
        assert row["source"] == "replay"
        return row["last"]

    assert eventually(last_price, seconds=240, pause=0.5) == COAL.iloc[-3]
    live.send(COAL[-3:-2].round())
    eventually(lambda: last_price() == round(COAL.iloc[-3]), seconds=240, pause=0.5)


def test_each_series_of_a_joint_job_is_on_its_own_open_days(live, page, visit):
    visit("joint")
    latest = live.latest("joint")
    found = table(page, "#horizons")
    assert [when[:3] for when in found["Date"]] == ["Fri", "Mon", "Tue"]
    own = [e for e in latest["forecasts"] if e["series"] == "ttf" and e["horizon"] in (1, 4, 5)]
    assert found["Median"].tolist() == shown(entry["quantiles"][49] for entry in own)
    page.click(".tabs a:has-text('power')")
    expect(page.locator("#horizons tbody tr")).to_have_count(5)
    page.click(".tabs a:has-text('spark')")
    expect(page.locator("#fan")).to_contain_text("spark = power − 2 × ttf")
    risks = [latest["combinations"][place]["value_at_risk"]["0.01"] for place in (0, 3, 4)]
    assert table(page, "#horizons")["VaR 1%"].tolist() == shown(risks, decimals=3)

    reply = live.get(f"/job.csv?name=joint&origin={POWER.index[-8]:%F}")
    rows = pd.read_csv(
        io.BytesIO(reply.content), parse_dates=["date"], index_col=["series", "date"]
    )
    spark = (JOINT["power"] - 2 * JOINT["ttf"])[-7:-2].dropna()
    assert rows.loc["spark", "actual"].to_dict() == pytest.approx(spark.to_dict())
    assert (len(rows.loc["ttf"]), len(rows.loc["power"])) == (3, 5)

    visit("joint", origin="2019-09-29")  # This is a Sunday.
    assert "as of 2019-09-27" in page.inner_text(".tile")
    visit("joint", series="spark", origin="2019-09-13")
    means = JOINT["2019-09-16":"2019-09-22"].mean()
    expected = shown([means["power"] - 2 * means["ttf"]])
    assert table(page, "#averages")["Outcome"].tolist() == expected


def test_an_hourly_job_shows_the_days_profile_and_scores_over_all_periods(live, page, visit):
    visit("hourly")
    page.click("#zoom-forecast")
    point_at(page, 8 / 23)
    entry = live.latest("hourly")["forecasts"][8]
    assert f"{entry['date']} 08:00" in readout(page)
    assert f"Median {entry['quantiles'][49]:.2f}" in readout(page)
    scores = pd.json_normalize(live.stream("hourly", "scores"))
    row = table(page, "#live-record").iloc[0]
    assert row["Outcomes"] == "72"
    assert float(row["CRPS"]) == pytest.approx(scores["scores.crps"].mean(), rel=0.006)
    page.click("#live-periods-summary")
    evening = table(page, "#live-periods").set_index("Period").loc["19:00", "CRPS"]
    expected = scores.loc[scores["series"] == "price@19:00", "scores.crps"].mean()
    assert float(evening) == pytest.approx(expected, rel=0.006)


def test_on_a_phone_a_touch_reads_values_and_no_number_is_broken(live, page, visit):
    broken = """() => [...document.querySelectorAll("main, main *")].flatMap(e => [...e.childNodes])
        .filter(node => node.nodeType == Node.TEXT_NODE && !node.parentNode.closest("h1, .name"))
        .flatMap(node => [...node.data.matchAll(/[−-]?\\d[\\d.,:-]*\\d%?/g)].filter(number => {
            const range = new Range();
            range.setStart(node, number.index);
            range.setEnd(node, number.index + number[0].length);
            return range.getClientRects().length > 1;
        })).map(String)"""
    cut_off = """() => [...document.querySelectorAll("#horizons, #odds")]
        .filter(table => table.scrollWidth > table.clientWidth).map(table => table.id)"""
    visit(NAME)
    size = {"width": 360, "height": 740}
    phone = page.context.browser.new_page(viewport=size, has_touch=True, is_mobile=True)
    phone.set_default_timeout(PATIENCE_MS)
    for path in (
        "/",
        "/job?name=joint&series=spark",
        "/job?name=hourly",
        page.url[len(live.http) :],
    ):
        phone.goto(live.http + path)
        assert phone.evaluate("document.documentElement.scrollWidth") == 360
        assert phone.evaluate(broken) == [] and phone.evaluate(cut_off) == []
    width = phone.locator(".u-over").bounding_box()["width"]
    phone.tap(".u-over", position={"x": width * 20 / 56, "y": 100})
    expect(phone.locator(".readout")).to_contain_text(f"{DATES[-30]:%F}")
    assert "origin" not in phone.url


def test_odd_requests_get_plain_answers_and_an_unchanged_page_is_not_made_again(live, visit):
    visit("new")
    tag = live.get("/job?name=new").headers["etag"]
    assert live.get("/job?name=new", headers={"If-None-Match": tag}).status_code == 304
    for query in ("origin=0001-01-01", "origin=9999-12-31"):
        assert live.get(f"/job?name=new&{query}").status_code == 200
        assert live.get(f"/job.csv?name=new&{query}").status_code == 404
    for query in ("series=none", "revision=9", "origin=2019-06-01&revision=0"):
        for path in ("/job", "/job.csv"):
            assert live.get(f"{path}?name=new&{query}").status_code == 404
    assert live.get("/job?name=new&revision=x").status_code == 400
    assert live.get("/job.csv?name=new&table=odds").status_code == 404
    assert f'value="{OIL.index[-121]:%F}"' in live.get("/job?name=new&origin=2019-06-01").text
    refused = live.get("/job.csv?name=new&origin=yesterday")
    assert refused.status_code == 400 and "must be a date" in refused.text
    for path in ("/job.csv?name=nobody", "/assets/none.js", "/assets/..%2Fjob.html"):
        assert live.get(path).status_code == 404
    assert "MIT License" in live.get("/assets/uplot/LICENSE").text
