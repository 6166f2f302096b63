"""What the reader refuses, what it says, and what settles it."""

import numpy as np
import pandas as pd
import pytest

from support.harness import cli
from tailcast import TailcastError
from tailcast._reader.files import read_files
from tailcast._tables import grids
from tailcast.plugin import ReadingOptions


@pytest.fixture
def read(tmp_path):
    def read(*contents, **options):
        paths = [tmp_path / f"{name}.csv" for name in "ab"[: len(contents)]]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_files(paths, ReadingOptions(**options))

    return read


def series(reading, name=None):
    days, values = reading.table[reading.targets([name] if name else [])[0]]
    return dict(zip(map(str, days.view("datetime64[D]")), values.tolist(), strict=True))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("date,gas\n", "no column of daily dates"),
        ("date,gas\n2024-01-02,1\0\n2024-01-03,2\n", "line 2 has a NUL byte"),
        ("date,gas\n2024-Q1,5\n2024-Q2,6\n", "no column of daily dates"),
        ("<html><body>Not found</body></html>", "HTML"),
        (b"\x1f\x8b\x08\x00\x00\x00\x01\x02\xff\xfe\x00\x03" * 9, "not (text|CSV)"),
        (b"PK\x03\x04 cut short", "not a readable workbook"),
        ('{"date": "2024-01-01", "gas": 1}\n{"date": ', "line 2 is not JSON"),
        ("date,gas\n03/04/2024,1\n04/04/2024,2\n", "--date-order dmy or --date-order mdy"),
        (
            "date,gas\n13/04/2024,1\n04/14/2024,2\n15/04/2024,2\n",
            "line 3: '04/14/2024' read as dmy",
        ),
        ("date,gas\n2024-02-28,1\n2024-02-30,2\n", "line 3: '2024-02-30' is not a date"),
        ("date,gas\n2024-02-27,1\n2024-0x-28,2\n2024-02-29,2\n", "line 3: '2024-0x-28' is not"),
        ("date,gas\n2024-01-02,1\n2024-01-02,2\n", "1 on line 2 and 2 on line 3.*--duplicates"),
        (
            'date,gas\n2024-01-02,"1,234"\n2024-01-03,"1,250"\n',
            "--decimal comma or --decimal point",
        ),
        ("date,gas\n2024-01-02,1,234.5\n2024-01-03,999.5\n", "line 2 has more cells"),
        ("date,gas\n2024-01-02,5\n2024-01-03,about 6\n2024-01-04,7\n", "line 3 has 'about 6'"),
        ("date;gas\n2024-01-02;5,1\n2024-01-03;5.2\n2024-01-04;5,3\n", "line 3 has '5.2'"),
        ('date,gas\n2024-01-02,"5\n2024-01-03,6\n2024-01-04,7\n', "quote is never closed"),
        ("date,gas,oil\n2024-01-02,1,2\n", "--target from gas, oil"),
    ],
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(TailcastError, match=cause):
        series(read(content))


def test_flags_settle_ambiguity(read):
    assert series(read("date,gas\n03/04/2024,1\n", date_order="mdy")) == {"2024-03-04": 1}
    assert series(read('date,gas\n2024-01-02,"1,234"\n', decimal="comma")) == {"2024-01-02": 1.234}
    twice = "date,gas\n2024-01-02,1\n2024-01-02,2\n"
    for rule, price in {"first": 1, "last": 2, "mean": 1.5}.items():
        assert series(read(twice, duplicates=rule)) == {"2024-01-02": price}


def test_dates_that_a_spreadsheet_half_converted_are_refused(read):
    days = pd.date_range("2024-01-01", periods=60)
    cells = [f"{d:%Y-%d-%m}" if d.day <= 12 else f"{d:%d/%m/%Y}" for d in days]
    with pytest.raises(TailcastError, match="swapped"):
        read("date,gas\n" + "".join(f"{cell},1\n" for cell in cells))


def test_negative_numbers_in_every_spelling(read):
    cells = ["-1.5", "−1.5", "(1.5)", "1.5-", "-$1.5", "$-1.5", "-1.5 EUR/MWh"]
    content = "date,gas\n" + "".join(f"2024-01-{d + 1:02},{c}\n" for d, c in enumerate(cells))
    assert list(series(read(content)).values()) == [-1.5] * len(cells)


def test_a_bad_column_costs_only_those_who_ask_for_it(read):
    reading = read("date,gas,oil\n2024-01-02,1,2\n2024-01-03,1,3x4\n")
    assert len(series(reading, "GAS")) == 2
    with pytest.raises(TailcastError, match="in oil, line 3"):
        reading.column("oil")


