import time

import pandas as pd

from support.feeds import running
from support.harness import eventually, prices
from tailcast_feeds._files import FileFeed


def test_appended_and_corrected_prices_are_picked_up(tmp_path):
    path = tmp_path / "prices.csv"
    with running(
        FileFeed(path="prices.csv", settle=0.05, series={"gas": "Close"}), tmp_path
    ) as feed:
        eventually(lambda: "does not exist" in feed.problem)
        path.write_text("date,open,close\n2024-03-01,1,25.4\n")
        eventually(lambda: feed.stored() == {"2024-03-01": 25.4})
        path.write_text("date,open,close\n2024-03-01,1,25.5\n2024-03-04,1,26\n")
        eventually(lambda: feed.stored() == {"2024-03-01": 25.5, "2024-03-04": 26})
        assert not feed.problem


def test_a_half_written_line_waits(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("date,gas\n2024-03-01,25.4\n2024-03-04,2")
    with running(FileFeed(path="prices.csv", settle=0.3), tmp_path) as feed:
        assert eventually(feed.stored) == {"2024-03-01": 25.4}
        with path.open("a") as file:
            file.write("6.1")
        eventually(lambda: feed.stored() == {"2024-03-01": 25.4, "2024-03-04": 26.1})
        assert feed.changes() == 2


def test_a_half_written_workbook_is_reported_and_stops_no_other_file(tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    pd.DataFrame({"price": prices(30)}).to_excel(tmp_path / "whole.xlsx")
    whole = (tmp_path / "whole.xlsx").read_bytes()
    (inbox / "gas.xlsx").write_bytes(whole[:900])
    (inbox / "oil.csv").write_text("date,price\n2024-03-01,80\n")
    (inbox / "oil.csv.part").write_text("date,price\n2024-03-01,8\n")
    with running(FileFeed(path="inbox", settle=0.05, prefix="{file}."), tmp_path) as feed:
        eventually(lambda: "gas.xlsx" in feed.problem and feed.stored("oil.price"))
        (inbox / "gas.xlsx").write_bytes(whole)
        eventually(lambda: len(feed.stored("gas.price")) == 30 and not feed.problem)
        assert feed.changes() == 31


def test_a_restart_does_not_undo_a_correction_in_a_later_file(tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    (inbox / "z.csv").write_text("date,gas\n2024-03-01,2540\n")
    time.sleep(0.02)
    (inbox / "a.csv").write_text("date,gas\n2024-03-01,25.4\n")
    for run in range(2):
        (inbox / f"day-{run}.csv").write_text(f"date,gas\n2024-03-0{4 + run},26\n")
        with running(FileFeed(path="inbox", settle=0.05), tmp_path) as feed:
            eventually(lambda run=run: len(feed.stored()) == 2 + run)
            assert (feed.stored()["2024-03-01"], feed.changes()) == (25.4, 3 + run)


def test_each_hour_of_a_column_takes_its_series_name(tmp_path):
    rows = "".join(f"2024-03-01 {hour:02}:00,{hour}\n" for hour in range(24))
    (tmp_path / "hours.csv").write_text("time,Price\n" + rows)
    options = {"series": {"power": "price"}, "prefix": "de.", "hours": "each", "settle": 0.05}
    with running(FileFeed(path=str(tmp_path / "hours.csv"), **options), tmp_path) as feed:
        assert eventually(lambda: feed.stored("de.power@08:00")) == {"2024-03-01": 8}
