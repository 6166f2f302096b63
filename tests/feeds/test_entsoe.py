"""The `entsoe` feed against a local server that gives the platform's awkward replies."""

import gzip
import logging
import string
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from support.entsoe import NO_DATA, Platform, acknowledgement, document, period, time_series
from support.feeds import running
from support.harness import cli, eventually
from support.web_service import KEY
from tailcast.plugin import ReadingOptions, TailcastError, read_observations
from tailcast_feeds._entsoe import Entsoe
from tailcast_feeds._entsoe_zones import EIC_CODES

DAY = date(2024, 6, 3)
MIDNIGHT, NOON = "2024-06-02 22:00Z", "2024-06-03 10:00Z"


def market(first, end, freq):
    """Random values, of which many repeat the one before, so that the reply leaves them out."""
    times = pd.date_range(first, end, freq=freq, tz="Europe/Berlin", inclusive="left")
    rng = np.random.default_rng(0)
    values = pd.Series(rng.normal(60, 50, len(times)).round(2), times)
    return values.mask(rng.random(len(times)) < 0.4).ffill().bfill()


@pytest.fixture
def polled(server, tmp_path):
    """Call it to poll once. It gives the feed's problem, and the stored values by series."""

    def poll(first, last, **options):
        class Until(Entsoe):
            def dates(self, newest, today):
                return super().dates(newest, last - timedelta(1))

        with running(Until(**server.options, start=first, **options), tmp_path) as feed:
            eventually(lambda: feed.problem or (feed.changes() and not feed.held()))
            return feed.problem, feed.everything()

    return poll


def by_day(values):
    return {str(day): mean for day, mean in values.groupby(values.index.date).mean().items()}


@pytest.mark.parametrize("hours", ["base", "peak"])
def test_prices_through_pages_a_new_resolution_and_a_long_day(server, polled, hours):
    hourly = market("2025-09-01", "2025-10-01", "h")
    prices = pd.concat([hourly, market("2025-10-01", "2025-10-28 23:45", "15min")])
    server.answer = Platform(price=prices)
    problem, stored = polled(date(2025, 7, 1), date(2025, 10, 29), hours=hours)
    # The last day lacks its last quarter hour, which is no peak hour.
    wanted = prices.between_time("08:00", "19:45") if hours == "peak" else prices[:"2025-10-27"]
    assert not problem and stored == {"gas": pytest.approx(by_day(wanted), abs=1e-6)}
    assert {query["offset"] for query in server.asked} == {"0", "100"}
    first = server.asked[0]
    assert (first["periodStart"], first["periodEnd"]) == ("202506302200", "202507282200")


@pytest.mark.parametrize(
    ("first", "end", "freq"),
    [
        ("2025-03-29", "2025-04-01", "h"),
        ("2026-03-28", "2026-03-31", "15min"),
        ("2024-10-26", "2024-10-29", "h"),
        ("2025-10-25", "2025-10-28", "15min"),
    ],
)
def test_each_period_on_a_clock_change_is_as_in_a_file(server, polled, first, end, freq):
    prices = market(first, end, freq)
    server.answer = Platform(price=prices)
    _, stored = polled(date.fromisoformat(first), date.fromisoformat(end), hours="each")
    content = prices.rename("gas").rename_axis("time").to_csv().encode()
    reading = ReadingOptions(hours="each", timezone="Europe/Berlin")
    in_a_file, _ = read_observations(content, "prices.csv", reading)
    assert len(in_a_file) == 3 * (24 if freq == "h" else 96) == sum(map(len, stored.values()))
    for series, day, value in in_a_file:
        assert stored[series][str(day)] == pytest.approx(value)


@pytest.mark.parametrize(
    ("data", "kind"),
    [("load", "load"), ("solar", "B16"), ("wind-offshore", "B18"), ("wind-onshore", "B19")],
)
def test_forecasts_stay_within_the_platforms_limits(server, polled, data, kind):
    values = market("2024-10-01", "2024-11-10", "15min")
    server.answer = Platform(**{kind: values})
    problem, stored = polled(date(2024, 9, 1), date(2024, 11, 11), data=data)
    assert not problem and stored == {"gas": pytest.approx(by_day(values), abs=1e-6)}


