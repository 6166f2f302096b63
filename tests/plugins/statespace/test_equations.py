"""The models against arithmetic, finite differences, arch, and the paper's own parameters."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import tailcast
from support.harness import prices
from tailcast.distributions import SkewT
from tailcast.plugin import Ahead, context_for, history_of
from tailcast_statespace import _kernels
from tailcast_statespace._day_ahead import DayAhead
from tailcast_statespace._fields import Dynamics
from tailcast_statespace._inputs import asinh_units
from tailcast_statespace._likelihood import Likelihood
from tailcast_statespace._month_ahead import MonthAhead

TGARCH = {"smoothing": False, "arma": False, "monday": False, "robust": False}


def test_one_step_on_paper():
    dynamics = Dynamics(1.2, -0.5, 0.4, 0.1, 0.3, 0.6, -0.1, 1.5)
    state = (20.0, 1.0, 0.5, 2.0)
    # The mean is 20 + 0.3 − 0.5·1 + 0.4·0.5, and a Monday has 1.5 times the volatility.
    assert _kernels.expect(dynamics, state, 0.3, True) == pytest.approx((20.0, 3.0))
    # At 19: d = −1.3, ε = −1, ℓ = 20 − 1.2·1.3, and σ = 0.1 + 0.2·1 + 0.6·2 from the unscaled 2.
    assert _kernels.step(dynamics, state, 0.3, 19.0, np.inf) == pytest.approx(
        (18.44, -1.3, -1.0, 1.5)
    )
    # At 120 the error is 100, but counts as 8 × 2 for σ = 0.1 + 0.3·16 + 0.6·2.
    assert _kernels.step(dynamics, state, 0.3, 120.0, 8.0)[2:] == pytest.approx((100.0, 6.1))


def test_an_input_counts_from_the_day_after_its_own():
    dates = pd.bdate_range("2024-03-04", periods=7)
    frame = pd.DataFrame(
        {"gas": [10.0, 11, 13, 12, 15, 14, 16], "coal": np.arange(7.0) ** 2}, dates
    )
    history, model = history_of(frame, "gas", {"coal": "coal"}), DayAhead(**TGARCH)
    parameters = {"dynamics": np.array([1.0, 0, 0, 2, 0, 0, 0, 1]), "coefficients": np.array([0.5])}
    parameters |= {"skew": 1.0, "dof": 5.0, "first_move": 1.0, "units": asinh_units(history)}
    state = model.start(parameters, history[:4], None, context_for())
    for row in range(4, 7):
        state = model.update(parameters, state, history.day(row), context_for())
    ahead = Ahead(context_for().calendar.after(dates[-1].date(), 3))
    found = model.predict(parameters, state, ahead, context_for()).distributions
    assert found[0] == [SkewT(16 + 0.5 * (36 - 25), 2.0, 1.0, 5.0)]
    assert found[2][0].mean() == pytest.approx(21.5, abs=0.15)  # Further ahead, coal stays at 36.


@pytest.mark.parametrize(
    "model",
    [
        DayAhead(seasonal=True),
        DayAhead(volatility="igarch", scale="log"),
        MonthAhead(seasonal=True),
        MonthAhead(volatility="constant"),
    ],
)
def test_scores_match_finite_differences(model):
    frame = pd.DataFrame(
        {name: prices(600, seed) for seed, name in enumerate(["gas", "a", "b", "c"])}
    )
    inputs = {"coal": "a", "temperature": "b"} | ({"next": "c"} if "next" in model.roles else {})
    history = history_of(frame, "gas", inputs)
    sample, _ = model._sample(history, asinh_units(history))
    likelihood = Likelihood(sample, model.form, model.options)
    units = np.array([parameter.unit for parameter in likelihood.free])
    at = np.array([parameter.start for parameter in likelihood.free]) + 0.013 * units
    steps = 1e-7 * np.diag(units)
    slopes = [(likelihood(at + step)[0] - likelihood(at - step)[0]) / 2e-7 for step in steps]
    np.testing.assert_allclose(likelihood(at)[1].sum(axis=1) * units, slopes, rtol=1e-4, atol=1e-3)


def test_the_tgarch_special_case_matches_arch():
    series = prices(2000)
    ours = DayAhead(**TGARCH).fit(history_of(series), None, context_for())
    theirs = arch_model(np.diff(series), mean="Zero", o=1, power=1.0, dist="skewt", rescale=False)
    omega, alpha, beta, gamma, skew, dof = ours.estimates.values()
    fixed = theirs.fix([omega, alpha, gamma, beta, dof, (skew**2 - 1) / (skew**2 + 1)])
    assert ours.log_likelihood == pytest.approx(fixed.loglikelihood, abs=1e-7)
    assert ours.log_likelihood >= theirs.fit(disp="off").loglikelihood - 1e-3
    forecast = tailcast.forecast(series, model="day-ahead", options=TGARCH)["distribution"][0]
    assert forecast.scale**2 == pytest.approx(fixed.forecast().variance.iloc[-1, 0], rel=1e-4)


def assert_recovered(frame, model, inputs, truth):
    history, context = history_of(frame, "gas", inputs), context_for()
    fit = model.fit(history, None, context)
    errors = model.diagnose(fit, history, context).standard_errors
    assert fit.converged and fit.estimates.keys() == truth.keys()
    for name, value in truth.items():
        if name in ("lambda", "phi", "theta"):  # The paper's θ and λ − 1 are too alike for errors.
            assert fit.estimates[name] == pytest.approx(value, abs=0.05)
            continue
        assert abs(fit.estimates[name] - value) < 4 * errors[name], name
        assert errors[name] < max(0.06 * abs(value), 0.05), name


def drivers(count, names, truth):
    rng, dates = np.random.default_rng(3), pd.bdate_range("1950-01-02", periods=count)
    frame = pd.DataFrame(rng.normal(0, 0.3, (count, len(names))).cumsum(axis=0), dates, names)
    return frame, SkewT(0, 1, truth["skew"], truth["dof"]).quantile(rng.random(count))


def next_sigma(p, sigma, error):
    return p["omega"] + (p["alpha"] + p["gamma"] * (error < 0)) * abs(error) + p["beta"] * sigma


def test_table_4_is_recovered():
    p = {"lambda": 1.152, "phi": -0.685, "theta": 0.413, "omega": 0.025, "alpha": 0.291}
    p |= {"beta": 0.726, "gamma": -0.101, "delta": 1.342, "seasonal": -0.015, "coal": 0.019}
    p |= {"carbon": 0.078, "power": 0.001, "skew": 1.039, "dof": 6.425}
    roles = ["coal", "carbon", "power"]
    frame, shocks = drivers(30_000, roles, p)
    inputs = frame.to_numpy() @ [p[role] for role in roles]
    year_before = frame.index.searchsorted(frame.index - pd.DateOffset(years=1))
    gas, level, deviation, error, sigma = np.full(len(frame), 20.0), 20.0, 0.0, 0.0, 0.3
    for t, is_monday in enumerate(frame.index.day_of_week == 0):
        seasonal = gas[max(year_before[t] - 2, 0) : year_before[t] + 3].mean()
        shock = shocks[t] * sigma * (p["delta"] if is_monday else 1)
        deviation, error = p["phi"] * deviation + p["theta"] * error + shock, shock
        gas[t] = level + p["seasonal"] * seasonal + inputs[max(t - 1, 0)] + deviation
        level, sigma = level + p["lambda"] * deviation, next_sigma(p, sigma, error)
    assert_recovered(
        frame.assign(gas=gas), DayAhead(seasonal=True, robust=False), {r: r for r in roles}, p
    )


def test_table_5_is_recovered():
    p = {"omega": 0.012, "alpha": 0.208, "beta": 0.834, "gamma": -0.085, "delta": 1.403}
    p |= {"constant": 0.112, "last_price": 0.997, "risk": -0.353, "seasonal": -0.005}
    p |= {"carbon": -0.005, "oil": 0.001, "temperature": 0.001, "skew": 1.132, "dof": 6.858}
    roles = ["carbon", "oil", "temperature"]
    frame, shocks = drivers(60_000, roles, p)
    inputs = frame.to_numpy() @ [p[role] for role in roles]
    spread = np.random.default_rng(4).normal(size=len(frame))
    months = (frame.index.year * 12 + frame.index.month).to_numpy()
    starts, stops = (months.searchsorted(months - 12, side) for side in ("left", "right"))
    decay = frame.index.diff().days.to_numpy() / frame.index.days_in_month.to_numpy()
    gas, sigma = np.full(len(frame), 15.0), 0.3
    for t in range(1, len(frame)):
        rolls = months[t] > months[t - 1]
        mean = (
            p["constant"] + p["seasonal"] * gas[starts[t] : max(stops[t], 1)].mean() + inputs[t - 1]
        )
        mean += (
            p["last_price"] * (gas[t - 1] + rolls * spread[t - 1])
            + (not rolls) * p["risk"] * decay[t]
        )
        error = shocks[t] * sigma * (p["delta"] if rolls else 1)
        gas[t], sigma = mean + error, next_sigma(p, sigma, error)
    model = MonthAhead(seasonal=True, smooth_temperature=False, robust=False)
    assert_recovered(
        frame.assign(gas=gas, next=gas + spread), model, {r: r for r in [*roles, "next"]}, p
    )
