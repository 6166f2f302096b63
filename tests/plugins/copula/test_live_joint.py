"""Joint jobs in the real service."""

import json

import numpy as np
import pytest
from scipy import stats

import tailcast
from support.copula import FUELS, frame_of, fuels
from support.harness import assert_live_equals_backtest, eventually
from support.live import assert_other_jobs_agree

SPARK = {"power": 1, "gas": -2, "carbon": -0.4}


@pytest.mark.slow
def test_every_model_live_equals_its_backtest(service):
    pytest.importorskip("pyvinecopulib")
    frame = fuels(140)
    frame.iloc[-8, 1] = frame.iloc[-3, 0] = np.nan
    models = ["temporal-t", "spatial-gaussian", "spatial-t", "d-vine"]
    shared = f"horizon = 2\nstart = {frame.index[-12].date()}\nrefit_every = 6\n"
    jobs = [
        f'[[jobs]]\nname = "{model}"\nmodel = "{model}"\ntarget = {FUELS}\n{shared}'
        "options = { paths = 200 }\n"
        for model in models
    ]
    jobs.append(f'[[jobs]]\nname = "armax"\nmodel = "armax-tgarch"\ntarget = "carbon"\n{shared}')
    running = service("".join(jobs))
    assert_live_equals_backtest(running, "spatial-t", frame)
    assert_other_jobs_agree(running, [*models, "armax"], frame)


COVARIANCE = np.array([[1, 1.4, 0.3], [1.4, 4, 0.8], [0.3, 0.8, 1]])
DESK = f"""
[[jobs]]
name = "desk"
model = "spatial-t"
target = {FUELS}
calendar = "weekdays"
calendars = {{ gas = "nymex" }}
horizon = 4
paths = true
combinations = {{ spark = {{ power = 1, gas = -2, carbon = -0.4 }} }}
options = {{ marginals = "parametric", paths = 100_000 }}
"""


def test_a_desks_week(service):
    moves = np.random.default_rng(0).multivariate_normal(np.zeros(3), COVARIANCE, 5000)
    frame = frame_of(moves, first=500)
    tuesday, wednesday, thursday, friday, monday = frame["2019-07-02":].index[:5]
    frame.loc[thursday, "gas"] = np.nan
    running = service(DESK)
    running.send(frame[:tuesday])
    document = running.wait_for("desk", tuesday)
    assert_risk_is_arithmetic(document, frame.loc[tuesday], running)

    # A date waits for its slowest series.
    running.send(frame.loc[[wednesday], ["power", "carbon"]])
    running.send(frame.loc[[wednesday], ["gas"]])
    document = running.wait_for("desk", wednesday)
    assert (document["revision"], document["warnings"]) == (0, [])
    assert [e["last"] for e in document["forecasts"][:3]] == list(frame.loc[wednesday])

    # It does not wait for one whose market is shut.
    running.send(frame.loc[[thursday]])
    document = running.wait_for("desk", thursday)
    assert document["warnings"] == []
    assert document["forecasts"][0]["last"] == frame.loc[wednesday, "gas"]

    # A series that never comes is given up once a later date arrives, and may still come late.
    running.send(frame.loc[[friday], ["gas", "power"]])
    running.send(frame.loc[[monday]])
    running.wait_for("desk", monday)
    assert running.stream("desk")[-2]["warnings"] == ["no price for carbon on 2019-07-05"]
    running.send(frame.loc[[friday], ["carbon"]])
    running.wait_for("desk", monday, revision=1)

    origins = [document["origin"][-2:] for document in running.stream("desk")]
    assert origins == ["02", "03", "04", "05", "08", "08"]
    scores = running.stream("desk", "scores")
    assert {s["series"] for s in scores if s["date"] == "2019-07-04"} == {"power", "carbon"}
    of_the_day = {s["series"]: s for s in scores if (s["date"], s["horizon"]) == ("2019-07-03", 1)}
    assert {name for name, one in of_the_day.items() if "energy" in one["scores"]} == {*FUELS}
    spark = sum(weight * frame.loc["2019-07-03", name] for name, weight in SPARK.items())
    assert of_the_day["spark"]["actual"] == pytest.approx(spark)


def assert_risk_is_arithmetic(document, last, running):
    weights = np.array([SPARK[name] for name in FUELS])
    for entry in document["combinations"]:
        sigma, z = np.sqrt(entry["horizon"] * weights @ COVARIANCE @ weights), stats.norm.isf(0.025)
        assert entry["last"] == pytest.approx(weights @ last)
        assert entry["value_at_risk"]["0.025"] == pytest.approx(z * sigma, rel=0.06)
        shortfall = sigma * stats.norm.pdf(z) / 0.025
        assert entry["expected_shortfall"]["0.025"] == pytest.approx(shortfall, rel=0.06)

    published = json.loads(eventually(lambda: running.redis.get("tailcast:{desk}:paths")))
    assert (published["sequence"], published["series"]) == (document["sequence"], FUELS)
    assert published["dates"] == ["2019-07-03", "2019-07-04", "2019-07-05", "2019-07-08"]
    spreads = np.array(published["paths"])[:, -1] @ weights
    with tailcast.Client(running.redis_url) as client:
        spark = client.latest("desk").distribution(horizon=4, series="spark")
    assert stats.kstest(spreads, spark.cdf).pvalue > 0.001