def test_a_long_table_names_a_series_for_each_key(read):
    rows = [
        f"2024-01-0{d},{hub},{d + n},9\n" for d in (2, 3) for n, hub in enumerate(["TTF", "NBP"])
    ]
    reading = read("date,hub,settle,volume\n" + "".join(rows))
    assert series(reading, "nbp") == {"2024-01-02": 3, "2024-01-03": 4}
    assert reading.names() == ["TTF", "NBP", "TTF volume", "NBP volume"]


def test_a_continuous_series_is_not_split_by_its_contract(read):
    content = "date,contract,price\n2024-01-29,G24,2\n2024-01-30,H24,3\n2024-01-31,H24,4\n"
    assert len(series(read(content))) == 3


def test_group_names_tell_repeated_names_apart(read):
    reading = read(",TTF,,NBP,\ndate,bid,ask,bid,ask\n2024-01-02,1,2,3,4\n")
    assert reading.names() == ["TTF bid", "TTF ask", "NBP bid", "NBP ask"]


def test_files_that_disagree_are_kept_apart_or_corrected(read):
    files = ("date,price\n2024-01-02,1\n", "date,price\n2024-01-02,2\n")
    assert read(*files).names() == ["a.price", "b.price"]
    assert series(read(*files, duplicates="last")) == {"2024-01-02": 2}


@pytest.mark.parametrize("hours", ["base", "peak"])
@pytest.mark.parametrize("stamp", ["utc", "offset", "wall clock"])
@pytest.mark.parametrize("first", ["2024-03-29", "2024-10-25"])
def test_hours_are_averaged_over_local_days_across_clock_changes(read, first, stamp, hours):
    last = pd.Timestamp(first) + pd.Timedelta(days=5)
    times = pd.date_range(first, last, freq="h", tz="Europe/Berlin", inclusive="left")
    prices = pd.Series(np.random.default_rng(0).normal(50, 30, len(times)).round(2), times)
    index = {"utc": times.tz_convert("UTC"), "offset": times, "wall clock": times.tz_localize(None)}
    content = prices.set_axis(index[stamp]).rename_axis("time").rename("price").to_csv()
    zone = "Europe/Berlin" if stamp == "utc" else None
    chosen = prices.between_time("08:00", "19:00") if hours == "peak" else prices
    expected = {str(day): mean for day, mean in chosen.groupby(chosen.index.date).mean().items()}
    assert series(read(content, hours=hours, timezone=zone)) == pytest.approx(expected)


def test_a_day_with_few_hours_is_dropped_and_said(read):
    times = pd.date_range("2024-01-01", periods=24 * 3 + 5, freq="h")
    reading = read(pd.Series(1.0, times, name="price").rename_axis("time").to_csv())
    assert len(series(reading)) == 3
    assert any("too few hours, such as 2024-01-04" in note for note in reading.notes)


def test_limits_are_refused_before_the_work(read, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(grids.LARGEST_FILE + 1)
    with pytest.raises(TailcastError, match="209,715,200 bytes"):
        read_files([tmp_path / "huge.csv"])
    with pytest.raises(TailcastError, match="30,000,000 cells"):
        read("a," * 10_000 + "a\n" + "2024-01-01,1\n" * 4000)


def test_the_command_prints_tidy_csv_and_says_what_it_assumed(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text(
        "Prices\nDatum;Hoch;Schluss;=oil\n14.01.2024;9,9;2,5;\n13.01.2024;9,9;1,5;7\nSumme;;4\n"
    )
    done = cli("read", path)
    assert done.stdout == "date,Schluss,'=oil\n2024-01-13,1.5,7.0\n2024-01-14,2.5,\n"
    for said in ("1 title row", "Summe", "day first", "comma", "left out Hoch"):
        assert said in done.stderr
    assert "No such file" in cli("read", tmp_path / "absent.csv", expect=2).stderr


def test_vendors_files(data):
    expected = pd.read_csv(data / "exports" / "expected.csv", keep_default_na=False)
    assert len(expected) == 17
    for row in expected.itertuples():
        found = series(read_files([data / "exports" / row.file]), row.target)
        assert (len(found), min(found), max(found)) == (row.days, row.first, row.last), row.file
        figures = (found[row.last], np.mean(list(found.values())))
        assert figures == pytest.approx((row.last_value, row.mean), abs=1e-4), row.file
