"""One clean series, saved in every way that files arrive, must read back the same."""

import json

import numpy as np
import pandas as pd
import pytest
import xlwt

import tailcast
from support.harness import prices
from tailcast._reader.files import read_files

CLEAN = (prices(150) * 100).round(2)


def text(head="date,gas", date="%Y-%m-%d", number="{:.2f}".format, separator=",", rows=CLEAN):
    dates = [date(when) if callable(date) else when.strftime(date) for when in rows.index]
    lines = (f"{when}{separator}{number(value)}" for when, value in zip(dates, rows, strict=True))
    return "\n".join([head, *lines]) + "\n"


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def serial(when):
    return str((when - pd.Timestamp("1899-12-30")).days)


def with_rows(*rows):
    head, first, rest = text().split("\n", 2)
    return "\n".join([head, first, *rows, rest])


def hourly(step, price, stamp="%Y-%m-%d %H:%M", shift="0h"):
    times = [day + pd.Timedelta(minutes=m) for day in CLEAN.index for m in range(0, 1440, step)]
    values = [CLEAN[t.normalize()] + price(t) for t in times]
    return text(date=stamp, rows=pd.Series(values, pd.DatetimeIndex(times) + pd.Timedelta(shift)))


TEXTS = {
    "tabs": text("date\tgas", separator="\t"),
    "semicolons and decimal commas": text("Datum;Gas", "%d.%m.%Y", german, ";"),
    "quoted decimal commas": text(number=lambda value: f'"{german(value)}"'),
    "quoted thousands": text(number='"{:,.2f}"'.format),
    "spaces as thousands": text(
        "date;gas", number=lambda v: german(v).replace(".", "\u202f"), separator=";"
    ),
    "apostrophes as thousands": text(number=lambda value: f"{value:,.2f}".replace(",", "'")),
    "currency signs": text(number="${:.2f}".format),
    "exponents": text(number="{:.6e}".format),
    "pipes": text("date | gas", separator=" | "),
    "aligned by spaces": text("date        gas", separator="   "),
    "a declared separator": "sep=;\n" + text("date;gas", separator=";"),
    "old Mac line ends": text().replace("\n", "\r"),
    "upper-case names": text("DATE,GAS"),
    "no header": text().partition("\n")[2],
    "title rows": "Daily prices\nDownloaded,2024-05-01\n2024-05-01,10:00\n\n" + text(),
    "a units row": text("date,gas\n,EUR/MWh"),
    "a group row": text(",Prices\ndate,gas"),
    "a footer": text() + "\nAverage,2500.1\nSource: the exchange\n",
    "empty rows": with_rows("", ",", "   "),
    "a repeated header": with_rows("date,gas"),
    "a repeated row": with_rows(text().split("\n")[1]),
    "missing values": with_rows(
        *(
            f"2018-01-{day:02},{word}"
            for day, word in enumerate(
                ["", ".", "-", "NA", "n/a", "#N/A", "NaN", "null", "#VALUE!", "holiday", "-9999"], 1
            )
        )
    ),
    "newest first": text(rows=CLEAN[::-1]),
    "shuffled": text(rows=CLEAN.sample(frac=1, random_state=0)),
    "day first": text(date="%d/%m/%Y"),
    "month first": text(date=lambda when: f"{when.month}/{when.day}/{when.year}"),
    "two-digit years": text(date="%d/%m/%y"),
    "two-digit years, month first": text(date="%m/%d/%y"),
    "two-digit years, year first": text(date="%y-%m-%d"),
    "compact": text(date="%Y%m%d"),
    "compact, day first": text(date="%d%m%Y"),
    "month names": text(date="%d-%b-%y"),
    "month names run together": text(date="%d%b%Y"),
    "month names first": text(date='"%b %d, %Y"'),
    "long dates": text(date='"%A, %d %B %Y"'),
    "German month names": text(date="%d. %b %Y").replace("Mar", "März").replace("May", "Mai"),
    "serial dates": text(date=serial),
    "Unix time": text(date=lambda when: str(int(when.timestamp()))),
    "closing times": text(date="%Y-%m-%d 17:30:00"),
    "twelve-hour times": text(date="%m/%d/%Y 5:30 PM"),
    "a time zone": text(date=lambda when: when.tz_localize("Europe/Berlin").isoformat()),
    "local midnights in UTC": text(
        date=lambda when: (
            f"{when.tz_localize('Europe/Berlin').tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ}"
        )
    ),
    "year, month and day": text("Year,Month,Day,gas", "%Y,%m,%d"),
    "a row number": CLEAN.reset_index().to_csv(),
    "long": text("date,series,value", separator=",gas,"),
    "dates across": CLEAN.to_frame().T.to_csv(date_format="%Y-%m-%d"),
    "hourly": hourly(60, lambda t: t.hour - 11.5),
    "hour ending": hourly(60, lambda t: t.hour - 11.5, shift="1h"),
    "quarter-hourly": hourly(15, lambda t: t.minute - 22.5),
    "numbered hours": hourly(60, lambda t: t.hour - 11.5, lambda t: f"{t:%F},{t.hour + 1}").replace(
        "date,", "date,hour,"
    ),
    "a column for each hour": pd.DataFrame(
        {f"H{h:02}": CLEAN + h - 12.5 for h in range(1, 25)}
    ).to_csv(),
    "revisions": text("date,gas,published", number="{:.2f},2020-01-02 09:00".format)
    + text("", number=lambda value: f"{value + 1},2020-01-01 18:00"),
    "JSON Lines": "".join(
        json.dumps({"date": f"{d:%F}", "gas": v}) + "\n" for d, v in CLEAN.items()
    ),
    "JSON Lines from pandas": "".join(
        json.dumps({"date": int(d.timestamp() * 1000), "gas": v}) + "\n" for d, v in CLEAN.items()
    ),
}


