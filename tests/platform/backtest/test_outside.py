import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_pinball_loss

import tailcast
from support.harness import cli, prices
from tailcast import TailcastError
from tailcast._backtest.csv_files import write_forecasts

GAS = prices(160, name="gas").round(2)
LAST = GAS[100:-1]
DESK = pd.DataFrame(
    {"origin": LAST.index, "horizon": 1, "date": GAS.index[101:]}
    | {f"q{p}": (LAST + shift).round(2).to_numpy() for p, shift in [(10, -1), (50, 0.1), (90, 1.2)]}
)
ACTUAL = GAS[101:].to_numpy()


def alone(forecasts, data=GAS, **settings):
    return tailcast.backtest(data, model=[], forecasts={"desk": forecasts}, **settings)


def changed(row, **values):
    frame = DESK.astype({"horizon": float})
    frame.loc[row, list(values)] = list(values.values())
    return frame


def quantile_score(forecasts, actual):
    losses = [mean_pinball_loss(actual, forecasts[f"q{p}"], alpha=p / 100) for p in (10, 50, 90)]
    return 2 * np.mean(losses)


def test_each_forecaster_competes_on_what_it_gives_and_on_shared_origins():
    broker = DESK[["origin", "date"]].assign(view=DESK["q50"] + 0.5)[10:]
    given = {"desk": DESK[:-5], "broker": broker}
    result = tailcast.backtest(GAS, model="random-walk", forecasts=given, workers=1)
    ours = result.forecasts.query("job == 'random-walk'").set_index("origin")
    ours, desk, actual = ours.loc[DESK["origin"][10:-5]], DESK[10:-5], ACTUAL[10:-5]
    scores = result.scores.set_index("job")
    assert scores["n"].tolist() == [44] * 3
    assert scores["quantile_score"].tolist() == pytest.approx(
        [quantile_score(ours, actual), quantile_score(desk, actual), np.nan], nan_ok=True
    )
    assert scores["crps"].isna().tolist() == scores["coverage_90"].isna().tolist() == [0, 1, 1]
    held = (desk["q10"] <= actual) & (actual <= desk["q90"])
    assert scores.loc["desk", "coverage_80"] == pytest.approx(held.mean())
    errors = broker["view"][:-5] - actual
    assert scores.loc["broker", ["mae", "rmse", "mape"]].tolist() == pytest.approx(
        [errors.abs().mean(), np.sqrt((errors**2).mean()), 100 * (errors.abs() / actual).mean()]
    )
    assert result.rankings.groupby("loss")["job"].agg(set).filter(
        regex="^(?!scaled)"
    ).to_dict() == {
        "crps": {"random-walk"},
        "quantile_score": {"random-walk", "desk"},
        "absolute_error": {"random-walk", "desk", "broker"},
        "squared_error": {"random-walk", "broker"},
    }
    assert result.compare("crps").empty and len(result.compare("pinball_10")) == 2
    assert result.tails.query("job == 'desk'")["level"].tolist() == [0.1, 0.9]
    assert "The 80% interval of desk" in result.verdict and "cannot score broker" in result.verdict


def test_a_forecasts_csv_fed_back_reproduces_its_scores(tmp_path):
    frame = pd.DataFrame({"=gas": GAS, "coal": prices(160, seed=1).drop(GAS.index[150])})
    frame.to_csv(tmp_path / "prices.csv")
    models = ["@walk=random-walk", "garch-t"]
    first = tailcast.backtest(
        frame, [*frame], model=models, horizon=2, start=GAS.index[140], workers=1
    )
    write_forecasts(first.forecasts, tmp_path / "old.csv")
    again = alone(tmp_path / "old.csv", tmp_path / "prices.csv")
    columns = ["n", "crps", "mae", "rmse", "mape", "coverage_90", "pinball_05"]
    expected = first.scores.assign(job="desk." + first.scores["job"])
    one, other = (
        s.set_index(["job", "series", "horizon"]).sort_index() for s in (expected, again.scores)
    )
    pd.testing.assert_frame_equal(one[columns], other[columns], rtol=1e-12)


