"""The estimates and tests, against statsmodels, a published benchmark and planted truths."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from statsmodels.regression.linear_model import OLS
from statsmodels.regression.recursive_ls import RecursiveLS
from statsmodels.sandbox.regression.gmm import IV2SLS
from statsmodels.tsa.ardl import ARDL, UECM

from support.demand import PLAIN, THRESHOLD, fitted, history, market
from tailcast.plugin import context_for
from tailcast_demand import _signals as signal
from tailcast_demand._equation import Form, choose
from tailcast_demand._estimation import Estimation
from tailcast_demand._least_squares import Regression
from tailcast_demand._long_run import bounds_statistics
from tailcast_demand._model import Ardl, Nardl, Tardl
from tailcast_demand._stability import cusums
from tailcast_demand._symmetry import symmetry_tests
from tailcast_demand._terms import Term


def in_logs(frame):
    logs = np.log(frame[["demand", "gas"]].assign(spark=frame["power"] / frame["gas"]))
    return logs.reset_index(drop=True)


def diagnosed(model, frame):
    fit = fitted(model, frame)
    diagnosis = model.diagnose(fit, history(frame), context_for())
    return fit.estimates, diagnosis, {test.name: test for test in diagnosis.tests}


def bias_of(uecm):
    """Kiviet and Phillips's leading term, with its matrices written out."""
    x, (rho, first, second) = uecm.model._x, uecm.params.filter(like="demand")
    lag = np.eye(len(x), k=-1)
    ar = (1 + rho + first) * lag + (second - first) * lag @ lag - second * lag @ lag @ lag
    effects = lag @ np.linalg.inv(np.eye(len(x)) - ar)
    column = np.linalg.inv(x.T @ x)[list(uecm.params.index).index("demand.L1")]
    return (
        -np.mean((uecm.model._y.ravel() - x @ uecm.params.to_numpy()) ** 2)
        * np.trace(np.linalg.pinv(x) @ effects @ x)
        * column
    )


def test_the_linear_model_and_its_inference_equal_statsmodels():
    logs = in_logs(frame := market())
    model = UECM(logs["demand"], 3, logs[["spark", "gas"]], {"spark": 3, "gas": 1})
    theirs, robust = model.fit(), model.fit(cov_type="HC3")
    estimates, diagnosis, tests = diagnosed(Ardl(lags=[2, 3, 1], **PLAIN), frame)
    covariance = robust.cov_params() + np.outer(*[bias_of(theirs)] * 2)
    for name, value in theirs.params.items():
        own = name.replace("D.", "d_").replace(".L0", "").replace(".L", "_lag")
        own = own.replace("const", "constant")
        assert estimates[own] == pytest.approx(value, rel=1e-7)
        assert diagnosis.standard_errors[own] ** 2 == pytest.approx(covariance.loc[name, name])
    long_run = {row["name"]: row for row in diagnosis.tables["Long run"]}
    for name in ("spark", "gas"):
        row = long_run[f"multiplier of {name}"]
        assert row["estimate"] == pytest.approx(-theirs.ci_params[name])
        levels = [f"{name}.L1", "demand.L1"]
        slopes = np.array([1, row["estimate"]]) / theirs.params["demand.L1"]
        variance = slopes @ covariance.loc[levels, levels] @ slopes
        assert row["standard_error"] ** 2 == pytest.approx(variance, rel=1e-3)
    elasticity = theirs.ci_params["spark"] - theirs.ci_params["gas"]
    assert long_run["elasticity to gas"]["estimate"] == pytest.approx(elasticity)
    assert tests["Bounds F"].statistic == pytest.approx(theirs.bounds_test(3)[0])
    # Pesaran, Shin and Smith's Table CI(iii), for two regressors.
    five = diagnosis.tables["Bounds of F"][1]
    assert [five["all I(0)"], five["all I(1)"]] == pytest.approx([3.79, 4.85], abs=0.05)


