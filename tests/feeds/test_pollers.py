"""Each poller against a local server that has its service's documented quirks."""

import json
import logging
import time
from datetime import date, timedelta

import pandas as pd
import pytest

from support.feeds import running
from support.harness import eventually
from support.web_service import KEY, TODAY
from tailcast.testing import checks_for
from tailcast_feeds._europe import Agsi, EnergyCharts, NationalGas
from tailcast_feeds._united_states import Eia, Fred
from tailcast_feeds._weather import OpenMeteo


def value_on(day):
    return day.toordinal() % 1000 / 8


def days(first, last=TODAY):
    return list(pd.date_range(first, last).date)


def expected(first, last=TODAY):
    """Every service here lacks a value on the 13th."""
    return {str(day): value_on(day) for day in days(first, last) if day.day != 13}


def fred(query, headers, column="observation_date"):
    rows = (
        f"{d},{['', '.'][d.month % 2] if d.day == 13 else value_on(d)}" for d in days(query["cosd"])
    )
    return "\n".join([f"{column},{query['id']}", *rows])


def eia(query, headers):
    if query.get("api_key") != KEY:
        return 403, {}, json.dumps({"error": f"invalid api_key {query.get('api_key')}"})
    assert (query["facets[series][]"], query["frequency"]) == ("RNGWHHD", "daily")
    rows = [
        {"period": str(d), "value": None if d.day == 13 else str(value_on(d))}
        for d in days(query["start"])
    ]
    page = rows[int(query["offset"]) :][: min(int(query["length"]), 5000)]
    return {"response": {"total": str(len(rows)), "data": page}, "request": {"api_key": KEY}}


def national_gas(query, headers):
    asked = days(query["dateFrom"], query["dateTo"])
    if len(asked) > 366:
        return 400, {}, "too long a range"
    rows = [
        f'{d + timedelta(late):%d/%m/%Y} 12:40:00,{d:%d/%m/%Y},"SAP, Actual Day",{value},'
        f"{d + timedelta(late):%d/%m/%Y} 12:41:00,"
        for d in asked
        for late, value in ((30, value_on(d)), (1, 999))
        if d.day != 13
    ]
    return "\n".join(
        ["Applicable At,Applicable For,Data Item,Value,Generated Time,Quality Indicator", *rows]
    )


def energy_charts(query, headers):
    """Hourly, then quarter-hourly. Today's prices stop at noon."""
    end = min(pd.Timestamp(query["end"]) + pd.Timedelta(days=1), pd.Timestamp(f"{TODAY} 12:00"))
    times = pd.date_range(query["start"], end, freq="15min", tz="Europe/Berlin", inclusive="left")
    times = times[(times.minute == 0) | (times >= pd.Timestamp("2025-10-01", tz="Europe/Berlin"))]
    prices = [
        None
        if (t.day, t.hour) == (13, 5)
        else value_on(t) + 12 * (t.hour == 9) - 12 * (t.hour == 22)
        for t in times
    ]
    return {
        "unix_seconds": [int(t.timestamp()) for t in times],
        "price": prices,
        "unit": "EUR / MWh",
    }


