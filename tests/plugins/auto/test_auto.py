import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailcast
from support.harness import assert_live_equals_backtest, job, prices
from tailcast import TailcastError
from tailcast.distributions import LEVELS_WITH_TAILS, Normal
from tailcast.plugin import (
    Ahead,
    Context,
    Fit,
    Model,
    Prediction,
    Registry,
    context_for,
    history_of,
)
from tailcast_auto import _pool
from tailcast_auto._auto import Auto

HISTORY = history_of(prices())


class Stranger(Model):
    name = "stranger"

    def fit(self, history, previous, context):
        return Fit({"sigma": float(np.diff(history.target).std())})

    def start(self, parameters, history, previous, context):
        return {"price": history.target[-1]}

    def update(self, parameters, state, day, context):
        return {"price": day.target}

    def predict(self, parameters, state, ahead, context):
        return Prediction([[Normal(state["price"], parameters["sigma"])]])


def context_with(*models):
    registry, usual = Registry(), context_for()
    registry.models.classes |= {**usual.registry.models, **{model.name: model for model in models}}
    return Context(usual.calendar, registry, [0])


def predict(context, previous=None):
    model = Auto()
    fit = model.fit(HISTORY, previous, context)
    state = model.start(fit.parameters, HISTORY, None, context)
    ahead = Ahead(context.calendar.after(HISTORY.day(-1).date, 1))
    return fit, model.predict(fit.parameters, state, ahead, context)


def test_a_stranger_joins_new_jobs_only():
    fit, before = predict(context_with())
    assert list(before.details) == ["weight:linked", "weight:day-ahead", "weight:egarch"]
    assert predict(context_with(Stranger))[1].details["weight:stranger"] > 0
    assert (
        predict(context_with(Stranger), fit.parameters)[1].details.keys() == before.details.keys()
    )


@pytest.mark.parametrize("operation", ["fit", "start", "update", "predict"])
def test_a_failing_member_is_left_out_and_named(operation):
    failing = type("Failing", (Stranger,), {operation: lambda *_: 1 / 0})
    fit, found = predict(context_with(failing))
    assert np.isfinite(found.distributions[0][0].mean())
    if operation != "update":  # Then the state is rebuilt from the history.
        assert found.details["weight:stranger"] == 0 and "stranger" in fit.message + "".join(
            found.warnings
        )


def test_a_wild_member_cannot_drag_the_pool():
    wild = type("Wild", (Stranger,), {"predict": lambda *_: Prediction([[Normal(1e9, 1e9)]])})
    usual, found = (
        predict(context)[1].distributions[0][0] for context in (context_with(), context_with(wild))
    )
    assert abs(found.quantile(0.5) - usual.quantile(0.5)) < 0.05 * np.ptp(
        usual.quantile([0.05, 0.95])
    )


def test_weights_find_the_right_member_and_coverage_survives_a_new_regime():
    rng, standard = np.random.default_rng(0), stats.norm.ppf(LEVELS_WITH_TAILS)
    quantiles, pool, held = np.array([standard + 1, standard]), _pool.initial_pool(2), []
    for day, actual in enumerate(rng.normal(size=4000) * np.repeat([1, 1.8], 2000)):
        pooled = _pool.pooled(pool.weights[None], pool.tail_widening, quantiles[None]).quantiles[0]
        held.append(pooled[7] <= actual <= pooled[97])
        pool = _pool.learn(pool, quantiles, actual)
        assert day != 1999 or pool.weights[-1] > 0.85
    assert np.mean(held[2300:]) == pytest.approx(0.9, abs=0.015)


def test_members_can_be_named_and_mistakes_are_explained():
    found = tailcast.fit(prices(), options={"members": ["egarch", "random-walk"]})
    assert found.tables["Weights"]["member"].tolist() == ["egarch", "random-walk"]
    for members, cause in {
        "egarh": "did you mean 'egarch'",
        "spatial-t": "one series",
        "tardl": "needs the input",
    }.items():
        with pytest.raises(TailcastError, match=cause):
            tailcast.forecast(prices(), options={"members": members})
    with pytest.raises(TailcastError, match="gas changes only 0 times"):
        tailcast.forecast(prices() * 0)


def test_a_job_without_a_model_runs_live_through_a_negative_price(service):
    frame = pd.DataFrame({"gas": prices(), "m1": prices(seed=1)})
    frame.iloc[385, 0] = -3.0
    more = 'inputs = { future = "m1" }\nhorizon = 2\nrefit_every = 9'
    live = service(
        job(model="auto", start=frame.index[375], more=more).replace('model = "auto"', "")
    )
    assert_live_equals_backtest(live, "a", frame)
    assert "weight:linked" in live.get("/job?name=a").text
    assert "Weights" in (live.folder / "backtest" / "report.html").read_text()


def test_the_future_improves_real_spot_forecasts(data):
    models = {"model": ["auto", "egarch"], "inputs": {"future": "m1"}, "workers": 1}
    period = {"start": "2023-01-01", "end": "2025-09-30", "refit_every": 63}
    auto, egarch = tailcast.backtest(data / "henry_hub.csv", "spot", **models, **period).scores[
        "crps"
    ]
    assert auto < 0.92 * egarch


def test_prices_that_seldom_change_still_get_a_forecast_with_width():
    ticks = prices(900).round()
    found = tailcast.forecast(ticks, horizon=60)
    spread = (found["q95"] - found["q05"]).iloc[-1] / (2 * 1.645)
    # The floor is the spread of the daily moves, and the last moves add to it.
    assert 0.8 < spread / (np.sqrt(60) * ticks.diff().std()) < 2
