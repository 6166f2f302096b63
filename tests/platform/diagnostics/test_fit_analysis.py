"""What `fit` shows of any model, against libraries and arithmetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.dist_dependence_measures import distance_covariance
from statsmodels.tsa.stattools import acf, pacf

import tailcast
from support.harness import prices
from tailcast._diagnostics.descriptive import tables_of
from tailcast._diagnostics.independence import energy_test
from tailcast.plugin import context_for, history_of

FRAME = pd.concat([prices(400), prices(400, 1, "coal")], axis=1)
MODEL = {"model": "day-ahead", "options": {"arma": False}}
COAL = {"coal": "coal"}


@pytest.fixture(scope="module")
def found():
    return tailcast.fit(FRAME, "gas", inputs=COAL, **MODEL)


def test_descriptive_statistics_are_those_of_pandas_and_scipy(found):
    table = found.tables["Descriptive statistics"].set_index("series")
    assert list(table.index) == ["gas", "changes in gas", "coal", "changes in coal"]
    changes = FRAME["gas"].diff().dropna()
    row, z = table.loc["changes in gas"], stats.zscore(changes)
    assert row["n":"max"].tolist() == pytest.approx(changes.describe().tolist())
    skewness, kurtosis = np.mean(z**3), np.mean(z**4)
    normality = len(z) / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)
    assert row["skewness":"jarque_bera"].tolist() == pytest.approx([skewness, kurtosis, normality])
    assert row["tail_index"] == pytest.approx(stats.t.fit(changes)[0], rel=1e-3)


def test_the_tail_index_is_the_same_in_any_unit_and_absent_for_stale_prices():
    walk = np.random.default_rng(0).standard_t(3, 3000).cumsum()
    columns = {"walk": walk, "tiny": walk / 1e6, "stale": walk[::2].repeat(2), "constant": 1.0}
    frame = pd.DataFrame(columns, pd.bdate_range("2010-01-01", periods=3000))
    rows = tables_of(history_of(frame, list(frame)))["Descriptive statistics"]
    indices = [row["tail_index"] for row in rows[1::2]]
    assert indices[0] == pytest.approx(3, abs=0.4)
    assert indices[1:] == pytest.approx([indices[0], np.nan, np.nan], rel=1e-3, nan_ok=True)


@pytest.mark.parametrize(("count", "lags"), [(1, 0), (2, 0), (3, 1)])
def test_a_history_too_short_for_a_correlogram_has_an_empty_one(count, lags):
    assert len(tables_of(history_of(FRAME["gas"][:count]))["Autocorrelation of changes"]) == lags


def test_the_correlograms_are_those_of_statsmodels(found):
    changes = np.diff(FRAME["gas"])
    parts = {"changes": changes, "absolute": abs(changes), "squared": changes**2}
    parts |= {"positive": changes * (changes > 0), "negative": changes * (changes < 0)}
    for name, part in parts.items():
        partial = found.tables["Partial autocorrelation of changes"][name].to_numpy()
        assert partial == pytest.approx(pacf(part, 40, method="ywm")[1:])
        plain = found.tables["Autocorrelation of changes"][name].to_numpy()
        assert plain == pytest.approx(acf(part, nlags=40)[1:])


def test_energy_tests_pair_each_residual_with_what_entered_the_model(found):
    context, history = context_for(), history_of(FRAME, "gas", COAL)
    model = context.registry.models["day-ahead"](**MODEL["options"])
    z = model.diagnose(model.fit(history, None, context), history, context).residuals
    others = {"its price": FRAME["gas"][1:], "coal": FRAME["coal"][:-1]}
    others |= {"Monday": FRAME.index[1:].day_of_week == 0, "the residual before": z[:-1]}
    for name, values in others.items():
        expected = len(values) * distance_covariance(z[-len(values) :], 1.0 * values) ** 2
        statistic = found.tests.loc[f"Energy, residuals of gas and {name}", "statistic"]
        assert statistic == pytest.approx(expected)


def test_an_input_that_moves_with_the_price_is_no_missed_regressor():
    shocks = np.random.default_rng(0).normal(size=300)
    dates = pd.bdate_range("2020-01-01", periods=300)
    frame = pd.DataFrame({"gas": 100 + shocks.cumsum(), "oil": 70 + shocks}, dates)
    frame["oil"] += np.random.default_rng(1).normal(size=300)
    tests = tailcast.fit(frame, "gas", model="var", inputs={"oil": "oil"}).tests
    assert tests.loc["Energy, residuals of gas and oil", "p_value"] > 0.05


def test_the_energy_test_sees_dependence_without_correlation_and_holds_its_size():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 300))
    assert energy_test(x, x**2 + noise, rng)[1] < 0.01
    p_values = np.array([energy_test(*rng.normal(size=(2, 30)), rng)[1] for _ in range(400)])
    assert [np.mean(p_values <= p) for p in (0.05, 0.5)] == pytest.approx([0.05, 0.5], rel=0.4)


def test_degrees_of_freedom_are_tested_against_four():
    found = tailcast.fit(FRAME["gas"], model="random-walk")
    dof = found.estimates.loc["dof"]
    z = (dof["estimate"] - 4) / dof["standard_error"]
    assert (dof["null"], dof["z"]) == pytest.approx((4, z))
    test = found.tests.loc["dof > 4"]
    assert (test["statistic"], test["p_value"]) == pytest.approx((z, stats.norm.sf(z)))


@pytest.mark.parametrize(
    ("dof", "unchanged", "reason"), [(1, 0, "from 2"), (2.3, 0, "from 2"), (5, 0.7, "flat")]
)
def test_a_walks_sigma_has_no_standard_error_where_it_may_be_infinite(dof, unchanged, reason):
    rng = np.random.default_rng(0)
    moves = rng.standard_t(dof, 200) * (rng.random(200) >= unchanged)
    found = tailcast.fit(pd.Series(moves.cumsum(), FRAME.index[:200]), model="random-walk")
    assert reason in found.withheld["sigma"]


def test_auto_passes_on_its_members_tests_and_every_missing_error_has_a_reason():
    found = tailcast.fit(FRAME["gas"])
    missing = found.estimates.index[found.estimates["standard_error"].isna()]
    assert list(found.withheld) == list(missing) and all(found.withheld.values())
    assert "shrinkage" in found.withheld["linked.dof"]
    assert found.estimates.loc["egarch.dof", "null"] == 4 and "egarch.dof > 4" in found.tests.index