def test_horizons_that_count_a_joint_models_dates_or_working_days_are_kept():
    daily = pd.DataFrame({"gas": GAS.asfreq("D").interpolate()})
    assert alone(DESK, daily).scores[["horizon", "n"]].to_numpy().tolist() == [[1, 59]]
    undated = DESK.drop(columns="date")
    assert "horizons count weekends" in alone(undated, daily).notes[0]
    assert alone(undated, daily, calendar="weekdays").scores.equals(alone(DESK).scores)
    gaps = pd.DataFrame({"gas": GAS.drop(GAS.index[120]), "coal": GAS})
    both = pd.concat([DESK.assign(series=name) for name in gaps])
    assert alone(both, gaps).scores["n"].tolist() == [58, 59]


@pytest.mark.parametrize("form", ["german.csv", "xlsx", "parquet", "jsonl"])
def test_any_kind_of_file_gives_the_scores_of_the_frame(form, tmp_path):
    path = tmp_path / f"desk.{form}"
    if form == "german.csv":
        text = (
            DESK[::-1]
            .rename(columns=str.title)
            .to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")
        )
        path.write_text(f"Prognose für Gas\n\n{text}\nEnde", "utf-16")
    elif form == "xlsx":
        DESK.to_excel(path, startrow=2, index=False)
    elif form == "parquet":
        DESK.set_index("origin").to_parquet(path)
    else:
        DESK.to_json(path, orient="records", lines=True, date_format="iso")
    assert alone(path).scores["quantile_score"][0] == pytest.approx(quantile_score(DESK, ACTUAL))


@pytest.mark.parametrize(
    ("forecasts", "message"),
    [
        (changed(3, date=DESK["origin"][3]), r"not after the origin in row 3 \(origin 2019-05-24"),
        (changed(3, horizon=0), "horizon is not a whole number from 1 to 1000 in row 3 "),
        (changed(3, horizon=1.5).drop(columns="date"), "horizon is not a whole number"),
        (changed(3, horizon=2), "the horizon and the date disagree in row 3 "),
        (changed([3, 8], q50=99), r"quantiles cross in row 3 \(.*\), row 8 "),
        (changed(3, q90=np.inf), "row 3 has 'inf' in q90"),
        (DESK.astype(str).replace({"q50": {str(DESK["q50"][0]): "x"}}), "row 0 has 'x' in q50"),
        (pd.concat([DESK, changed(3, q90=99)[3:4]]), r"differ in row 3 \(.*\), row 59 "),
        (DESK.assign(origin="soon"), "row 0: 'soon' is not a date"),
        (DESK.drop(columns="origin"), "give `origin`"),
        (DESK.rename(columns={"q10": "q2.5"}), "'q2.5' is not a whole percentile"),
        (
            DESK.iloc[:, :3].assign(a=1, b=2),
            "or one `point` forecast; the columns with values are origin",
        ),
        (DESK.assign(series="oil"), "none of the forecasts 'desk'.*'oil'.*backtest is of gas"),
        (DESK.assign(job=range(59)), "takes 50 outside forecasters, not 59"),
        (DESK[-1:].assign(date="2030-01-01"), "none of .* after the last price: row 0"),
        (DESK[:0], "there are no rows"),
        ([1, 2], "give a pandas DataFrame or a path"),
    ],
)
def test_mistakes_are_refused_and_named(forecasts, message):
    with pytest.raises(TailcastError, match=message):
        alone(forecasts)


def test_rows_that_cannot_be_scored_are_left_out_and_named():
    forecasts = pd.concat([changed(30, q10=np.nan), DESK[40:41]])
    result = alone(forecasts, GAS.drop(DESK["date"][9]))
    assert result.scores["n"].tolist() == [56]
    assert [note.split(": ", 1)[1].partition(" (")[0] for note in result.notes] == [
        "left out 1 forecast with a value missing in q10: row 30",
        "left out 1 forecast from an origin without a price: row 10",
        "left out 1 forecast for a date without a price: row 9",
        "left out 1 forecast as repeats: row 59",
    ]


