"""Marginals, point forecasts and awkward data."""

import numpy as np
import pytest

import tailcast
from support.copula import FUELS, context, fitted, frame_of, fuels, history_of, predict
from support.harness import QUANTILES, cli
from tailcast._base.serialisation import pack, unpack
from tailcast.distributions import LEVELS
from tailcast.plugin import TailcastError
from tailcast.testing import checks_for
from tailcast_copula._model import SpatialGaussian, SpatialT, TemporalT

MARGINALS = ["standardised", "parametric", "empirical"]


def forecast(frame, model="spatial-t", horizon=1, **options):
    return tailcast.forecast(frame, list(frame), model=model, horizon=horizon, options=options)


def quantiles(prediction):
    return np.array([[one.quantile(LEVELS) for one in row] for row in prediction.distributions])


@pytest.mark.parametrize(
    "check",
    [
        *checks_for(SpatialT, {"marginals": "empirical", "point": "network"}),
        *checks_for(SpatialGaussian, {"marginals": "parametric", "scale": "log", "point": "mode"}),
    ],
    ids=str,
)
def test_other_forms_conform(check):
    check()


def test_only_empirical_marginals_stay_within_the_moves_seen():
    frame = fuels()
    for marginals in MARGINALS:
        options = {"marginals": marginals, "paths": 50_000}
        paths = tailcast.scenarios(frame, FUELS, model="spatial-t", options=options)
        within = (paths - frame.iloc[-1]).max() <= frame.diff().max() + 1e-9
        assert list(within) == [marginals == "empirical"] * 3


@pytest.mark.parametrize("marginals", MARGINALS)
@pytest.mark.parametrize("sigma", [10, 0.1])
def test_normal_moves_give_the_normal_interval(marginals, sigma):
    frame = frame_of(np.random.default_rng(0).normal(0, sigma, 5000))
    low, high = forecast(frame, marginals=marginals).distribution[0].quantile([0.025, 0.975])
    assert (high - low) / 2 == pytest.approx(1.96 * sigma, rel=0.05)


@pytest.mark.parametrize("marginals", MARGINALS)
def test_unchanged_prices_keep_their_share_of_the_probability(marginals):
    rng = np.random.default_rng(0)
    moves = rng.normal(size=1500) * (rng.random(1500) < 0.3)
    frame = frame_of(moves)
    found = forecast(frame, "spatial-gaussian", marginals=marginals)[QUANTILES].to_numpy()[0]
    assert np.mean(np.abs(found - frame["gas"].iloc[-1]) < 1e-9) == pytest.approx(0.7, abs=0.04)


@pytest.mark.parametrize("marginals", MARGINALS)
def test_sixty_days_after_a_25_sigma_shock_with_tail_index_3(marginals):
    moves = np.random.default_rng(0).standard_t(3, (600, 2))
    moves[-1, 0] = -25 * np.sqrt(3)
    model, frame = SpatialT(marginals=marginals, paths=1000), frame_of(moves)
    found = quantiles(predict(model, fitted(model, frame[:-1]), frame, horizon=60))
    assert (np.diff(found) >= 0).all()
    assert np.abs(found - 100).max() < 1000


def test_daily_refits_across_a_20_sigma_day_do_not_jump():
    moves = np.random.default_rng(0).normal(size=(500, 2))
    moves[400, 0] = 20
    frame, options = frame_of(moves), {"spatial-gaussian": {"paths": 100}}
    result = tailcast.backtest(
        frame,
        list(frame),
        model="spatial-gaussian",
        options=options,
        start=frame.index[299],
        refit_every=1,
        workers=1,
    )
    widths = result.forecasts["q95"] - result.forecasts["q05"]
    assert len(widths) == 400
    assert widths.between(2, 30).all()


def test_a_gap_keeps_the_last_price_and_update_agrees_with_start():
    model, frame = SpatialT(point="network"), fuels()
    parameters = fitted(model, frame[:-6])
    frame.iloc[-4, 0] = frame.iloc[-2:, 1] = np.nan
    history = history_of(frame)
    state = model.start(parameters, history[:-6], None, context())
    for row in range(-6, 0):
        state = model.update(parameters, state, history.day(row), context())
    started = model.start(parameters, history, None, context())
    assert state.pop("screening") == started.pop("screening")
    for name, value in started.items():
        assert state[name] == pytest.approx(value, nan_ok=True)
    median = quantiles(predict(model, parameters, frame))[0, 1, 49]
    assert median == pytest.approx(frame["power"].iloc[-3], abs=0.2)