def test_the_uk_earnings_equation(data):
    """Orders (6, 0, 5, 4, 5) with a trend and two dummies, as R's ARDL package gives it."""
    frame = pd.read_csv(data / "benchmarks" / "uk_earnings.csv", index_col="date")
    frame = frame.assign(one=1.0, trend=np.arange(len(frame)))
    frame = frame[["Prod", "UR", "Wedge", "Union", "D7475", "D7579", "w", "one", "trend"]]
    column = frame.columns.get_loc
    assert column("w") == signal.EXPLAINED
    orders = {"w": 6, "UR": 5, "Wedge": 4, "Union": 5}
    terms = [Term(column(name), 1) for name in orders]
    terms += [Term(column(name)) for name in ("Prod", "trend", "one", "D7475", "D7579")]
    for name, order in orders.items():
        terms += [Term(column(name), lag, True) for lag in range(name == "w", order)]
    regression = Regression(np.ascontiguousarray(frame, float), terms)
    ols = OLS(regression.y, regression.x).fit()
    assert regression.coefficients() == pytest.approx(ols.params, rel=1e-5)
    assert bounds_statistics(ols, range(6)) == pytest.approx((5.99415, -2.86326), abs=1e-5)
    assert bounds_statistics(ols, range(5)) == pytest.approx((5.80153, -2.86326), abs=1e-5)


def test_the_lags_are_those_with_the_lowest_bic_in_statsmodels():
    frame = market()
    frame["demand"] *= (frame["gas"].shift(2) / frame["gas"].shift(3)).fillna(1) ** 0.5
    logs = in_logs(frame)

    def bic(orders):
        own, spark, gas = orders
        lags = {"spark": spark, "gas": gas}
        return ARDL(logs["demand"], own + 1, logs[list(lags)], lags, hold_back=5).fit().bic

    best = min(product(range(5), range(1, 5), range(1, 5)), key=bic)
    assert best[2] > 2
    assert choose(Ardl(max_lags=4, **PLAIN).options, Form(), history(frame)).orders == best


@pytest.mark.parametrize("asymmetry", ["short", "long", "both"])
def test_the_threshold_search_equals_a_loop_over_ols(asymmetry):
    logs = in_logs(frame := market(300))
    q, s, p = logs["demand"], logs["spark"], logs["gas"]

    def squares(threshold):
        above = s.diff() * (s > threshold)
        extra = {"short": [above], "long": [above.cumsum().shift().fillna(0)]}
        extra["both"] = extra["short"] + extra["long"]
        x = [q**0, q.shift(), s.shift(), p.shift(), s.diff(), p.diff(), *extra[asymmetry]]
        return OLS(q.diff().to_numpy()[1:], np.column_stack(x)[1:]).fit().ssr

    expected = min(np.percentile(s, range(10, 91)), key=squares)
    model = Tardl(lags=[0, 1, 1], asymmetry=asymmetry, **PLAIN)
    assert fitted(model, frame).estimates["threshold"] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_planted_threshold_is_recovered(seed):
    estimates = fitted(Tardl(), market(1500, seed)).estimates
    assert estimates["threshold"] == pytest.approx(THRESHOLD, abs=0.015)
    found = [estimates[name] for name in ("d_spark_above", "d_spark_below", "demand_lag1")]
    assert found == pytest.approx([0.4, 0.1, -0.2], abs=0.025)


def test_nardl_regresses_on_the_partial_sums_of_rises_and_falls():
    logs = in_logs(frame := market())
    changes = logs["spark"].diff().fillna(0)
    logs = logs.assign(up=changes.clip(lower=0).cumsum(), down=changes.clip(upper=0).cumsum())
    theirs = UECM(logs["demand"], 1, logs[["up", "down", "gas"]], 1).fit().params
    ours = fitted(Nardl(lags=[0, 1, 1], asymmetry="both", **PLAIN), frame).estimates
    for side in ("up", "down"):
        assert ours[f"spark_{side}_lag1"] == pytest.approx(theirs[f"{side}.L1"])
        assert ours[f"d_spark_{side}"] == pytest.approx(theirs[f"D.{side}.L0"])


def test_the_symmetry_test_has_the_right_size():
    options, rng = Ardl(lags=[0, 1, 1]).options, np.random.default_rng(0)
    pasts = [history(market(200, seed, 0.2, 0.2, winter_noise=2)) for seed in range(200)]
    for form in (Form("short"), Form("short", True, None)):
        tests = [next(symmetry_tests(choose(options, form, past), rng)) for past in pasts]
        p_values = np.array([test.p_value for test in tests])
        # Each is within two and a half standard errors.
        assert np.mean(p_values <= 0.05) == pytest.approx(0.05, abs=0.039)
        assert np.mean(p_values <= 0.5) == pytest.approx(0.5, abs=0.088)
    # With a searched threshold, the χ² table would find asymmetry far too often.
    assert np.mean([test.statistic > 3.84 for test in tests]) > 0.2


