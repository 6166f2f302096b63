import contextlib
import csv
import io
from datetime import date, timedelta
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from tailcast import TailcastError
from tailcast._reader.files import read_content
from tailcast.plugin import ReadingOptions

FORMATS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%Y%m%d",
    "%d %b %Y",
    "%B %d, %Y",
    "%F 00:00:00",
]
SEEDED = settings(max_examples=250, derandomize=True, deadline=None, database=None)


@SEEDED
@given(
    first=st.dates(date(1975, 1, 1), date(2060, 1, 1)),
    cents=st.lists(st.tuples(*[st.integers(-50_000, 10**9)] * 2), min_size=45, max_size=70),
    form=st.sampled_from(FORMATS),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), (" ", ",")]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    missing=st.sampled_from(["", "NA", "-", "#N/A"]),
    dressing=st.tuples(st.booleans(), st.booleans(), st.booleans(), st.booleans()),
)
def test_generated_files_round_trip(
    first, cents, form, separator, marks, quoting, line_end, encoding, missing, dressing
):
    has_title, has_footer, newest_first, dates_last = dressing
    days = [first + timedelta(n) for n in range(len(cents))]
    table = str.maketrans({",": marks[0], ".": marks[1]})
    rows = [
        [day.strftime(form), *(f"{cent / 100:,.2f}".translate(table) for cent in pair)]
        for day, pair in zip(days, cents, strict=True)
    ]
    rows[7][2] = missing
    rows = [["Date", "Gas", "Öl"], *(rows[::-1] if newest_first else rows)]
    rows = [row[1:] + row[:1] if dates_last else row for row in rows]
    file = io.StringIO()
    csv.writer(file, delimiter=separator, quoting=quoting, lineterminator=line_end).writerows(
        [["Prices, daily"], []] * has_title + rows + [[], ["Source: an exchange"]] * has_footer
    )
    found = read_content(
        file.getvalue().encode(encoding), Path("prices.csv"), ReadingOptions()
    ).table
    assert found["Gas"][0].view("datetime64[D]").tolist() == days
    assert found["Gas"][1].tolist() == [gas / 100 for gas, _ in cents]
    assert found["Öl"][1].tolist() == [oil / 100 for row, (_, oil) in enumerate(cents) if row != 7]


CELLS = ["", "date", "hour", "series", "updated", "gas", "2024-01-02", "2024-01-03 24:00", "3/4/5",
         "13.01.2024", "45000", "1,5", "1.5", "1e400", "²", "12:00", '"', "x",
         "99999999"]  # fmt: skip


@settings(SEEDED, max_examples=1500)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=6), st.sampled_from(";,"))
def test_any_grid_is_read_soundly_or_refused(rows, separator):
    content = "\n".join(separator.join(row) for row in rows).encode()
    with contextlib.suppress(TailcastError):
        for days, values in read_content(content, Path("a"), ReadingOptions()).table.values():
            assert sorted(set(days)) == list(days)
            assert len(values) == len(days) and (abs(values) <= 1e15).all()
