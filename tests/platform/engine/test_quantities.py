"""Whatever is derived from paths is scored, compared and published by the same code."""

import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailcast
from support.harness import job
from support.power import hourly_market
from support.turns import publish
from tailcast import TailcastError
from tailcast._base.days import to_day
from tailcast._contracts.loader import installed
from tailcast._engine.engine import Engine
from tailcast._engine.publishing import Numbering, PublicationBuilder, PublishingInputs
from tailcast._engine.quantities import DailySeries, Quantities
from tailcast._engine.scoring import Scorers
from tailcast._engine.turn import Turn
from tailcast._jobs.job import Job
from tailcast._reader.frames import reading_of

MOVES = np.random.default_rng(0).multivariate_normal([0, 0], [[4, 1.6], [1.6, 1]], 420)
LEGS = pd.DataFrame(
    np.add([200, 80], MOVES.cumsum(axis=0)),
    pd.bdate_range("2022-01-03", periods=420),
    ["power", "gas"],
).rename_axis("date")
SPARK = LEGS["power"] - 2 * LEGS["gas"]
START = LEGS.index[-70]
RUN = {"model": "spatial-gaussian", "start": START, "refit_every": 0, "workers": 1}
SPREAD = {"spark": {"power": 1, "gas": -2}}


@pytest.fixture(scope="module")
def result():
    settings = {
        "combinations": SPREAD,
        "horizon": 6,
        "averages": "next-week",
        "below": SPARK.mean(),
    }
    return tailcast.backtest(LEGS, **RUN, **settings)


def test_a_combination_is_scored_on_its_own_outcomes(result):
    rows = result.forecasts.query("series == 'spark' and horizon == 1")
    np.testing.assert_allclose(rows["actual"], SPARK[rows["date"]])
    # Its daily move has the variance 4 + 4 − 6.4.
    assert (rows["q84"] - rows["q16"]).mean() / 2 == pytest.approx(1.6**0.5, rel=0.15)
    quantiles, levels = rows.loc[:, "q01":"q99"].to_numpy(), np.arange(1, 100) / 100
    misses = rows[["actual"]].to_numpy() - quantiles
    crps = 2 * np.maximum(levels * misses, (levels - 1) * misses).mean()
    scores = result.scores.set_index(["series", "horizon"]).loc["spark", 1]
    assert (scores["n"], scores["crps"]) == (69, pytest.approx(crps))
    assert np.isnan(scores["energy"]) and "For spark, one day ahead" in result.verdict


def test_odds_are_scored_on_what_came_true(result):
    odds = result.probabilities.query("series == 'spark' and horizon == 6")
    is_below = SPARK.mean() > SPARK
    assert odds["was_on_date"].tolist() == is_below[odds["date"]].tolist()
    assert odds["was_by_date"].tolist() == (is_below.rolling(6).max() > 0)[odds["date"]].tolist()
    scores = result.probability_scores.query("series == 'spark' and horizon == 6").iloc[0]
    assert scores["brier_on_date"] == pytest.approx(np.mean((odds.on_date - odds.was_on_date) ** 2))


def test_a_combination_has_a_place_of_its_own_on_the_first_screen(result, tmp_path, page):
    result.write(tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    subjects = page.locator("#decision th[scope=row] small").all_inner_texts()
    assert subjects[:2] == ["spark, 69 forecasts", "over 2 series"]


def test_flags_and_a_config_backtest_the_same_combination(result, command, tmp_path):
    LEGS.to_csv(tmp_path / "legs.csv")
    more = "combinations = { spark = { power = 1, gas = -2 } }"
    (tmp_path / "jobs.toml").write_text(
        job(model="spatial-gaussian", more=more).replace('"gas"\n', '["power", "gas"]\n')
    )
    run = ("backtest", "legs.csv", "--start", f"{START:%F}", "--refit-every", 0, "--workers", 1)
    models = ("--model", "spatial-gaussian", "--model", "random-walk")
    command(*run, *models, "--combination", "spark=power:1,gas:-2", "--out", "flags")
    command(*run, "--config", "jobs.toml", "--out", "config")
    flags, config = (pd.read_csv(tmp_path / name / "scores.csv") for name in ("flags", "config"))
    assert flags.groupby("series")["job"].count().to_dict() == {"gas": 2, "power": 2, "spark": 1}
    (crps,) = flags.query("series == 'spark'")["crps"]
    assert config.query("series == 'spark'")["crps"].tolist() == [crps]
    assert crps == pytest.approx(result.scores.query("series == 'spark'")["crps"].iloc[0], rel=0.02)


def test_a_combination_that_no_model_can_forecast_is_refused():
    with pytest.raises(TailcastError, match=r"'spark' together.*joint model"):
        tailcast.backtest(LEGS, combinations=SPREAD, model="random-walk")


def test_base_and_peak_are_scored_beside_their_hours():
    hourly = hourly_market(110)["price"]
    blocks = {"base": {"price": 1}, "peak": {"price@08:00..20:00": 1}}
    run = {"hours": "each", "start": hourly.index[-24 * 8], "workers": 1}
    found = tailcast.backtest(hourly.to_frame(), combinations=blocks, **run)
    rows = found.forecasts.query("series == 'peak'")
    peak = hourly.between_time("08:00", "19:00").resample("D").mean()
    np.testing.assert_allclose(rows["actual"], peak[rows["date"]])
    assert all(f"For {name}, " in found.verdict for name in ("price", "base", "peak"))


class Gain(DailySeries):
    """As a book is: its value rests on the origin's prices too."""

    def values(self, paths):
        return paths.prices[..., self.columns[0]] - paths.last_prices[self.columns[0]]


def test_a_new_quantity_is_published_scored_and_drawn_with_no_other_change(monkeypatch):
    plain = Quantities.derived_series
    monkeypatch.setattr(
        Quantities, "derived_series", lambda self: [*plain(self), Gain(self.job, "gain", ["gas"])]
    )
    gas, options = LEGS[["gas"]], {"errors": "normal"}
    frame = tailcast.forecast(gas, model="random-walk", options=options, horizon=2, above=1)
    sigma = np.sqrt(np.mean(gas["gas"].diff() ** 2))
    odds = frame.probabilities().query("series == 'gain'")["on_date"]
    assert odds.tolist() == pytest.approx(stats.norm.sf(1 / sigma / np.sqrt([1, 2])), abs=0.01)
    assert frame.plot().figure.axes[1].get_title(loc="left").startswith("gain")

    tested = tailcast.backtest(gas, model="random-walk", start=LEGS.index[-6], workers=1)
    rows = tested.forecasts.query("series == 'gain'")
    np.testing.assert_allclose(rows["actual"], gas["gas"].diff()[-5:])

    engine, table = Engine(Job("a", "random-walk", ("gas",))), reading_of(gas).table
    turn = Turn(engine, engine.initial_state(table, to_day(LEGS.index[-6].date())), table)
    scorers = Scorers.from_registry(installed().registry, {}).instances
    inputs = PublishingInputs(Numbering(), {}, scorers, datetime.now(UTC), False)
    documents = [
        json.loads(one.body) for one in publish(PublicationBuilder(turn, inputs)).documents
    ]
    assert documents[-1]["combinations"][0]["series"] == "gain"
    live = [one["scores"]["crps"] for one in documents if one.get("series") == "gain"]
    assert live == pytest.approx(tested.losses.query("series == 'gain'")["crps"].tolist())
