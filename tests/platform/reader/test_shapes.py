"""Small files in the shapes that exchanges, terminals and grid operators export."""

from pathlib import Path

import pytest

from tailcast import TailcastError
from tailcast._reader.files import read_content
from tailcast.plugin import ReadingOptions


def read(content, **options):
    """Each series as {day of the month: price}."""
    reading = read_content(content.encode(), Path("prices.csv"), ReadingOptions(**options))
    assert not reading.faults
    return {
        name: {d.day: v for d, v in zip(days.view("M8[D]").tolist(), values, strict=True)}
        for name, (days, values) in reading.table.items()
    }


def periods(head, row, count=24):
    """Two days in which a period's price is the hour it starts in."""
    rows = (row(day, n, n * 24 // count) for day in (13, 14) for n in range(count))
    return "\n".join([head, *rows]) + "\n"


def across(names, before=""):
    prices = ",".join(str(n * 24 // len(names)) for n in range(len(names)))
    rows = (f"2024-01-{day},{before}{prices}\n" for day in (13, 14))
    return f"date,{'zone,' * bool(before)}{','.join(names)}\n" + "".join(rows)


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


GAS, OIL = {2: 30, 3: 31, 4: 32}, {3: 70, 5: 71}
BESIDE = "2024-01-02,30,2024-01-03,70\n2024-01-03,31,2024-01-05,71\n2024-01-04,32,,\n"


@pytest.mark.parametrize(
    "content",
    [
        "Date,gas,Date,oil\n" + BESIDE,
        "Date,gas,Trade date,oil\n" + BESIDE,
        "Delivery day,gas,Delivery day,oil\n" + BESIDE,
        "gas delivery,gas,oil delivery,oil\n" + BESIDE,
        "gas,,oil,\n" + BESIDE,
        "gas,,oil,\nDate,PX_LAST,Date,PX_LAST\n" + BESIDE,
        "Date,gas,,Date,oil\n45293,30,,45294,70\n45294,31,,45296,71\n45295,32\n",
        "gas,Date,oil,Date\n30,2024-01-02,70,2024-01-03\n31,2024-01-03,71,2024-01-05\n32,2024-01-04",
        "oil date,gas date,gas,oil\n"
        "2024-01-03,2024-01-02,30,70\n2024-01-05,2024-01-03,31,71\n,2024-01-04,32,\n",
        "Date,gas,Date,coal,Date,oil\n2024-01-02,30,2024-01-02,#N/A,2024-01-03,70\n"
        "2024-01-03,31,2024-01-03,#N/A,2024-01-05,71\n2024-01-04,32\n",
    ],
)
def test_each_series_keeps_its_own_dates(content):
    found = {name.removesuffix(" PX_LAST"): prices for name, prices in read(content).items()}
    assert found == {"gas": GAS, "oil": OIL}


def test_a_short_series_takes_its_date_order_from_a_long_one():
    rows = [f"{day:02}/01/2024,1" + ",03/01/2024,70" * (day == 1) for day in range(1, 29)]
    assert read("Date,gas,Date,oil\n" + "\n".join(rows))["oil"] == {3: 70}


def test_an_expiry_dates_no_series():
    content = "date,price,expiry,volume\n2024-01-02,30,2024-01-30,5\n2024-01-03,31,2024-01-30,6\n"
    assert read(content) == {"price": {2: 30, 3: 31}, "volume": {2: 5, 3: 6}}


HOURLY = {
    "intervals": periods("Zeit;Preis", lambda d, n, h: f"{d}.01.2024 {h:02}:00-{h + 1:02}:00;{h}"),
    "ranges of hours": periods(";Hours;SYS", lambda d, n, h: f"{d}-01-2024;{h:02} - {h + 1};{h}"),
    "two languages": periods("Data/Date;Ora /Hour;PUN", lambda d, n, h: f"202401{d};{n + 1};{h}"),
    "half hours": periods(
        "SettlementDate,SettlementPeriod,Price", lambda d, n, h: f"2024-01-{d},{n + 1},{h}", 48
    ),
    "five minutes": periods("date,period,price", lambda d, n, h: f"2024-01-{d},{n + 1},{h}", 288),
    "intervals within hours": periods(
        "Delivery Date,Delivery Hour,Delivery Interval,Price",
        lambda d, n, h: f"01/{d}/2024,{h + 1},{n % 4 + 1},{h + n % 4 - 1.5}",
        96,
    ),
    "local beside UTC": periods(
        "time_utc,time_local,node_id,price",
        lambda d, n, h: f"1/{d + (h > 18)}/2024 {(h + 5) % 24}:00,1/{d}/2024 {h}:00,51288,{h}",
    ),
    "no header": periods("PRICES;", lambda d, n, h: f"2024;01;{d};{n + 1};{h};") + "*\n",
    "parts of the date": periods(
        "Año;Mes;Día;Hora;Precio", lambda d, n, h: f"2024;1;{d};{n + 1};{h}"
    ),
    "merged dates": periods(
        "date,hour,price", lambda d, n, h: f"2024-01-{d}" * (n == 0) + f",{n + 1},{h}"
    ),
    "half hours across": across([clock(m) for m in range(0, 1440, 30)]),
    "hours ending across": across([clock(m) for m in range(60, 1441, 60)]),
    "periods across": across([f"SP{n}" for n in range(1, 49)]),
}


@pytest.mark.parametrize(("hours", "mean"), [("base", 11.5), ("peak", 13.5)])
@pytest.mark.parametrize("shape", HOURLY)
def test_periods_are_averaged(shape, hours, mean):
    assert list(read(HOURLY[shape], hours=hours).values()) == [{13: mean, 14: mean}]


def test_hours_across_for_each_of_several_series():
    names = [f"H{hour}" for hour in range(1, 25)]
    content = across(names, "north,") + across(names, "south,")
    assert read(content) == {zone: {13: 11.5, 14: 11.5} for zone in ("north", "south")}


def test_merged_dates_in_a_long_table():
    content = "date,hub,price\n2024-01-02,TTF,1\n,NBP,2\n2024-01-03,TTF,3\n,NBP,4\n"
    assert read(content) == {"TTF": {2: 1, 3: 3}, "NBP": {2: 2, 3: 4}}


def test_totals_are_not_taken_for_merged_dates():
    assert read("date,gas\n2024-01-02,1\n2024-01-03,2\n,3\n,1.5\n") == {"gas": {2: 1, 3: 2}}


def test_settlements_by_contract_month():
    rows = [f"01/{day}/2024,NG,{month},2024,{month}.5" for day in (16, 17) for month in (2, 3)]
    content = "Trade Date,Symbol,Contract Month,Contract Year,Settle\n" + "\n".join(rows)
    assert read(content) == {"2": {16: 2.5, 17: 2.5}, "3": {16: 3.5, 17: 3.5}}


@pytest.mark.parametrize("name", ["Day ahead", "Freight $/day"])
@pytest.mark.parametrize("dates", [("2024-01-02", "2024-01-03"), (45293, 45294)])
def test_prices_in_the_range_of_serial_dates(name, dates):
    assert read(f"Date,{name}\n{dates[0]},45000\n{dates[1]},45100\n") == {
        name: {2: 45000, 3: 45100}
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Delivery day,power,Trade date,oil\n" + BESIDE, "--date-column"),
        ("Date,Date,gas,oil\n2024-01-02,2024-01-03,1,2\n", "Date before each series"),
        ("Datum;Preis\n13.01.2024;1.234\n14.01.2024;1.250\n", "--decimal comma"),
        ("Datum\tPreis\n13.01.2024\t1.234\n14.01.2024\t987\n", "--decimal comma"),
        ("Coal,Volume\n45000,3\n45900,4\n44100,5\n", "no column of daily dates"),
        (
            "Date,gas,Date,oil\n" + BESIDE * 2 + "Date,coal\n2024-01-08,9\n",
            "line 8 begins a second",
        ),
        (
            periods("date,period,price", lambda d, n, h: f"2024-01-{d},{n + 1},{h}", 12),
            "--series-c",
        ),
        (
            periods(
                "date,start,price", lambda d, n, h: f"2024-01-{d},{[0, 6, 8, 20][n]}:00,{n}", 4
            ),
            "--duplicates",
        ),
    ],
)
def test_what_cannot_be_told_is_refused(content, cause):
    with pytest.raises(TailcastError, match=cause):
        read(content)


def test_a_point_in_another_column_does_not_make_thousands_of_decimal_commas():
    content = "Date;Price;Change\n2024-01-02;44,250;0.53%\n2024-01-03;44,015;2.89%\n"
    reading = read_content(content.encode(), Path("prices.csv"), ReadingOptions())
    with pytest.raises(TailcastError, match="--decimal comma"):
        reading.column("Price")


def test_a_serial_expiry_is_not_a_series():
    content = "date,expiry,price\n45293,45321,30\n45294,45321,31\n"
    assert read(content) == {"price": {2: 30, 3: 31}}
