import numpy as np
import pandas as pd
import pytest

import tailcast
from support.harness import prices
from tailcast._backtest.ranking import recent_volatility
from tailcast._backtest.statistics import diebold_mariano


def test_a_scaled_loss_uses_only_the_changes_up_to_its_origin():
    gas = prices()
    result = tailcast.backtest(gas, model=["random-walk", "day-ahead"], workers=1, refit_every=0)
    losses = result.losses.pivot(index="origin", columns="job", values="crps")
    scaled = losses.div(gas.diff().abs().rolling(21).mean(), axis=0).dropna().mean()
    ranking = result.rankings.query("loss == 'scaled_crps'").set_index("job")
    assert ranking["mean"].to_dict() == pytest.approx(scaled.to_dict())
    tested = result.compare("scaled_crps").set_index("job").loc[scaled.idxmax()]
    assert tested["ratio"] == pytest.approx(scaled.max() / scaled.min())
    assert tested["p_value"] == pytest.approx(ranking["p_value"].max())


def test_a_stale_price_gives_no_day_a_huge_weight():
    stale = np.r_[5.0, 5.0, np.full(39, 9.0)]
    found = recent_volatility(np.arange(41), stale, np.array([0, 1, 2, 40]))
    assert found.tolist() == [np.inf, np.inf, 2, pytest.approx(0.01)]


def test_a_ranking_that_a_crisis_decides_is_said_to_be_and_is_also_given_scaled():
    rng = np.random.default_rng(0)
    crisis = (np.arange(600) >= 300) & (np.arange(600) < 305)
    moves = rng.normal(size=600) * np.where(np.abs(np.arange(600) - 290) < 16, 40, 1)
    gas = pd.Series(500 + moves.cumsum(), pd.bdate_range("2020-01-01", periods=600), name="gas")
    errors = {"steady": np.where(crisis, 100, 0.5), "lucky": np.where(crisis, 20, 0.8)}
    forecasts = {
        label: (gas.shift(-1) + size * rng.uniform(0.5, 1.5, 600)).rename_axis("origin")[30:-1]
        for label, size in errors.items()
    }
    given = {label: own.to_frame("point").assign(horizon=1) for label, own in forecasts.items()}
    on_absolute_errors, _ = tailcast.backtest(gas, model=[], forecasts=given).verdict.splitlines()
    assert "lucky is best, with a mean absolute error" in on_absolute_errors
    assert "without the 6 forecasts with the largest losses, steady leads" in on_absolute_errors
    assert "recent volatility, steady is best instead" in on_absolute_errors


@pytest.mark.parametrize(("every", "overlap"), [(1, 21), (5, 5), (21, 1)])
def test_forecasts_made_weekly_or_monthly_overlap_less(every, overlap):
    gas = prices(800).rename_axis("origin")
    last, move = gas[:-21:every], (gas.shift(-21) - gas)[:-21:every].to_numpy()
    given = {"a": last.to_frame("point"), "b": (last + 1).to_frame("point")}
    given = {label: own.assign(horizon=21) for label, own in given.items()}
    result = tailcast.backtest(gas, model=[], forecasts=given)
    expected = diebold_mariano(np.abs(move) - np.abs(move - 1), overlap).p_value
    assert result.compare("absolute_error")["p_value"][0] == pytest.approx(expected)
    assert f"(p = {expected:.2g})" in result.verdict


def test_rounding_is_a_tie_and_other_quantiles_are_no_contest():
    gas = prices(100).rename_axis("origin")
    desk = pd.DataFrame({"horizon": 1, "q10": gas - 5, "q90": gas + 5})
    saved = desk.assign(q90=desk["q90"] + 1e-13)
    other = desk.rename(columns={"q10": "q05", "q90": "q95"})
    verdict = tailcast.backtest(gas, model=[], forecasts={"a": desk, "b": saved}).verdict
    assert "tie exactly" in verdict and "significant" not in verdict
    verdict = tailcast.backtest(gas, model=[], forecasts={"a": desk, "b": other}).verdict
    assert "cannot score a" in verdict and "no other forecast" not in verdict


def test_many_series_are_summed_up():
    frame = pd.DataFrame({f"hub {number}": prices(seed=number) for number in range(7)})
    rows = frame.rename_axis(index="origin", columns="series").stack().rename("q50").reset_index()
    narrow = rows.assign(horizon=1, q05=rows["q50"] - 0.01, q95=rows["q50"] + 0.01)
    high = narrow.assign(**{name: narrow[name] + 50 for name in ("q05", "q50", "q95")})
    verdict = tailcast.backtest(frame, model=[], forecasts={"a": narrow, "b": high}).verdict
    assert verdict.startswith("Over 7 series, one day ahead, a is best: its quantile score")
    assert "wins 7 series, 7 of them significantly" in verdict and "too narrow for 7" in verdict
