"""Files of last trading days and of closed days, as desks keep them."""

from datetime import date

import holidays
import pandas as pd
import pytest

from tailcast import TailcastError
from tailcast._jobs.job import read_settings
from tailcast.calendars import roll_rule


def closed_days_from(given):
    return read_settings({"closed_days": given}, "argument")["closed_days"]


@pytest.mark.parametrize(
    "content",
    [
        "month,date\n2024-02,2024-01-30\n2024-03,2024-02-28\n",
        "contract;delivery;expiry\nG;01.02.2024;30.01.2024\nH;01.03.2024;28.02.2024\n",
        '"Jan 30, 2024"\n"Feb 28, 2024"\n',
        "01/30/2024\n02/28/2024\n",
        "date\n45321\n45350\n",
    ],
)
def test_expiries_in_any_column_and_usual_form(tmp_path, content):
    (path := tmp_path / "expiries.csv").write_text(content)
    assert roll_rule(str(path)).expiries.astype(str).tolist() == ["2024-01-30", "2024-02-28"]


def test_an_unclear_order_of_day_and_month_is_refused(tmp_path):
    (path := tmp_path / "expiries.csv").write_text("03/04/2024\n03/05/2024\n")
    with pytest.raises(TailcastError, match="order of day and month"):
        roll_rule(str(path))


@pytest.mark.parametrize(
    "content",
    [
        "2025-04-18\n2025-12-25\n",
        "2025-04-18 Good Friday\n# A remark\n2025-12-25 Christmas Day\n",
        "18/04/2025 Good Friday\n25/12/2025 Christmas Day\n",
        "Exported;2025-01-02\n\nHoliday;Date\nGood Friday;18.04.2025\nChristmas;25.12.2025\n",
        "date,name\n18 Apr 2025,Good Friday\n25 Dec 2025,Christmas\n\nPrinted 2025-01-02\n",
        "Friday, April 18, 2025\nThursday, December 25, 2025\n",
        '[{"date": "2025-04-18"}, {"date": "2025-12-25"}]',
        "Holiday,Date,Observed\nA,2025-04-19,2025-04-18\nB,2025-12-25,2025-12-25\n",
        "Date,Status\n2025-04-18,Closed\n2025-12-24,Early close\n2025-12-25,Closed\n",
        "date,is_holiday\n2025-04-17,0\n2025-04-18,1\n2025-12-25,1\n",
        "date,trading day\n2025-04-17,TRUE\n2025-04-18,FALSE\n2025-12-25,FALSE\n",
        "published,closed\n2024-11-01,2025-04-18\n2024-11-01,2025-12-25\n",
    ],
)
def test_closed_days_in_any_usual_form(tmp_path, content):
    (path := tmp_path / "closed.csv").write_text(content)
    assert closed_days_from(path) == (date(2025, 4, 18), date(2025, 12, 25))


def test_closed_days_as_python_gives_them():
    assert closed_days_from("2025-04-18") == (date(2025, 4, 18),)
    assert date(2025, 1, 13) in closed_days_from(holidays.country_holidays("JP", years=2025))
    with pytest.raises(TailcastError, match="give `years`"):
        closed_days_from(holidays.country_holidays("JP"))


def test_a_workbook_with_a_sheet_of_notes(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "closed.xlsx") as book:
        pd.DataFrame({"Made": [date(2025, 1, 2)]}).to_excel(book, sheet_name="Notes", index=False)
        days = pd.DataFrame({"Date": pd.to_datetime(["2025-04-18", "2025-12-25"])})
        days.to_excel(book, sheet_name="Holidays", index=False)
    assert closed_days_from(path) == (date(2025, 4, 18), date(2025, 12, 25))
    assert len(roll_rule(str(path)).expiries) == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("date\n2025-04-18\n2025-13-25\n", "line 3: '2025-13-25' is not a date"),
        ("from,to\n2025-12-24,2025-12-26\n", "ranges of dates"),
        ("2025-12-24 to 2025-12-26\n2026-01-01\n", "ranges of dates"),
        ("2025-12-24,2025-12-25,2025-12-26\n", "several dates in a row"),
        ("Christmas\n", "no column of dates"),
        ("", "it is empty"),
        ("\n".join(pd.date_range("2020", periods=1001).astype(str)), "1,000 closed days"),
    ],
)
def test_a_bad_file_of_closed_days_is_refused_with_its_cause(tmp_path, content, cause):
    (path := tmp_path / "closed.csv").write_text(content)
    with pytest.raises(TailcastError, match=cause):
        closed_days_from(path)
