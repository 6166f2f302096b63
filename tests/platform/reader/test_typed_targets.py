"""Targets as a person types them, and files and frames of awkward shapes."""

import pandas as pd
import pytest
import xlsxwriter

import tailcast
from tailcast import TailcastError
from tailcast._reader.files import read_files
from tailcast._reader.frames import reading_of
from tailcast._tables import html_tables

DATES = pd.bdate_range("2024-03-01", periods=120)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "prices").write_text(content)
        return read_files([tmp_path / "prices"])

    return read


def prices(reading, *wanted):
    (name,) = reading.targets(wanted)
    return reading.table[name][1].tolist()


HUBS = """day,hub,Min €/MWh,Wtd avg €/MWh,Change,Volume MWh
2024-03-01,PSV,1,2,0.5,"1,000"
2024-03-01,CEGH,3,4,0.5,"2,000"
2024-03-04,PSV,1,5,0.5,"3,000"
2024-03-04,CEGH,3,6,0.5,"4,000"
"""
BLOCKS = "Last,Date,Product,,Last,Date,Product\n1,2024-03-01,Cal 25,,2,2024-04-02,Cal 26\n3,2024-03-04,Cal 25,,4,2024-04-03,Cal 26\n"  # noqa: E501


@pytest.mark.parametrize(
    ("content", "wanted", "expected"),
    [
        (HUBS, "psv", [2, 5]),
        (HUBS, "CEGH €/MWh", [4, 6]),
        (HUBS, "CEGH min", [3, 3]),
        (BLOCKS, "Cal 26", [2, 4]),
        ("date,JKM USD/MMBtu,PEG in EUR/MWh\n2024-03-01,9,25\n", "PEG", [25]),
        ("date,NBP p/th,NBP EUR/MWh\n2024-03-01,80,31\n", "NBP (p/th)", [80]),
        ("date,JKM,PEG\n2024-03-01,9,25\n", "PEG EUR/MWh", [25]),
        ("date,PEG M1 settle,PEG M12 settle,PEG M1 high\n2024-03-01,1,2,3\n", "peg m1", [1]),
        ('"date;gas"\n"2024-03-01;""1,5"""\n"2024-03-04;2,5"\n', "gas", [1.5, 2.5]),
        ("month,gas\nJan 2024,5\nFeb 2024,6\n", "gas", [5, 6]),
        ("date,gas,oil\n2024-03-01,5,7x1\n2024-03-04,6,8\n2024-03-05,7,9\n", "gas", [5, 6, 7]),
        (
            "<table><tr><th rowspan=2>Date<th colspan=2>Gas<tr><th>Low<th>Close"
            "<tr><td>2024-03-01<td>1<td><b>2</b>.5&nbsp;</table>",
            "gas",
            [2.5],
        ),
    ],
)
def test_a_target_picks_its_price(read, content, wanted, expected):
    assert prices(read(content), wanted) == expected


@pytest.mark.parametrize(
    ("content", "wanted", "cause"),
    [
        (HUBS, "PSW", r"choose from PSV Wtd avg €/MWh, CEGH Wtd avg €/MWh, or else"),
        ("date,PEG M1,PEG M2\n2024-03-01,1,2\n", "PEG", "could be several columns"),
        ("date,NBP p/therm,x\n2024-03-01,1,2\n", "NBP EUR/MWh", "unknown column"),
        ("date,NBP volume,x\n2024-03-01,1,2\n", "NBP", "unknown column"),
        ("date,gas\n2024-03-01,1\n2024-03-04,2\n2024-03-05,-Infinity\n", "gas", "line 4"),
        ("date,gas\n29/04/2024,1\n30/04/2024,1\n" + "".join(
            f"{day:%d/%m/%Y},1\n" for day in pd.date_range("2024-05-01", "2024-05-31")
        ) + "06/01/2024,1\n06/02/2024,1\n", "gas", "order of day and month seems to change"),
    ],
)  # fmt: skip
def test_what_is_unclear_is_refused(read, content, wanted, cause):
    with pytest.raises(TailcastError, match=cause):
        prices(read(content), wanted)


def test_html_is_bounded(read, monkeypatch):
    with pytest.raises(TailcastError, match="more than 20,000 cells"):
        read("<table><tr>" + "<td colspan=999999>" * 30)
    monkeypatch.setattr(html_tables, "LARGEST_PAGE", 10)
    with pytest.raises(TailcastError, match="limit"):
        read("<table><tr><td>2024-03-01<td>1")


@pytest.mark.parametrize(
    ("sheet", "step", "count"), [("B", 30, 120), ("Plan", 1, 120), ("B", 1, 126)]
)
def test_only_a_sheet_that_continues_the_history_is_joined(tmp_path, sheet, step, count):
    later = pd.date_range("2024-09-02", periods=6, freq=f"{step}D")
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        for name, dates in (("A", DATES), (sheet, later)):
            page = book.add_worksheet(name)
            page.write_column(0, 0, ["date", *dates.strftime("%Y-%m-%d")])
            page.write_column(0, 1, ["gas", *range(len(dates))])
    reading = read_files([tmp_path / "book.xlsx"])
    assert len(prices(reading)) == count
    assert "--sheet" in reading.notes[0]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y"])
@pytest.mark.parametrize("ids", [("a", "b"), (1, 2)])
def test_frames_of_statsforecast(form, ids):
    one = pd.DataFrame({"ds": DATES.strftime(form), "y": 1.0})
    both = pd.concat([one.assign(unique_id=ids[0]), one.assign(unique_id=ids[1], y=2.0)])
    assert prices(reading_of(one)) == prices(reading_of(both[:120]), str(ids[0])) == [1] * 120
    assert prices(reading_of(both), str(ids[1])) == [2] * 120


@pytest.mark.parametrize(
    ("tickers", "target"),
    [(["NG=F"], None), (["NG=F"], "NG=F"), (["NG=F"], ("Close", "NG=F")),
     (["NG=F", "CL=F"], "NG=F"), (["NG=F", "CL=F"], ("Close", "NG=F"))],
)  # fmt: skip
def test_frames_of_yfinance(tickers, target):
    columns = pd.MultiIndex.from_product([["Adj Close", "Close", "High", "Volume"], tickers])
    frame = pd.DataFrame(50.0, DATES, columns)
    frame["Close", "NG=F"] = [3.0, 3.1] * 60
    median = tailcast.forecast(frame, target, model="random-walk")["q50"][0]
    assert median == pytest.approx(3.1, abs=0.11)
