"""An hourly job whose price gains or loses delivery periods."""

import gzip
import math
from pathlib import Path

import msgspec
import pandas as pd
import pytest

import tailcast
from support.harness import Service, cli, eventually, job
from support.power import by_period, hourly_market
from tailcast import TailcastError
from tailcast._contracts.documents import checked_json, decode_forecast

HOURS = by_period(hourly_market(104)[["price"]]).iloc[:, 8:12]
DAYS = HOURS.index
JOB = job(target="price", model="power", more='hours = "each"', start=DAYS[98])
#: Release 1.1.0 wrote it, given `HOURS[:100]`, then `STRAY`, and then the retraction of that.
DAMAGED = Path(__file__).with_name("null-last-price.db.gz")
STRAY = {"series": "price@08:15", "date": f"{DAYS[100]:%F}", "value": 40.0}


def quarters(row):
    names = [name[:-2] + minute for name in HOURS for minute in ("00", "15", "30", "45")]
    return pd.DataFrame([HOURS.iloc[row].repeat(4).to_numpy()], DAYS[row : row + 1], names)


def periods_from(live, row):
    live.wait_for("a", DAYS[row])
    return len(live.latest("a")["forecasts"])


def assert_all_can_be_read(live):
    with tailcast.Client(live.redis_url) as client:
        assert client.forecasts("a")[-1].sequence == client.latest("a").sequence
    cli("export", live.config, "--out", live.folder / "export")
    for origin in {one["origin"] for one in live.stream("a")}:
        for route in ("job", "job.csv"):
            assert live.get(f"/{route}?name=a&origin={origin}").status_code == 200


def test_a_stray_period_and_a_first_day_in_parts_stop_nothing(service):
    live = service(JOB)
    live.send(HOURS[:100])
    assert periods_from(live, 99) == 4
    live.send([STRAY, STRAY | {"series": "price@13:00"}])
    live.send(HOURS[100:101])
    assert periods_from(live, 100) == 4
    assert "price@08:15, price@13:00: left out" in live.health()["notes"]["delivery periods"]
    live.send([STRAY | {"value": None}, STRAY | {"series": "price@13:00", "value": None}])

    day = quarters(101)
    live.send(day.iloc[:, :8])
    live.send(day.iloc[:, 8:])
    eventually(lambda: periods_from(live, 101) == 16)
    # Once its only quarter hours are retracted, the price is hourly again.
    retracted = [name for name in day if name not in HOURS]
    live.send([{"series": name, "date": f"{DAYS[101]:%F}", "value": None} for name in retracted])
    eventually(lambda: periods_from(live, 101) == 4)

    # The new quarters come before the hours that close their date.
    live.send(quarters(102)[retracted])
    assert "there is no price of price@08:15" in live.trouble("a", "failing")
    live.send(HOURS[102:103])
    assert periods_from(live, 102) == 16 and "failing" not in live.troubles("a")
    assert all(None not in (e["last"] for e in one["forecasts"]) for one in live.stream("a"))
    assert_all_can_be_read(live)


def test_a_period_with_a_history_is_forecast_however_it_divides_the_day(service):
    live = service(JOB)
    live.send(HOURS[:100].rename(columns={"price@11:00": "price@16:30"}))
    assert periods_from(live, 99) == 4 and "delivery periods" not in live.health()["notes"]


def test_a_store_that_holds_a_null_last_price_opens_exports_and_goes_on(tmp_path):
    live = Service(tmp_path, JOB)
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "tailcast.db").write_bytes(gzip.decompress(DAMAGED.read_bytes()))
    try:
        live.start().send(HOURS[100:102])
        assert periods_from(live, 101) == 4
        assert any(e["last"] is None for one in live.stream("a") for e in one["forecasts"])
        assert "failing" not in live.troubles("a")
        scored = {(one["date"], one["series"]) for one in live.stream("a", "scores")}
        assert {(f"{DAYS[101]:%F}", name) for name in HOURS} <= scored
        assert_all_can_be_read(live)
    finally:
        live.kill()


def test_a_document_with_a_number_that_is_not_finite_is_refused_but_can_be_read(tmp_path):
    HOURS.iloc[:, 0].to_csv(tmp_path / "prices.csv")
    printed = cli("forecast", tmp_path / "prices.csv", "--model", "random-walk", "--json").stdout
    document = decode_forecast(printed)
    document.warnings = ['a text with ":null in it']
    assert decode_forecast(checked_json(document)) == document
    document.forecasts[0].mean = math.inf
    with pytest.raises(TailcastError, match=r"not finite.*forecasts\[0\].mean"):
        checked_json(document)
    read = decode_forecast(msgspec.json.encode(document))
    assert math.isnan(read.forecasts[0].mean) and read.warnings == document.warnings