def test_a_series_may_begin_late():
    frame = fuels(400)
    frame.iloc[:250, 1] = np.nan
    found = tailcast.fit(frame, FUELS, model="spatial-gaussian").parameters
    assert found["rho:gas,power"] == pytest.approx(0.7, abs=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.assign(power=50.0), "power changes only 0 times in 300 prices"),
        (lambda f: f[:30], "has 30 usable prices"),
        (lambda f: f.assign(power=f["power"][-20:]), "power has 20 prices"),
        (lambda f: f.assign(power=f["power"][::-5]), "power has the most gaps"),
        (lambda f: f.assign(carbon=2 * f["gas"]), "gas and carbon move in lockstep"),
    ],
)
@pytest.mark.parametrize("marginals", ["standardised", "empirical"])
def test_unusable_data_is_refused_by_name(change, message, marginals):
    with pytest.raises(TailcastError, match=message):
        forecast(change(fuels()), marginals=marginals)


@pytest.mark.parametrize("scale", ["level", "asinh"])
def test_prices_may_be_negative(scale):
    frame = fuels()
    frame["power"] -= frame["power"].iloc[-1] + 0.01
    power = forecast(frame, scale=scale).set_index("series").loc["power"]
    assert -5 < power["q05"] < -0.01 < power["q95"] < 5


def test_log_paths_stay_positive():
    frame = np.exp(frame_of(np.random.default_rng(0).normal(0, 0.2, (300, 2)), first=0))
    options = {"scale": "log", "paths": 1000}
    paths = tailcast.scenarios(frame, list(frame), model="spatial-t", horizon=30, options=options)
    assert paths.shape == (30_000, 2)
    assert np.log(paths).groupby("date").std().iloc[-1].to_numpy() == pytest.approx(1.1, rel=0.25)


def test_temporal_t_says_that_its_series_are_independent():
    model, frame = TemporalT(), fuels()
    prediction = predict(model, fitted(model, frame), frame)
    assert abs(np.corrcoef(prediction.paths[:, 0].T)[0, 1]) < 0.05
    assert "independently" in prediction.warnings[0]
    assert not predict(model, fitted(model, frame[["gas"]]), frame[["gas"]]).warnings


def test_mode_median_and_mean_of_a_skewed_market():
    frame = frame_of(np.random.default_rng(0).gamma(3, size=20_000) - 3)
    median, mode = (
        forecast(frame, marginals="empirical", point=point).iloc[0] for point in ("median", "mode")
    )
    found = np.array([mode["point"], median["point"], mode["mean"]]) - frame["gas"].iloc[-1]
    assert found == pytest.approx([-1, -0.326, 0], abs=0.2)
    assert median["point"] == median["q50"]


@pytest.mark.parametrize(("echo", "lowest", "highest"), [(0.7, 0.68, 0.82), (0.0, 0.98, 1.02)])
def test_the_network_finds_what_one_lag_misses_and_invents_nothing(echo, lowest, highest):
    moves = np.random.default_rng(0).normal(size=1200)
    for day in range(2, len(moves)):
        moves[day] += echo * moves[day - 2]
    frame, options = frame_of(moves), {"temporal-t": {"point": "network"}}
    scores = tailcast.backtest(
        frame,
        model="temporal-t",
        options=options,
        start=frame.index[800],
        refit_every=200,
        workers=1,
    ).scores
    assert lowest < scores["point_rmse"][0] / scores["rmse"][0] < highest


def test_the_network_learns_which_of_two_peaks_comes_next():
    rng = np.random.default_rng(0)
    # A move has the sign of that two days before, 85 times in 100.
    signs = rng.choice([1.0, -1.0], (500, 2), p=[0.85, 0.15]).cumprod(axis=0).ravel()
    frame = frame_of(signs + rng.normal(0, 0.25, 1000))
    options = {"temporal-t": {"marginals": "empirical", "point": "network"}}
    settings = {"start": frame.index[799], "refit_every": 0, "workers": 1}
    found = tailcast.backtest(frame, model="temporal-t", options=options, **settings).forecasts
    last = frame["gas"].to_numpy()[799:-1]
    assert np.mean(np.sign(found["point"] - last) == signs[798:-2]) > 0.95
    ours, best, mean = (
        np.sqrt(np.mean((found["actual"] - points) ** 2))
        for points in (found["point"], last + 0.7 * signs[798:-2], found["mean"])
    )
    assert ours < 1.08 * best < 0.85 * mean


def test_a_missing_vine_library_disables_only_the_vine(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['pyvinecopulib'] = None\n")
    fuels().to_csv(tmp_path / "fuels.csv")
    command = ("forecast", tmp_path / "fuels.csv", "--target", "gas", "--target", "power")
    env = {"PYTHONPATH": str(tmp_path)}
    refused = cli(*command, "--model", "d-vine", expect=2, env=env)
    assert "needs the package pyvinecopulib" in refused.stderr
    assert "power" in cli(*command, "--model", "spatial-t", env=env).stdout


def test_one_series_goes_on_from_parameters_stored_without_their_optional_fields():
    model, frame = SpatialT(), fuels(300)[["gas"]]
    parameters = fitted(model, frame)
    stored = unpack(pack(parameters))
    del stored["networks"], stored["copula"]["shocks"]
    expected, found = (predict(model, one, frame, 3).paths for one in (parameters, stored))
    assert expected is not None and np.array_equal(found, expected)