def assert_is_clean(*paths):
    reading = read_files(paths)
    days, values = reading.table[reading.targets([])[0]]
    assert days.view("datetime64[D]").tolist() == [when.date() for when in CLEAN.index]
    np.testing.assert_allclose(values, CLEAN, rtol=1e-12)
    forecast, expected = (
        tailcast.forecast(data, model="random-walk") for data in (paths[0], CLEAN)
    )
    if len(paths) == 1:
        assert forecast["q05"][0] == pytest.approx(expected["q05"][0], rel=1e-6)


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(form, tmp_path):
    (tmp_path / "prices.csv").write_bytes(TEXTS[form].encode())
    assert_is_clean(tmp_path / "prices.csv")


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Preis €"),
        ("utf-16", "Preis €"),
        ("utf-16-le", "Preis €"),
        ("utf-16-be", "Preis €"),
        ("cp1252", "Último €"),
        ("cp1251", "Цена природного газа на бирже"),
    ],
)
def test_encodings(encoding, name, tmp_path):
    (tmp_path / "prices.csv").write_bytes(text(f"date,{name}").encode(encoding))
    assert_is_clean(tmp_path / "prices.csv")
    assert read_files([tmp_path / "prices.csv"]).names() == [name]


def test_workbook_with_a_notes_sheet_and_a_title(tmp_path):
    with pd.ExcelWriter(tmp_path / "prices.xlsx", engine="openpyxl") as book:
        notes = pd.DataFrame({"Notes": ["Released", "Rows"], "": [pd.Timestamp("2024-05-01"), 150]})
        notes.to_excel(book, sheet_name="Notes", index=False)
        CLEAN.to_excel(book, sheet_name="Data", startrow=3, startcol=1)
        book.sheets["Data"]["A1"] = "Daily prices"
    assert_is_clean(tmp_path / "prices.xlsx")


def test_old_workbook_with_serial_dates(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate(
        [("date", "gas"), *((int(serial(d)), v) for d, v in CLEAN.items())]
    ):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "prices.xls")
    assert_is_clean(tmp_path / "prices.xls")


@pytest.mark.parametrize("index", [CLEAN.index, CLEAN.index.rename(None).tz_localize("Asia/Tokyo")])
def test_parquet_whatever_its_name(index, tmp_path):
    CLEAN.set_axis(index).to_frame().to_parquet(tmp_path / "prices.dat")
    assert_is_clean(tmp_path / "prices.dat")


def test_overlapping_files_continue_each_other(tmp_path):
    (tmp_path / "early.csv").write_text(text(rows=CLEAN[:100]))
    (tmp_path / "late.csv").write_text(text("Date;GAS", "%d.%m.%Y", german, ";", CLEAN[80:]))
    assert_is_clean(tmp_path / "early.csv", tmp_path / "late.csv")


def test_a_stray_byte_does_not_garble_the_rest_of_utf8(tmp_path):
    name = "Цена природного газа"
    (tmp_path / "prices.csv").write_bytes(text(f"date,{name}").encode() + b"\xa9 the exchange\n")
    assert read_files([tmp_path / "prices.csv"]).names() == [name]
