import numpy as np
import pandas as pd
import pytest

from support.harness import cli
from support.power import by_period, hourly_market
from tailcast import TailcastError
from tailcast._base.days import to_dates
from tailcast._reader.files import read_files
from tailcast._reader.frames import reading_of
from tailcast._screening.check import check
from tailcast.plugin import ReadingOptions, read_observations

MARKET = hourly_market(5)


def frame_of(reading):
    columns = {name: pd.Series(own, to_dates(days)) for name, (days, own) in reading.table.items()}
    return pd.DataFrame(columns)


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "prices.csv").write_text(text)
        return read_files([tmp_path / "prices.csv"], ReadingOptions(hours="each", **options))

    return from_text


def local(first, days, step="h", zone="Europe/Berlin"):
    """Each value is the hours that have passed since its day began."""
    first = pd.Timestamp(first, tz=zone)
    times = pd.date_range(first, first + pd.DateOffset(days=days), freq=step, inclusive="left")
    hours = (times - times.normalize()) / pd.Timedelta("1h")
    return pd.Series(hours, times.rename("time"), name="price")


def test_each_hour_is_a_series_and_a_daily_column_stays_one(read):
    expected = by_period(MARKET)
    for reading in (
        read(MARKET.to_csv()),
        reading_of(MARKET, hours="each"),
        reading_of(MARKET.reset_index().astype({"time": str}), hours="each"),
    ):
        assert reading.names() == list(expected)
        np.testing.assert_array_equal(frame_of(reading), expected)
        assert reading.targets([]) == reading.columns("PRICE") == list(expected)[:24]
        assert reading.columns("load@23:00..01:00") == ["load@00:00", "load@23:00"]
    with pytest.raises(TailcastError, match="'price@08:30' is not one of the periods price@00:00"):
        reading.columns("price@08:30")


@pytest.mark.parametrize("step", ["h", "30min", "15min"])
@pytest.mark.parametrize("form", ["offsets", "wall clock", "UTC", "numbered", "pandas"])
@pytest.mark.parametrize(
    ("first", "at_two", "at_three"), [("2024-03-30", None, 2.0), ("2024-10-26", 2.5, 4.0)]
)
def test_a_repeated_hour_is_averaged_and_a_skipped_one_interpolated(
    read, step, form, first, at_two, at_three
):
    prices = local(first, 3, step)
    per_hour = len(prices[: f"{first} 00:59"])
    if form == "numbered":
        numbers = (prices * per_hour + 1).astype(int)
        rows = pd.DataFrame({"date": prices.index.date, "period": numbers, "price": prices})
        reading = read(rows.to_csv(index=False))
    elif form == "pandas":
        reading = reading_of(prices, hours="each")
    elif form == "UTC":
        reading = read(prices.tz_convert("UTC").to_csv(), timezone="Europe/Berlin")
    else:
        reading = read((prices if form == "offsets" else prices.tz_localize(None)).to_csv())
    found = frame_of(reading)
    assert found.shape == (3, 24 * per_hour) and found.notna().all(axis=None)
    assert found.iloc[0].tolist() == found.iloc[2].tolist() == [*np.arange(0, 24, 1 / per_hour)]
    before = 2 - 1 / per_hour
    straight = before + (2 - before) / (per_hour + 1)
    assert found["price@02:00"].iloc[1] == pytest.approx(at_two or straight)
    assert found[["price@01:00", "price@03:00"]].iloc[1].tolist() == [1, at_three]


def test_british_settlement_periods_skip_the_hour_from_one(read):
    rows = pd.DataFrame({"date": "2024-03-31", "period": range(1, 47), "price": range(46)})
    (day,) = frame_of(read(rows.to_csv(index=False), timezone="Europe/London")).to_dict("records")
    assert (day["price@00:30"], day["price@02:00"], day["price@23:30"]) == (1, 2, 45)


def test_hours_before_a_change_of_resolution_stand_for_their_quarters(read):
    reading = read(pd.concat([local("2025-09-29", 2), local("2025-10-01", 1, "15min")]).to_csv())
    assert frame_of(reading)["price@08:45"].tolist() == [8, 8, 8.75]
    assert "a longer period's value stands for each 15 minutes within it" in reading.notes


def test_five_minutes_are_averaged_and_a_missing_hour_stays_missing(read):
    assert frame_of(read(local("2024-06-03", 1, "5min").to_csv())).iloc[0, 1] == pytest.approx(
        1 / 3
    )
    prices = local("2024-06-03", 3)
    reading = read(prices.drop(prices.index[[26, 70, 71]]).to_csv())
    assert frame_of(reading).isna().sum(axis=1).tolist() == [0, 1, 2]
    assert "lacks some of its hours on 2024-06-04" in check(reading.table)[0].text


def test_a_single_hour_is_not_taken_for_a_days_price(read):
    with pytest.raises(TailcastError, match="too few rows to show how long its periods are"):
        read("time,price\n2024-06-03 08:00,51.5\n")
    assert list(read("date,price@08:00\n2024-06-03,51.5\n").table) == ["price@08:00"]


def test_periods_that_do_not_divide_a_day_are_refused(read):
    with pytest.raises(TailcastError, match="periods of 50 minutes"):
        read(local("2024-06-03", 2, "50min").to_csv())


def test_a_feed_and_the_read_command_take_a_bare_name(tmp_path):
    content, options = MARKET.to_csv().encode(), ReadingOptions(hours="each")
    found, _ = read_observations(content, "prices.csv", options, ["Wind"])
    assert [one.series for one in found[:2]] == ["Wind@00:00", "Wind@01:00"]
    assert [one.value for one in found] == MARKET["wind"].tolist()
    (tmp_path / "prices.csv").write_bytes(content)
    shown = cli(
        "read", tmp_path / "prices.csv", "--hours", "each", "--target", "price@08:00..10:00"
    )
    assert shown.stdout.splitlines()[0] == "date,price@08:00,price@09:00"


def test_python_takes_a_days_base_or_peak_too():
    found = frame_of(reading_of(MARKET, hours="peak"))
    np.testing.assert_allclose(found, MARKET.between_time("08:00", "19:00").resample("D").mean())
    with pytest.raises(TailcastError, match="hours"):
        reading_of(MARKET, hours="all")