def test_a_forecast_that_is_zero_all_day_still_has_its_periods(server, polled):
    server.answer = Platform(B18=market("2024-06-03", "2024-06-04", "h") * 0)
    _, stored = polled(DAY, DAY, data="wind-offshore", hours="each")
    assert stored == {f"gas@{hour:02}:00": {str(DAY): 0} for hour in range(24)}


HOURLY, QUARTERS = period(MIDNIGHT, 60, [10] * 24), period(MIDNIGHT, 15, [99] * 96)
HALVES = period(MIDNIGHT, 60, [10] * 12), period(NOON, 15, [30] * 48)
DAYS = {
    "EXAA alone": ("DE-LU", [time_series(QUARTERS, auction=2)], None),
    "quarter hours that could be EXAA's": ("AT", [time_series(QUARTERS)], None),
    "hours without a number": ("DE-LU", [time_series(HOURLY), time_series(QUARTERS)], 10),
    "early quarter hours": ("BE", [time_series(QUARTERS)], 99),
    "both resolutions": ("10YBE----------2", [time_series(HOURLY), time_series(QUARTERS)], 10),
    "the same series twice": ("fr", [time_series(HOURLY)] * 2, 10),
    "two resolutions, weighted by length": ("FR", [time_series(*HALVES)], 20),
    "a gap between periods": (
        "FR",
        [time_series(period(MIDNIGHT, 60, [10] * 11), HALVES[1])],
        None,
    ),
    "no first point": ("FR", [time_series(period(MIDNIGHT, 60, [None] + [10] * 23))], None),
    "missing points in a plain curve": ("FR", [time_series(HOURLY, curve="A01")], None),
    "a period of centuries": ("FR", [time_series(HOURLY.replace("<end>2024", "<end>9024"))], 10),
}


@pytest.mark.parametrize(("zone", "series", "mean"), DAYS.values(), ids=DAYS)
def test_one_days_price(server, polled, zone, series, mean):
    server.answer = lambda *_: document(*series)
    problem, stored = polled(DAY, DAY, zone=zone)
    if mean is None:
        assert "has no values" in problem and not stored
    else:
        assert stored == {"gas": {str(DAY): mean}}


WITH_ENTITY = (
    '<!DOCTYPE a [<!ENTITY e "10">]>'
    + document(time_series(period(MIDNIGHT, 60, ["&e;"] * 24))).partition("\n")[2]
)
TOO_LONG = document(" " * (8 << 20), time_series(HOURLY)).encode()
REFUSALS = {
    "no data": (acknowledgement(NO_DATA, 400), "has no values"),
    "a real error with 200": (acknowledgement(f"Unknown area for {KEY}"), "Unknown area for ***"),
    "a real error with 400": (acknowledgement("Too long", 400), "HTTP 400: Too long"),
    "a proxy's error": ((400, {}, f"bad token {KEY}"), "HTTP 400: bad token ***"),
    "a page": ("<html><p>Maintenance</p></html>", "Maintenance"),
    "cut short": (document(time_series(HOURLY))[:-9], "not XML"),
    "an entity": (WITH_ENTITY, "declares a document type"),
    "an entity in UTF-16": (WITH_ENTITY.encode("utf-16"), "declares a document type"),
    "too long": (TOO_LONG, "over 8 MB"),
    "too long once unpacked": (
        (200, {"Content-Encoding": "gzip"}, gzip.compress(TOO_LONG, 1)),
        "over 8 MB",
    ),
    "days": (document(time_series(HOURLY.replace("PT60M", "P1D"))), "resolution 'P1D'"),
    "a stray point": (document(time_series(HOURLY.replace("n>1<", "n>25<"))), "outside its period"),
    "endless pages": (document(*[time_series(HOURLY)] * 100), "after 10 pages"),
    "a redirect": ((302, {"Location": "/elsewhere"}, ""), "HTTP 302"),
}


