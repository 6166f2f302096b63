"""`adapter` against the real libraries. They are slow to import, so their tests are all here."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import signal, stats
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import tailcast
from support.harness import QUANTILES, prices
from tailcast import TailcastError
from tailcast._cli.inputs import parse_options
from tailcast_baselines import _libraries, _past_errors

pytestmark = pytest.mark.filterwarnings("ignore:.*constant time")
GAS = prices(300)


def gaussian(count, persistence=1.0):
    shocks = np.random.default_rng(0).normal(size=count)
    values = 200 + signal.lfilter([1], [1, -persistence], shocks)
    return pd.Series(values, pd.bdate_range("2010-01-01", periods=count), name="gas")


def test_a_regressor_forecasts_changes_as_least_squares_does():
    frame = pd.DataFrame({"gas": GAS, "oil": prices(300, seed=1)})
    found = tailcast.forecast(
        frame, model=LinearRegression(), inputs={"related": "oil"}, options={"lags": 1}, horizon=2
    )
    changes = frame.diff().dropna().assign(constant=1).to_numpy()
    slopes = np.linalg.lstsq(changes[:-1], changes[1:, 0])[0]
    first = changes[-1] @ slopes
    expected = GAS.iloc[-1] + np.cumsum([first, [first, 0, 1] @ slopes])
    assert found["point"].tolist() == pytest.approx(expected)
    assert found["q50"].tolist() == pytest.approx(expected)


def test_intervals_come_from_errors_on_unseen_dates():
    """The nearest neighbour makes no error in its own sample, and twice the variance outside it."""
    found = tailcast.forecast(
        gaussian(1500), model=KNeighborsRegressor(1), options={"origins": 700}
    )
    recent = np.average(
        np.abs(np.diff(gaussian(1500))[-100:]), weights=0.5 ** (np.arange(100)[::-1] / 20)
    )
    sigma = recent * np.sqrt(np.pi / 2)
    assert found["q95"][0] - found["q05"][0] == pytest.approx(3.29 * sigma * 2**0.5, rel=0.1)


def test_past_errors_do_not_widen_with_the_horizon_where_the_price_reverts():
    from statsforecast.models import WindowAverage

    series = gaussian(1200, persistence=0)
    result = tailcast.backtest(series, model=WindowAverage(50), horizon=5, refit_every=100)
    own = result.forecasts.set_index("origin")
    assert own["point"].to_numpy() == pytest.approx(series.rolling(50).mean()[own.index])
    widths = (own["q95"] - own["q05"]).groupby(own["horizon"]).mean()
    assert widths.tolist() == pytest.approx([3.32] * 5, rel=0.1)
    assert result.scores["coverage_90"].between(0.86, 0.94).all()
    assert any("WindowAverage cannot update in constant time" in note for note in result.notes)


def test_statsforecast_gives_its_own_intervals_from_the_fit_of_the_last_refit():
    from statsforecast.models import ARIMA

    live = tailcast.Forecaster(GAS[:290], model=ARIMA((1, 1, 0)), horizon=3).update(GAS[290:])
    with pytest.warns(UserWarning, match="ARIMA cannot update in constant time"):
        found = live.forecast()
    fitted = ARIMA((1, 1, 0)).fit(GAS.to_numpy()[:290].copy())
    expected = fitted.forward(GAS.to_numpy().copy(), 3, level=[90])
    for ours, theirs in {"q05": "lo-90", "point": "mean", "q95": "hi-90"}.items():
        assert found[ours].tolist() == pytest.approx(list(expected[theirs]))


def test_sktime_gives_its_own_intervals_and_paths_that_agree_with_them():
    from sktime.forecasting.naive import NaiveForecaster

    job = {"model": NaiveForecaster("drift"), "horizon": 3, "options": {"origins": 30}}
    live = tailcast.Forecaster(GAS[:290], **job).update(GAS[290:])
    fitted = NaiveForecaster("drift").fit(GAS.reset_index(drop=True), fh=[1, 2, 3])
    found, paths = live.forecast(), live.scenarios()["gas"].unstack()
    expected = fitted.predict_quantiles(alpha=[0.05, 0.95]).to_numpy()
    assert found[["q05", "q95"]].to_numpy() == pytest.approx(expected)
    assert paths.quantile(0.75).tolist() == pytest.approx(found["q75"].tolist(), rel=0.002)
    assert stats.spearmanr(paths.iloc[:, 1], paths.iloc[:, 2]).statistic > 0.6


def test_a_saved_pipeline_is_made_again_and_equals_a_backtest_that_has_later_prices(tmp_path):
    model = {"trees": make_pipeline(StandardScaler(), ExtraTreesRegressor(3, max_depth=3))}
    job = {"model": model, "horizon": 2, "refit_every": 4}
    tailcast.Forecaster(GAS[:280], **job).update(GAS[280:290]).save(tmp_path / "f")
    result = tailcast.backtest(GAS, start=GAS.index[279], workers=1, **job)
    _libraries._fitted.cache_clear()
    _past_errors._scaled_errors.cache_clear()
    found = tailcast.Forecaster.load(tmp_path / "f").forecast()
    expected = result.forecasts[result.forecasts["origin"] == GAS.index[289]]
    assert set(expected["job"]) == {"trees"}
    assert_frame_equal(
        found[QUANTILES], expected[QUANTILES].reset_index(drop=True), check_exact=True
    )


def test_a_flag_gives_the_estimator_as_text():
    text = "sklearn.linear_model.Ridge(alpha=1e12, fit_intercept=False)"
    options = parse_options([f"adapter.estimator={text}", "adapter.scale=log"])["adapter"]
    found = tailcast.forecast(GAS, model="adapter", options=options)
    assert found["point"][0] == pytest.approx(GAS.iloc[-1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Ridge()", "name the class with its module"),
        ("sklearn.linear_model.Ridge", "must be a call"),
        ("sklearn.linear_model.Rigde()", "cannot be imported"),
        ("sklearn.linear_model.Ridge(alfa=1)", "alfa"),
        ("sklearn.linear_model.Ridge(alpha=1 + x)", "literals or estimators"),
        ("sklearn.preprocessing.StandardScaler()", "or a regressor of scikit-learn"),
        ("os.getcwd()", "not a class of statsforecast"),
        ("sklearn.linear_model.Ridge(alpha=decimal.Decimal(1))", "not a class of statsforecast"),
    ],
)
def test_text_that_is_no_estimator_is_refused(text, cause):
    with pytest.raises(TailcastError, match=cause):
        tailcast.forecast(GAS, model="adapter", options={"estimator": text})


def test_an_estimator_that_text_cannot_describe_is_refused():
    from statsforecast.models import AutoRegressive

    for model, cause in [
        (make_pipeline(FunctionTransformer(np.tanh), LinearRegression()), "func of FunctionT"),
        (LinearRegression, "give an instance"),
        (AutoRegressive(2), "write the call as text"),
    ]:
        with pytest.raises(TailcastError, match=cause):
            tailcast.forecast(GAS, model=model)
