"""Forecasts of a period's average that were made elsewhere."""

import numpy as np
import pandas as pd
import polars
import pytest

import tailcast
from support.harness import prices
from tailcast import TailcastError

GAS = prices(500).rename("gas")
ORIGINS = GAS.index[-260:]
RUN = {"model": "random-walk", "start": ORIGINS[0], "refit_every": 0, "workers": 1}
MONTHS = ORIGINS.to_period("M") + 1
MEANS = GAS.groupby(GAS.index.to_period("M")).mean()
DESK = pd.DataFrame(
    {"origin": ORIGINS, "period": "next-month", "date": MONTHS.end_time.normalize()}
).assign(point=GAS[ORIGINS].to_numpy())


@pytest.mark.parametrize(
    "desk",
    [
        DESK,
        DESK.drop(columns="date").assign(period="Next month"),
        DESK.assign(date=MONTHS.start_time),
        polars.from_pandas(DESK).lazy(),
    ],
)
@pytest.mark.parametrize("averages", ["next-month", None])
def test_a_months_average_is_scored_on_that_month_and_ranked_with_the_models(desk, averages):
    result = tailcast.backtest(GAS, **RUN, averages=averages, forecasts={"desk": desk})
    is_over = MONTHS.isin(MEANS.index)  # The prices end with a month.
    errors = (MEANS[MONTHS[is_over]].to_numpy() - GAS[ORIGINS[is_over]]).abs()
    scores = result.average_scores.set_index("job")
    assert scores["n"].to_dict() == {"desk": len(errors), "random-walk": len(errors)}
    assert scores.loc["desk", "mae"] == pytest.approx(errors.mean())
    assert result.scores["job"].tolist() == ["random-walk"]


def test_our_own_averages_give_our_own_scores(command, tmp_path):
    GAS.to_csv(tmp_path / "gas.csv")
    first = tailcast.backtest(GAS, **RUN, averages=["next-week", "balance-of-month"])
    first.write(tmp_path / "first")
    flags = ("--model", "none", "--forecasts", "old=first/averages.csv", "--out", "again")
    assert "averaged over next-week" in command("backtest", "gas.csv", *flags).out
    again = pd.read_csv(tmp_path / "again" / "average_scores.csv")
    for column in ("n", "crps", "coverage_90"):
        np.testing.assert_allclose(again[column], first.average_scores[column])


def test_one_table_may_hold_single_dates_and_averages():
    daily = pd.DataFrame({"origin": ORIGINS[:-1], "date": ORIGINS[1:], "point": 25.0})
    result = tailcast.backtest(
        GAS, **RUN, forecasts={"desk": pd.concat([daily, DESK.drop(columns="date")])}
    )
    mae = result.scores.set_index("job").loc["desk", "mae"]
    assert mae == pytest.approx((GAS[ORIGINS[1:]] - 25).abs().mean())
    assert "desk" in result.average_scores["job"].tolist()


def test_beside_horizons_a_column_of_other_periods_is_left_out_with_a_warning():
    desk = pd.DataFrame({"origin": ORIGINS, "horizon": 1, "period": "base", "point": 25.0})
    result = tailcast.backtest(GAS, model=[], forecasts={"desk": desk}, window=200)
    assert result.scores["mae"].item() == pytest.approx((GAS[ORIGINS[1:]] - 25).abs().mean())
    assert "one day's price" in result.notes[0] and "`window` has no bearing" in result.notes[1]


@pytest.mark.parametrize(
    ("desk", "cause"),
    [
        (DESK.assign(period="soon"), "column `period`: 'soon' is not a period"),
        (
            DESK.assign(date=ORIGINS + pd.Timedelta(days=70)),
            "a date is outside next-month in row 0",
        ),
        (pd.concat([DESK, DESK[:1].assign(point=1.0)]), "for one origin and date differ"),
        (DESK[-3:], "none of the forecasts 'desk' has an outcome"),
    ],
)
def test_rows_that_cannot_be_right_are_refused(desk, cause):
    with pytest.raises(TailcastError, match=cause):
        tailcast.backtest(GAS, **RUN, forecasts={"desk": desk})
