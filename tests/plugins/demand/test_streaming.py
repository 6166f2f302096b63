"""Forecasts from day to day, against arithmetic, and on awkward data."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.ardl import ARDL

import tailcast
from support.demand import (
    PLAIN,
    PRICES,
    WITH_OPERATOR,
    fitted,
    history,
    market,
    open_ended,
    predicted,
)
from tailcast._base.serialisation import pack, unpack
from tailcast.distributions import LEVELS
from tailcast.plugin import TailcastError, context_for
from tailcast.testing import checks_for
from tailcast_demand._holidays import days_off
from tailcast_demand._model import Ardl, Nardl, Tardl

EVERYTHING = ["temperature", "operator_forecast"]
FORMS = {
    "operator": (Tardl, {"holidays": "FR", "asymmetry": "both"}, EVERYTHING),
    "recursive": (Nardl, {"coefficients": "recursive", "asymmetry": "long"}, ["temperature"]),
    "delayed": (Tardl, {"delay": 2}, EVERYTHING),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_other_forms_conform(form):
    model, options, roles = FORMS[form]
    for check in checks_for(model, options, roles=roles):
        # That check plays a path back as the newest day, which a delay makes the model ignore.
        if not (form == "delayed" and check.name == "pit-is-uniform"):
            check()


def streamed(model, frame, first, inputs=PRICES):
    """The forecast for each row from `first` on, with the state stored and restored each day."""
    whole, context = history(frame, inputs), context_for()
    parameters = unpack(pack(model.fit(whole[:first], None, context).parameters))
    state = model.start(parameters, whole[:first], None, context)
    for row in range(first, len(whole)):
        yield predicted(model, parameters, state, whole[row:]).distributions[0][0]
        state = unpack(pack(model.update(parameters, state, whole.day(row), context)))


def tomorrow(frame, inputs=PRICES, model="tardl", **options):
    forecast = tailcast.forecast(
        open_ended(frame), "demand", model=model, inputs=inputs, options=options
    )
    return forecast.iloc[0]


def test_unequal_lags_stream_as_the_equation_in_levels():
    frame = market(420).reset_index()
    q, x = np.log(frame["demand"]), np.log(frame[["gas"]].assign(s=frame["power"] / frame["gas"]))
    levels = ARDL(q[:400], 3, x[:400], {"gas": 1, "s": 4}).fit().params
    columns = {"demand": q, "gas": x["gas"], "s": x["s"]}
    expected = levels["const"] + sum(
        value * columns[name.split(".L")[0]].shift(int(name[-1]))
        for name, value in levels.drop("const").items()
    )
    found = streamed(Ardl(lags=[2, 4, 1], **PLAIN), frame.set_index("date"), 400)
    assert [one.base.location for one in found] == pytest.approx(expected[400:].tolist(), abs=1e-8)


def test_the_operators_error_is_explained_by_ridge_regression_with_forgetting():
    frame = market(330)
    error, s = np.log(frame["demand"] / frame["operator"]), np.log(frame["power"] / frame["gas"])
    x = np.column_stack([s**0, error.shift(), s.shift(), s.diff()])[1:]
    y, load, seen = error.to_numpy()[1:], np.log(frame["operator"].to_numpy()), slice(0, 299)
    bias, typical = y[seen].mean(), x[seen].mean(axis=0)

    def expected(day):
        weights = np.exp(load[1 : day + 1] - load[:300].mean()) * 0.98 ** np.arange(day)[::-1]
        moments = x[:day].T * weights @ x[:day] + 0.98**day * np.outer(typical, typical)
        ridge = np.diag(7 * x[seen].var(axis=0))
        slopes = np.linalg.solve(moments + ridge, x[:day].T * weights @ (y[:day] - bias))
        return load[day + 1] + bias + x[day] @ slopes

    model = Ardl(lags=[0, 1, 1], forgetting=0.98, ridge=7, **PLAIN)
    found = [one.base.location for one in streamed(model, frame, 300, WITH_OPERATOR)]
    assert found == pytest.approx([expected(day) for day in range(299, 329)], abs=1e-9)


def test_recursive_coefficients_follow_a_change_that_fixed_ones_miss():
    frame = market(1000, above=0.1)
    frame.loc[frame.index[400:], "demand"] = market(1000, above=0.6, below=0.6)["demand"][400:]

    def rmse(**options):
        found = [one.base.location for one in streamed(Ardl(**options), frame, 400)]
        return np.sqrt(np.mean((found - np.log(frame["demand"][400:]))[300:] ** 2))

    assert rmse(coefficients="recursive", forgetting=0.99, ridge=1) < 0.025 < 0.07 < rmse()


def test_intervals_have_the_width_of_the_errors_in_each_season():
    frame = market(2300, winter_noise=3)
    bounds = np.log([one.quantile([0.025, 0.975]) for one in streamed(Tardl(), frame, 2000)])
    half_widths, winter = (
        np.diff(bounds)[:, 0] / 2,
        frame.index[2000:].month.isin([11, 12, 1, 2, 3]),
    )
    assert half_widths[~winter].mean() == pytest.approx(1.96 * 0.02, rel=0.07)
    assert half_widths[winter].mean() == pytest.approx(1.96 * 0.06, rel=0.07)


def test_mondays_have_a_width_of_their_own():
    frame = market(2010, monday_noise=2)
    widths = np.array([one.base.scale for one in streamed(Tardl(), frame, 2000)])
    monday = frame.index[2000:].day_of_week == 0
    assert widths[monday].mean() / widths[~monday].mean() == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("inputs", [PRICES, WITH_OPERATOR], ids=["prices", "operator"])
def test_a_delayed_forecast_never_reads_the_newest_consumption(inputs):
    frame = market()
    provisional, older = frame.copy(), frame.copy()
    provisional.iloc[-2, 0] *= 1.2
    older.iloc[-3, 0] *= 1.2
    means = [tomorrow(one, inputs, delay=1)["mean"] for one in (frame, provisional, older)]
    assert means[0] == means[1] != means[2]


def test_a_delay_adds_the_unseen_days_error():
    now, late = (tomorrow(market(1500), delay=delay) for delay in (0, 1))
    widths = [np.log(one["q95"] / one["q05"]) for one in (now, late)]
    assert widths[1] / widths[0] == pytest.approx(np.hypot(1, 0.8), rel=0.06)


def test_with_inputs_held_the_forecast_settles_at_the_long_run():
    whole, model = (
        history(frame := market(1500)),
        Tardl(lags=[0, 1, 1], later_inputs="held", **PLAIN),
    )
    fit = fitted(model, frame[:1400])
    state, b = model.start(fit.parameters, whole[:1400], None, context_for()), fit.estimates
    last = predicted(model, fit.parameters, state, whole[1400:], 100).distributions[-1][0]
    gas, power = np.log(frame[["gas", "power"]].iloc[1400])
    pull = b["constant"] + b["spark_lag1"] * (power - gas) + b["gas_lag1"] * gas
    assert np.log(last.quantile(0.5)) == pytest.approx(-pull / b["demand_lag1"], abs=0.015)


def test_later_days_allow_for_changes_in_the_inputs():
    frame = market(900, days="D")
    frame.loc[frame.index.day_of_week > 4, ["demand", "operator"]] *= 0.8
    scores = tailcast.backtest(
        frame,
        "demand",
        model=["tardl", "held=tardl"],
        inputs=WITH_OPERATOR,
        options={"tardl": {"days": "all", "paths": 500}, "held": {"later_inputs": "held"}},
        horizon=2,
        start="2016-09-01",
        refit_every=0,
        workers=1,
    ).scores.set_index(["job", "horizon"])
    assert 0.85 < scores["coverage_90"]["tardl", 2] < 0.97
    assert scores["coverage_90"]["held", 2] < 0.7
    assert scores["rmse"]["tardl", 2] < 0.6 * scores["rmse"]["held", 2]


def test_a_rolling_window_does_not_shift_the_partial_sums():
    whole, model, context = history(market()), Nardl(asymmetry="both"), context_for()
    parameters = model.fit(whole[:500], None, context).parameters
    states = (model.start(parameters, whole[first:510], None, context) for first in (0, 10))
    one, other = (predicted(model, parameters, state, whole[510:]) for state in states)
    locations = [p.distributions[0][0].base.location for p in (one, other)]
    assert locations[0] == pytest.approx(locations[1], abs=1e-10)


def test_holidays_and_bridge_days():
    dates = np.arange("2018-05-01", "2018-05-15", dtype="datetime64[D]")
    holidays, bridges = days_off("FR", dates).T
    assert (np.flatnonzero(holidays) + 1).tolist() == [1, 8, 10]
    assert (np.flatnonzero(bridges) + 1).tolist() == [7, 11]
    frame = market(1400)
    frame["demand"] *= np.exp(days_off("FR", frame.index.to_numpy("datetime64[D]")) @ [-0.2, -0.1])
    estimates = fitted(Tardl(holidays="FR"), frame).estimates
    assert [estimates["holiday"], estimates["bridge"]] == pytest.approx([-0.2, -0.1], abs=0.02)
    with pytest.raises(TailcastError, match="no holidays are known for 'Narnia'"):
        fitted(Tardl(holidays="Narnia"), frame)


def test_temperature_acts_through_degrees_below_the_heating_limit():
    frame = market(1400)
    frame["demand"] *= np.exp(0.03 * (17 - frame["temperature"]).clip(lower=0))
    model, inputs = Tardl(heating_below=17), PRICES | {"temperature": "temperature"}
    estimates = fitted(model, frame, inputs).estimates
    assert [estimates["d_cold"], estimates["d_warmth"]] == pytest.approx([0.03, 0], abs=0.002)


def test_weekends_count_only_on_request():
    frame = market(605, days="D")
    frame.loc[frame.index.day_of_week > 4, "demand"] *= 0.8
    saturday = tomorrow(frame, days="all")
    assert saturday["date"] == frame.index[-1] == pd.Timestamp("2016-08-27")
    assert saturday["q50"] == pytest.approx(frame["demand"].iloc[-1], rel=0.06)
    assert tomorrow(market(607, days="D"))["origin"] == pd.Timestamp("2016-08-26")


def test_power_prices_at_and_below_zero_count_as_very_low_ones():
    frame = market()
    frame.iloc[[100, 300], 2] = -20, 0
    means = []
    for price in (-500, 0, 0.5, 30):
        frame.iloc[-1, 2] = price
        means.append(tomorrow(frame)["mean"])
    assert means[0] == means[1] == means[2] < means[3]


def test_a_gas_price_below_zero_is_replaced_with_a_warning():
    frame, held = market(), market()
    frame.iloc[[0, 200, -1], 1] = -3
    held.iloc[[0, 200, -1], 1] = held["gas"].iloc[[1, 199, -2]].to_numpy()
    with pytest.warns(UserWarning, match="gas_price is -3 for 2017-04-19"):
        assert tomorrow(frame)["mean"] == tomorrow(held)["mean"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.assign(demand=900.0), "from 2015-01-01 to .*, demand is constant"),
        (lambda f: f.assign(gas=20.0), "gas is constant"),
        (lambda f: f.assign(power=2 * f["gas"]), "the ratio of power to gas is constant"),
        (lambda f: f.assign(power=-f["power"]), "power is not positive on most days"),
        (lambda f: f.assign(gas=-f["gas"]), "gas has no usable value"),
        (lambda f: f.assign(demand=f["demand"].mask(f.index == "2015-06-01", 0)), "2015-06-01"),
        (lambda f: f[:30], "demand has 29 usable prices .* needs 100"),
    ],
)
def test_data_that_cannot_be_fitted_is_named(change, message):
    with pytest.raises(TailcastError, match=message):
        tomorrow(change(market()))


def test_other_mistakes_are_named():
    with pytest.raises(TailcastError, match="above and below the threshold 5"):
        tomorrow(market(), threshold=5)
    with pytest.raises(TailcastError, match="the ratio of demand to operator is constant"):
        tomorrow(market().assign(operator=lambda f: f["demand"]), WITH_OPERATOR)


@pytest.mark.parametrize("inputs", [PRICES, WITH_OPERATOR], ids=["prices", "operator"])
def test_the_shortest_history_gives_a_fit_and_its_tests(inputs):
    for seed in range(20):
        assert fitted(Tardl(), market(100, seed), inputs).converged
    found = tailcast.fit(market(100), "demand", model="tardl", inputs=inputs)
    # These two need standard errors that so few days cannot give, and must say so.
    undefined = ["dof > 4", "reaction + persistence = 1"]
    assert found.tests["note"][undefined].str.startswith("not computed: ").all()
    assert np.isfinite(found.tests["statistic"].drop(undefined)).all()


@pytest.mark.parametrize("inputs", [PRICES, WITH_OPERATOR], ids=["prices", "operator"])
def test_daily_refits_across_a_twenty_sigma_day(inputs):
    frame = market(600)
    frame.iloc[450, 0] *= np.exp(20 * 0.02)
    result = tailcast.backtest(
        frame, "demand", model="tardl", inputs=inputs, start="2016-07-15", refit_every=1, workers=1
    )
    forecasts = result.forecasts
    assert not result.notes
    misses = np.abs(np.log(forecasts["q50"] / forecasts["actual"]))
    assert len(misses) > 190 and (misses > 0.12).sum() <= 2
    assert (forecasts["q99"] / forecasts["q01"]).max() < 2


def test_sixty_days_after_a_huge_shock_are_finite_and_ordered():
    whole, model, context = history(market(), WITH_OPERATOR), Tardl(), context_for()
    parameters = model.fit(whole[:500], None, context).parameters | {"shape": [1.0, 3.0]}
    whole.targets[509] *= 100
    state = model.start(parameters, whole[:510], None, context)
    days = predicted(model, parameters, state, whole[510:], 60).distributions
    quantiles = np.array([day[0].quantile(LEVELS) for day in days])
    assert np.isfinite(quantiles).all() and (np.diff(quantiles) > 0).all()
    assert 0.5 < quantiles[-1, 49] / whole.target[510] < 2


def test_each_ablation_removes_its_terms():
    options, frame = {"holidays": "FR"}, market()
    gone = {
        "weekdays": "friday",
        "winter": "winter",
        "holidays": "bridge",
        "asymmetry": "threshold",
    }
    for name, switch in Tardl(**options).ablations().items():
        kept = set(fitted(Tardl(**options | switch), frame).estimates)
        assert set(gone.values()) - kept == {gone[name]}