def test_the_symmetry_tests_find_the_run_that_is_asymmetric():
    estimates, diagnosis, tests = diagnosed(Tardl(), market())
    assert tests["Wald, short run"].p_value < 0.01 > tests["Wald, both runs"].p_value
    assert tests["Wald, long run"].p_value > 0.05
    assert "rejected" in tests["Bounds F"].note
    for name in ("Ljung-Box (5)", "ARCH (5)", "RESET (2, 3)"):
        assert tests[name].p_value > 0.01
    assert {row["series"] for row in diagnosis.tables["Unit roots"] if row["ADF p"] > 0.2} <= {
        "gas",
        "demand",
    }
    assert set(estimates) == set(diagnosis.standard_errors) and "threshold" in diagnosis.withheld
    for draw in diagnosis.plots.values():
        draw(axes := Figure().subplots())
        assert np.isfinite(axes.lines[0].get_ydata()).all()
    assert list(diagnosis.plots) == ["CUSUM", "CUSUM of squares"]


def test_the_wald_statistic_equals_statsmodels():
    equation = choose(Ardl(lags=[1, 2, 1]).options, Form("short"), history(market()))
    larger, smaller = (OLS(r.y, r.x).fit() for r in (equation.regression, equation.linear))
    f, _, restrictions = larger.compare_f_test(smaller)
    assert restrictions == 2
    test = next(symmetry_tests(equation, np.random.default_rng(0)))
    assert test.statistic == pytest.approx(2 * f)


def test_cusums_equal_statsmodels_and_notice_a_break():
    rng, dates = np.random.default_rng(0), np.arange(400).astype("datetime64[D]")
    x = np.column_stack([np.ones(400), rng.standard_normal(400)])
    noise, later = rng.standard_normal(400), np.arange(400) > 200

    def sums(y):
        return cusums(OLS(y, x).fit(), dates)

    plain, squares = sums(noise)
    theirs = RecursiveLS(noise, x).fit().resid_recursive[-len(plain.path) :]
    assert plain.path == pytest.approx(theirs.cumsum() / theirs.std(ddof=1))
    assert squares.path == pytest.approx((theirs**2).cumsum() / (theirs**2).sum())
    assert plain.test().statistic < 1 < sums(noise + later)[0].test().statistic
    assert squares.test().statistic < 1 < sums(noise * (1 + later))[1].test().statistic


def test_wu_hausman_equals_the_contrast_of_ols_and_two_stage_least_squares():
    logs = in_logs(frame := market())
    q, s, p = logs["demand"], logs["spark"], logs["gas"]
    known = [q**0, q.shift(), s.shift(), p.shift(), p.diff()]
    lags = [price.diff().shift(lag) for price in (s, p) for lag in (1, 2)]
    x, z = np.column_stack([*known, s.diff()])[3:], np.column_stack([*known, *lags])[3:]
    y = q.diff().to_numpy()[3:]
    ols, two_stage = OLS(y, x).fit(), IV2SLS(y, x, z).fit()
    spread = two_stage.normalized_cov_params[-1, -1] - ols.normalized_cov_params[-1, -1]
    contrast = (two_stage.params[-1] - ols.params[-1]) ** 2 / spread
    wu = contrast / (ols.ssr - contrast) * (ols.df_resid - 1)
    tests = diagnosed(Ardl(lags=[0, 1, 1], **PLAIN), frame)[2]
    assert tests["Wu-Hausman, spark"].statistic == pytest.approx(wu, rel=1e-5)


def test_the_scores_of_the_errors_are_the_slopes_of_their_likelihood():
    likelihood = Estimation(Ardl().options, history(market())).likelihood
    values = np.array([0.004, 0.1, 0.8, 0.3, 0.2, 1.1, 8.0])
    steps = 1e-7 * np.eye(7)
    slopes = [(likelihood(values + h)[0] - likelihood(values - h)[0]) / 2e-7 for h in steps]
    assert likelihood(values)[1].sum(axis=1) == pytest.approx(slopes, rel=1e-4)