@pytest.mark.parametrize(("reply", "cause"), REFUSALS.values(), ids=REFUSALS)
def test_a_bad_reply_is_named_and_stores_nothing(server, polled, reply, cause):
    server.answer = lambda *_: reply
    problem, stored = polled(DAY, DAY)
    assert cause in problem and not stored


@pytest.mark.parametrize(
    ("token", "cause"),
    [("wrong-token", "was refused"), ("wrong-token\nx", "no key has"), ("", "ENTSOE_API_KEY")],
)
def test_a_token_is_never_shown(server, polled, monkeypatch, caplog, token, cause):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("ENTSOE_API_KEY", token)
    server.answer = Platform()
    problem, _ = polled(DAY, DAY)
    assert cause in problem
    assert "wrong-token" not in f"{problem} {caplog.text} {server.asked}"


def test_after_429_it_waits_out_the_ban(server, polled, monkeypatch):
    waits = []
    monkeypatch.setattr("tailcast_feeds._http.Pace.close_for", lambda _, wait: waits.append(wait))
    server.answer = lambda *_: (429, {}, "Max allowed requests per minute")
    assert "HTTP 429" in polled(DAY, DAY)[0] and waits[0] == 600


def test_each_zones_code_has_its_check_character():
    letters = string.digits + string.ascii_uppercase + "-"
    for code in EIC_CODES.values():
        total = sum(letters.index(one) * (16 - place) for place, one in enumerate(code[:15]))
        assert code[15:] == letters[36 - (total - 1) % 37]
    with pytest.raises(TailcastError, match=r"unknown zone 'DE'.*DE-LU"):
        Entsoe(series="power", zone="DE")


def test_the_command_checks_it(server):
    today = datetime.now(UTC).date()
    server.answer = Platform(price=market(today - timedelta(3), today + timedelta(1), "15min"))
    options = {
        "series": "power",
        "url": server.url,
        "hours": "each",
        "start": today - timedelta(40),
    }
    flags = [f"--set=entsoe.{name}={value}" for name, value in options.items()]
    assert cli("check", "entsoe", *flags).stdout.endswith("4 passed, 0 failed, 0 skipped\n")


def days_in(*currencies):
    """A reply with a day for each currency from `DAY` on, at 50 euros or else at 200."""
    series = []
    for number, currency in enumerate(currencies):
        start = pd.Timestamp(MIDNIGHT) + pd.Timedelta(days=number)
        run = period(start, 60, [50 if currency == "EUR" else 200] * 24)
        series.append(time_series(run, currency=currency))
    return lambda *_: document(*series)


UKRAINE = "10Y1001C--000182"


@pytest.mark.parametrize(
    ("currencies", "options", "prices", "words"),
    [
        (("RON", "RON", "EUR"), {"zone": "RO"}, {5: 50}, ""),
        (("EUR", "PLN", "EUR"), {"zone": "PL"}, {3: 50, 5: 50}, ""),
        (("EUR", "PLN", "PLN"), {"zone": "PL"}, {3: 50}, "06-04 to 2024-06-05 are in PLN, not EUR"),
        (("BGN", "BGN", "BGN"), {"zone": "BG"}, {}, "are in BGN, not EUR"),
        (("EUR", "PLN", "PLN"), {"zone": "PL", "currency": "PLN"}, {4: 200, 5: 200}, ""),
        (("UAH", "UAH", "EUR"), {"zone": UKRAINE}, {3: 200, 4: 200}, "are in EUR, not UAH"),
    ],
)
def test_a_series_keeps_to_one_currency(
    server, tmp_path, caplog, currencies, options, prices, words
):
    class Until(Entsoe):
        def dates(self, newest, today):
            return super().dates(newest, DAY + timedelta(2))

    server.answer = days_in(*currencies)
    with running(Until(**server.options, start=DAY, **options), tmp_path) as feed:
        eventually(lambda: "are left out" in caplog.text and not feed.held())
        assert feed.stored() == {f"2024-06-{day:02}": price for day, price in prices.items()}
        assert words in feed.problem if words else not feed.problem


def test_only_prices_have_a_currency():
    with pytest.raises(TailcastError, match="`currency` is for prices"):
        Entsoe(series="load", data="load", currency="EUR")