def test_a_horizon_of_weekdays_over_a_holiday_is_recounted():
    two_ahead = DESK[:-1].assign(horizon=2, date=GAS.index[102:])
    result = alone(two_ahead, GAS.drop(DESK["date"][9]))
    assert result.scores.set_index("horizon")["n"].to_dict() == {1: 1, 2: 55}
    assert "counted only dates with a price in the horizon of row 9 " in result.notes[-1]


def test_forecasts_that_knew_their_outcomes_are_suspected():
    leaked = DESK[["origin", "horizon"]].assign(point=ACTUAL + 0.001, actual=ACTUAL * 1.1)
    wrong_actual, hindsight = alone(leaked).notes
    assert "`actual` is not the price" in wrong_actual and "outcomes known?" in hindsight


def test_another_unit_and_a_mistyped_month_are_suspected():
    (unit,) = alone(DESK[["origin", "date"]].assign(point=100 * DESK["q50"])).notes
    assert "is the unit the same?" in unit
    (typo,) = alone(changed(5, date=GAS.index[128]).drop(columns="horizon")).notes
    assert "check the dates of row 5 " in typo


def test_a_median_beside_other_quantiles_is_one_of_them():
    scores = alone(DESK.rename(columns={"q50": "Median"})).scores
    assert scores["quantile_score"].item() == pytest.approx(quantile_score(DESK, ACTUAL))


def test_the_verdict_has_the_horizon_at_which_forecasters_meet():
    further = pd.concat([DESK.drop(columns="date").assign(horizon=h) for h in (2, 3)])
    result = tailcast.backtest(GAS, model="random-walk", horizon=2, forecasts={"desk": further})
    assert "2 days ahead, random-walk is best" in result.verdict
    assert "reach horizon 3, and the models only 2" in result.notes[-1]


def test_the_best_models_calibration_is_given_even_if_the_desk_wins():
    better = DESK.assign(q10=ACTUAL - 0.1, q50=ACTUAL, q90=ACTUAL + 0.1)
    verdict = tailcast.backtest(GAS, model="random-walk", forecasts={"desk": better}).verdict
    assert "desk is best" in verdict and "intervals of random-walk held" in verdict


def test_labels_and_periods_that_do_not_fit_are_named():
    for label, message in [("random-walk", "given twice"), ("a\tb", "printable")]:
        with pytest.raises(TailcastError, match=message):
            tailcast.backtest(GAS, model="random-walk", forecasts={label: DESK})
    with pytest.raises(TailcastError, match=r"no origin is shared by a from .* and b from"):
        tailcast.backtest(GAS, model=[], forecasts={"a": DESK[:9], "b": DESK[9:]})
    with pytest.raises(TailcastError, match="all lie outside the dates of the backtest"):
        alone(DESK, start="2030")
    assert alone(DESK, start=GAS.index[110], end=GAS.index[130]).scores["n"].tolist() == [20]


def test_the_command_scores_files_alone_and_keeps_labels_as_text(page, tmp_path):
    label = "@<img src>$\\x$"
    GAS.to_csv(tmp_path / "gas.csv")
    DESK.to_csv(tmp_path / "desk.csv", index=False)
    DESK[["origin", "date"]].assign(point=DESK["q90"]).to_csv(tmp_path / "broker.csv")
    given = [f"--forecasts={label}={tmp_path}/desk.csv", f"--forecasts=b={tmp_path}/broker.csv"]
    done = cli("backtest", tmp_path / "gas.csv", "--model", "none", *given, "--out", tmp_path)
    assert f"{label} is best, with a mean absolute error" in done.stdout
    for name, column in [("forecasts", "job"), ("rankings", "job"), ("comparisons", "against")]:
        assert pd.read_csv(tmp_path / f"{name}.csv")[column][0] == f"'{label}"
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator(".leaderboard tbody td").first.inner_text() == label
    assert page.locator("img").count() == 1
