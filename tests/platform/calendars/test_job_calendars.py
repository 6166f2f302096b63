"""A job's calendar in the commands, in Python and in the service."""

import json
from contextlib import closing
from datetime import date

import pandas as pd
import pytest

import tailcast
from support.harness import Service, cli, prices
from tailcast._store.database import Database
from tailcast._store.progress import Checkpoints

# Christmas Day and New Year's Day have no price, and the last one is of Wednesday 24 December.
DATES = pd.bdate_range("2023-01-02", "2025-12-24")
DATES = DATES[~DATES.strftime("%m-%d").isin(["12-25", "01-01"])]
GAS = prices(len(DATES)).set_axis(DATES).rename_axis("date")
JOB = '[[jobs]]\nname = "gas"\ntarget = "gas"\nmodel = "random-walk"\noverdue_hours = inf\n'


def test_the_command_says_which_calendar_it_took_and_adds_closed_days(tmp_path):
    GAS.to_csv(file := tmp_path / "gas.csv")
    (closed := tmp_path / "closed.csv").write_text("Date;Name\n26.12.2025;Boxing Day\n")
    done = cli("forecast", file, "--model", "random-walk", "--json", "--closed-days", closed)
    assert json.loads(done.stdout)["forecasts"][0]["date"] == "2025-12-29"
    assert "the calendar weekdays less jan-1 dec-25, less the closed days given" in done.stderr


def test_an_average_leaves_out_closed_days_and_a_saved_forecaster_keeps_them(tmp_path):
    closed = pd.to_datetime(["2025-12-29", "2025-12-30", "2026-01-02"])
    live = tailcast.Forecaster(
        GAS, model="random-walk", horizon=2, averages="next-week", closed_days=closed
    )
    live.save(tmp_path / "gas.tailcast")
    live = tailcast.Forecaster.load(tmp_path / "gas.tailcast")
    only_open_day = live.forecast().iloc[1]
    assert only_open_day["date"] == pd.Timestamp("2025-12-31")
    assert live.averages()["q90"][0] == pytest.approx(only_open_day["q90"], rel=0.01)


@pytest.mark.parametrize("given", [["Christmas"], [20251226], [date(1, 1, 1)]])
def test_a_closed_day_must_be_a_date(given):
    with pytest.raises(tailcast.TailcastError, match="a closed day is a date such as"):
        tailcast.forecast(GAS, model="random-walk", closed_days=given)


def test_a_backtest_notes_the_holidays_that_it_took():
    result = tailcast.backtest(GAS, model="random-walk", start="2025-12-01")
    assert any("calendar weekdays less jan-1 dec-25" in note for note in result.notes)


def test_a_job_of_the_first_release_keeps_its_plain_week_when_it_is_rebuilt(tmp_path):
    (tmp_path / "closed.txt").write_text("2025-12-26\n")
    new_job = JOB.replace('name = "gas"', 'name = "new"') + 'closed_days = "closed.txt"\n'
    live = Service(tmp_path, JOB + 'calendar = "weekdays"\n')
    try:
        live.start().send(GAS[:-1])
        live.wait_for("gas", DATES[-2])
        live.stop()
        with closing(Database(live.store)) as database, database.transaction():
            checkpoints = Checkpoints(database.connection)
            progress = checkpoints.progress_of("gas")
            progress.infers_holidays = False  # The first release's records have no such field.
            checkpoints.save_progress("gas", progress)
        live.configure(JOB + new_job)
        live.start().send(GAS[-1:])
        dates = [live.wait_for(job, DATES[-1])["forecasts"][0]["date"] for job in ("gas", "new")]
        assert dates == ["2025-12-25", "2025-12-29"]
        assert "job new took the calendar weekdays less jan-1 dec-25" in live.log()
    finally:
        live.kill()
