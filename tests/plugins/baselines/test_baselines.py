import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.ensemble import RandomForestRegressor
from statsmodels.tsa.api import ARIMA, VAR

import tailcast
from support.harness import prices
from tailcast import TailcastError
from tailcast.testing import checks_for
from tailcast_baselines import _trees
from tailcast_baselines._forest import RandomForest
from tailcast_baselines._random_walk import RandomWalk
from tailcast_baselines._var import Var

NORMAL = {"errors": "normal"}
DATES = pd.bdate_range("2015-01-01", periods=1500)


@pytest.mark.parametrize(("variance", "half_width"), [(100, 19.6), (0.01, 0.196)])
def test_normal_errors_give_textbook_intervals(variance, half_width):
    zigzag = pd.Series(50 + np.sqrt(variance) * (np.arange(200) % 2), DATES[:200])
    found = tailcast.forecast(zigzag, model="random-walk", options=NORMAL, horizon=4)[
        "distribution"
    ]
    assert found[0].quantile(0.975) - zigzag.iloc[-1] == pytest.approx(half_width, rel=1e-4)
    assert found[3].quantile(0.975) - zigzag.iloc[-1] == pytest.approx(2 * half_width, rel=0.05)


def test_t_errors_match_scipy():
    series = prices(1500)
    dof, _, width = stats.t.fit(np.diff(series), floc=0)
    found = tailcast.forecast(series, model="random-walk")
    assert found["q05"][0] - series.iloc[-1] == pytest.approx(
        stats.t.ppf(0.05, dof, 0, width), rel=1e-3
    )


def test_a_period_repeats_last_week():
    series = prices(100)
    found = tailcast.forecast(series, model="random-walk", options={"period": 5}, horizon=7)
    np.testing.assert_allclose(found["q50"], series.iloc[[-5, -4, -3, -2, -1, -5, -4]], atol=0.08)


def test_arima_matches_statsmodels():
    noise = np.random.default_rng(0).normal(size=1501)
    series = pd.Series(100 + np.cumsum(noise[1:] + 0.6 * noise[:-1]), DATES)
    found = tailcast.forecast(series, model="arima", options=NORMAL | {"ar": 1, "ma": 1}, horizon=5)
    expected = ARIMA(series.to_numpy(), order=(1, 1, 1)).fit().get_forecast(5)
    assert found["mean"][0] == pytest.approx(expected.predicted_mean[0], abs=1e-3)
    np.testing.assert_allclose(found[["q05", "q95"]], expected.conf_int(alpha=0.1), atol=0.2)


def test_var_matches_statsmodels():
    moves = np.random.default_rng(0).normal(size=(1500, 2))
    moves[1:, 0] += 0.7 * moves[:-1, 1]
    frame = pd.DataFrame(moves.cumsum(axis=0), DATES, ["gas", "oil"])
    found = tailcast.forecast(
        frame, "gas", model="var", inputs={"oil": "oil"}, options=NORMAL, horizon=2
    )
    expected = VAR(moves[1:]).fit(10, ic="aic").forecast(moves, 1)[0, 0] + frame["gas"].iloc[-1]
    assert found["mean"][0] == pytest.approx(expected)
    assert found["q84"][1] - found["q50"][1] == pytest.approx(np.sqrt(2 + 0.7**2), rel=0.06)
    with pytest.raises(TailcastError, match=r"gas, oil.*collinear"):
        tailcast.forecast(
            frame.assign(oil=frame["gas"] * 2), "gas", model="var", inputs={"oil": "oil"}
        )


def test_the_stored_forest_predicts_as_scikit_learn_does():
    rng = np.random.default_rng(0)
    features, known = rng.normal(size=(300, 8)), rng.normal(size=(2, 4))
    forest = RandomForestRegressor(25, random_state=0).fit(
        features, features[:, 3] + features[:, 6]
    )
    nodes = tuple(_trees.as_arrays(forest).values())
    found = _trees.simulate(nodes, np.pad(known, ((0, 0), (0, 2)), "edge"), np.array([[0.5, 0.0]]))[
        0
    ]
    first = forest.predict([known.ravel()])[0] + 0.5
    second = forest.predict([[*known[0, 1:], first, *known[1, 1:], known[1, -1]]])[0]
    np.testing.assert_allclose(found, [first, second])


@pytest.mark.parametrize(
    "check",
    [
        *checks_for(RandomWalk, NORMAL | {"period": 7}),
        *checks_for(Var, roles=["oil"]),
        *checks_for(RandomForest, NORMAL, roles=["oil"]),
    ],
    ids=str,
)
def test_other_forms_conform(check):
    check()


@pytest.mark.filterwarnings("ignore:suspect price", "ignore:an explosive root")
def test_var_damps_an_explosive_root_unless_told_not_to():
    series = prices(500)
    series.iloc[-5:] *= 3 ** (np.arange(1, 6) / 5)
    stable, printed = (
        tailcast.forecast(series, model="var", horizon=100, options={"stable": stable})["q50"]
        for stable in (True, False)
    )
    assert stable.max() < 10 * series.max() < printed.abs().max()