def agsi(query, headers):
    if headers.get("x-key") != KEY:
        return {"last_page": 0, "error": "access denied", "message": "Invalid key", "data": []}
    if query.get("country", "").lower() == "eu":
        return {"last_page": 0, "data": []}
    size, asked = min(int(query["size"]), 300), days(query["from"], query["to"])[::-1]
    rows = [
        {"gasDayStart": str(d), "full": "-" if d.day == 13 else str(value_on(d))} for d in asked
    ]
    return {
        "last_page": -(-len(rows) // size),
        "data": rows[(int(query["page"]) - 1) * size :][:size],
    }


def open_meteo(query, headers):
    if query["daily"] != "temperature_2m_mean":
        return 400, {}, json.dumps({"error": True, "reason": "Cannot initialize the variable"})
    asked = days(query["start_date"], query["end_date"])
    values = [None if day.day == 13 else value_on(day) for day in asked]
    daily = {"time": list(map(str, asked)), "temperature_2m_mean": values}
    return {"timezone": "Europe/London", "daily": daily}


PLACE = {"latitude": 51.5, "longitude": -0.1}
YESTERDAY = TODAY - timedelta(1)
SERVICES = [
    (Fred, fred, {}, date(2024, 1, 1), TODAY),
    (Fred, lambda *request: fred(*request, column="DATE"), {}, date(2024, 1, 1), TODAY),
    (Eia, eia, {}, date(2005, 1, 1), TODAY),
    (NationalGas, national_gas, {}, date(2023, 1, 1), TODAY),
    (EnergyCharts, energy_charts, {}, date(2025, 3, 1), YESTERDAY),
    (Agsi, agsi, {}, date(2023, 1, 1), TODAY),
    (Agsi, agsi, {"country": "EU"}, TODAY - timedelta(20), TODAY),
    (OpenMeteo, open_meteo, PLACE, date(2024, 1, 1), YESTERDAY),
]


@pytest.mark.parametrize(("poller", "answer", "options", "first", "last"), SERVICES)
def test_backfill_and_conformance(server, tmp_path, poller, answer, options, first, last):
    server.answer = answer
    with running(poller(**server.options, **options, start=first), tmp_path) as feed:
        eventually(lambda: max(expected(first, last)) in feed.stored() or feed.problem)
        assert not feed.problem
        assert feed.stored() == pytest.approx(expected(first, last))
    for check in checks_for(
        poller, server.options | options | {"start": TODAY - timedelta(9), "every": 0.1}
    ):
        check()


def test_peak_hours(server, tmp_path):
    server.answer = energy_charts
    with running(EnergyCharts(**server.options, hours="peak", start=YESTERDAY), tmp_path) as feed:
        assert eventually(feed.stored) == {str(YESTERDAY): value_on(YESTERDAY) + 1}


def test_each_period_across_a_change_of_resolution_and_of_the_clocks(server, tmp_path):
    server.answer = lambda *_: energy_charts({"start": "2025-09-30", "end": "2025-10-26"}, {})
    poller = EnergyCharts(**server.options, hours="each", start=date(2025, 9, 30))
    with running(poller, tmp_path) as feed:
        whole = pytest.approx(expected(date(2025, 9, 30), date(2025, 10, 26)))
        eventually(lambda: feed.stored("gas@23:45") == whole)
        assert feed.stored("gas@02:15") == whole and not feed.stored("gas")
        assert feed.stored("gas@09:30")["2025-09-30"] == value_on(date(2025, 9, 30)) + 12


def test_the_overlap_catches_a_revision(server, tmp_path):
    server.answer, day = fred, TODAY - timedelta(3)
    with running(Fred(**server.options, start=date(2024, 1, 1), every=0.05), tmp_path) as feed:
        newest = date.fromisoformat(max(eventually(feed.stored)))
        server.answer = lambda *_: f"DATE,X\n{day},7.5\n"
        eventually(lambda: feed.stored().get(str(day)) == 7.5)
    assert server.asked[-1]["cosd"] == str(newest - timedelta(14))


def test_faults_are_reported_then_outlasted(server, tmp_path, caplog):
    def answer(query, headers):
        if len(server.asked) == 1:
            return 429, {"Retry-After": "1"}, "slow down"
        if len(server.asked) == 2:
            time.sleep(1)
        return {3: (503, {}, "down"), 4: "<html>maintenance</html>"}.get(len(server.asked)) or fred(
            query, headers
        )

    server.answer = answer
    with running(
        Fred(**server.options, start=date(2024, 1, 1), every=0.1, timeout=0.5), tmp_path
    ) as feed:
        eventually(lambda: feed.stored() and not feed.problem)
    for cause in ("HTTP 429", "Timeout", "HTTP 503"):
        assert cause in caplog.text
    assert server.asked[1]["at"] - server.asked[0]["at"] >= 1


@pytest.mark.parametrize(
    ("poller", "answer", "options", "key", "cause"),
    [
        (Eia, eia, {}, "wrong-key", "HTTP 403.*invalid api_key \\*\\*\\*"),
        (Eia, eia, {}, "", "EIA_API_KEY"),
        (Agsi, agsi, {}, "wrong-key", "access denied: Invalid key"),
        (OpenMeteo, open_meteo, PLACE | {"variable": "x"}, "", "Cannot initialize"),
        (Fred, lambda *_: "observation_date,X\n", {}, "", "no values from"),
    ],
)
def test_refusals_name_the_cause_and_never_the_key(
    server, tmp_path, monkeypatch, caplog, poller, answer, options, key, cause
):
    server.answer = answer
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv(poller.key_variable or "UNUSED", key)
    with running(poller(**server.options, **options), tmp_path) as feed:
        assert pd.Series([eventually(lambda: feed.problem)]).str.contains(cause)[0]
        assert not feed.stored()
    assert "wrong-key" not in caplog.text


def test_a_real_reply(server, tmp_path, data):
    reply = json.loads((data / "replies" / "energy_charts_price.json").read_text())
    times = pd.to_datetime(reply["unix_seconds"], unit="s", utc=True).tz_convert("Europe/Berlin")
    means = pd.Series(reply["price"], times).groupby(times.date).mean()
    server.answer = lambda *_: reply
    with running(EnergyCharts(**server.options, start=means.index[0]), tmp_path) as feed:
        assert eventually(feed.stored) == pytest.approx({str(k): v for k, v in means.items()})


def test_energy_charts_answers_404_before_a_zone_began_and_for_tomorrow(server, tmp_path, caplog):
    began = TODAY - timedelta(5)

    def answer(query, headers):
        if query["end"] < str(began) or query["start"] >= str(TODAY):
            return 404, {}, "no content available"
        return energy_charts(query | {"start": max(query["start"], str(began))}, headers)

    # The last window holds only tomorrow.
    server.answer, start = answer, TODAY + timedelta(1 - 3 * 364)
    with running(EnergyCharts(**server.options, start=start), tmp_path) as feed:
        eventually(lambda: len(server.asked) == 4 and feed.stored() and not feed.held())
        assert feed.stored() == pytest.approx(expected(began, YESTERDAY)) and not feed.problem
    assert f"history begins on {min(expected(began))}" in caplog.text


@pytest.mark.parametrize("own_zone", ["Europe/Helsinki", "Europe/Lisbon"])
def test_a_zone_with_other_days_than_berlins_loses_none(server, tmp_path, own_zone):
    def answer(query, _):
        end = pd.Timestamp(query["end"]) + pd.Timedelta(days=1)
        times = pd.date_range(query["start"], end, freq="h", tz=own_zone, inclusive="left")
        prices = [value_on(one) for one in times.tz_convert("Europe/Berlin")]
        return {"unix_seconds": [int(one.timestamp()) for one in times], "price": prices}

    server.answer, first = answer, TODAY - timedelta(400)
    with running(EnergyCharts(**server.options, start=first), tmp_path) as feed:
        eventually(lambda: str(TODAY) in feed.stored())
        assert feed.stored().items() >= {str(day): value_on(day) for day in days(first)}.items()


@pytest.mark.parametrize("refusal", [(400, {}, "no"), (500, {}, "no"), "<html>no</html>", ""])
def test_national_gas_gives_the_five_years_that_it_keeps(server, tmp_path, caplog, refusal):
    oldest = TODAY - timedelta(5 * 365)
    server.answer = lambda query, headers: (
        refusal if query["dateFrom"] < str(oldest) else national_gas(query, headers)
    )
    with running(NationalGas(**server.options), tmp_path) as feed:
        eventually(lambda: "history begins on" in caplog.text or feed.problem)
        assert feed.stored().items() >= expected(oldest + timedelta(8)).items()
    assert "although `start` is 2018-01-01" in caplog.text


def test_fred_uses_its_api_if_it_has_a_key(server, tmp_path, monkeypatch):
    def answer(query, _):
        assert (query["api_key"], query["series_id"], query["file_type"]) == (KEY, "X", "json")
        rows = [
            {"date": str(day), "value": "." if day.day == 13 else str(value_on(day))}
            for day in days(query["observation_start"])
        ]
        return {"count": len(rows), "observations": rows}

    monkeypatch.setenv("FRED_API_KEY", KEY)
    server.answer, start = answer, TODAY - timedelta(40)
    options = server.options | {"url": server.url + "fred/series/observations"}
    with running(Fred(**options, id="X", start=start), tmp_path) as feed:
        assert eventually(feed.stored) == expected(start)

    # A mirror of the chart download is still one, and is not given the key.
    server.answer = fred
    with running(Fred(**server.options, start=start), tmp_path / "mirror") as feed:
        assert eventually(feed.stored) == expected(start)
    assert "api_key" not in server.asked[-1]


def test_a_silent_chart_download_advises_a_key(server, tmp_path):
    server.answer = lambda *_: time.sleep(1)
    with running(Fred(**server.options, timeout=0.05), tmp_path) as feed:
        assert "set FRED_API_KEY" in eventually(lambda: feed.problem)
