"""Both models on awkward prices, on real markets, and live."""

import numpy as np
import pandas as pd
import pytest

import tailcast
from support.harness import QUANTILES, assert_live_equals_backtest, cli, prices
from support.live import assert_other_jobs_agree
from support.volatility import dated
from tailcast.distributions import LEVELS, pinball_loss
from tailcast.plugin import TailcastError

both = pytest.mark.parametrize("model", ["egarch", "heston"])


@both
@pytest.mark.parametrize(
    ("series", "reason"),
    [(dated(np.full(200, 25.0)), "gas changes only 0 times"), (prices(30), "gas has 30 usable")],
    ids=["constant", "short"],
)
def test_hopeless_prices_get_a_reason(model, series, reason):
    with pytest.raises(TailcastError, match=reason):
        tailcast.forecast(series, model=model)


@both
@pytest.mark.filterwarnings("ignore:suspect price", "ignore:fitted without", "ignore:the price has")
@pytest.mark.parametrize("fault", ["stale runs", "25 sigma", "misprint"])
def test_sixty_days_ahead_stay_finite_and_plausible(model, fault):
    series = dated(25 * np.exp(0.01 * np.random.default_rng(0).standard_t(3, 300).cumsum()))
    if fault == "stale runs":
        series = series.where(np.arange(300) % 100 < 60).ffill()
    else:
        series.iloc[-1] *= 100 if fault == "misprint" else np.exp(25 * 0.01 * np.sqrt(3))
    quantiles = tailcast.forecast(series, model=model, horizon=60)[QUANTILES] / series.iloc[-1]
    assert (np.diff(quantiles) > 0).all()
    assert 1e-3 < quantiles["q01"].min() < 1 < quantiles["q99"].max() < 1e3


@both
def test_a_negative_price_is_skipped_with_its_date_and_the_remedy(model):
    series = prices(130)
    series.iloc[100] = -36.98
    notes = " ".join(tailcast.backtest(series, model=model, workers=1).notes)
    assert f"skipped gas = -36.98 on {series.index[100]:%Y-%m-%d}" in notes
    assert "asinh or level" in notes


def garch_t_crps(series, first):
    """Of arch's GARCH-t, refitted every 126 days."""
    from arch import arch_model

    returns, losses = 100 * np.diff(np.log(series)), []
    for begin in range(first, len(returns), 126):
        model = arch_model(returns[: begin + 125], dist="t", rescale=False)
        fit = model.fit(last_obs=begin, disp="off", show_warning=False)
        forecast = fit.forecast(start=begin - 1)
        shape = model.distribution.ppf(LEVELS, fit.params.to_numpy()[-1:])
        moves = forecast.mean.to_numpy() + np.sqrt(forecast.variance.to_numpy()) * shape
        seen = series.to_numpy()[begin : begin + 127, None]
        losses += [*pinball_loss(seen[:-1] * np.exp(moves[: len(seen) - 1] / 100), seen[1:])]
    return 2 * np.mean(losses)


@pytest.mark.parametrize(
    ("model", "fuel", "limit"),
    [
        *(("egarch", fuel, 1.02) for fuel in ("gas", "oil", "coal", "carbon")),
        ("heston", "gas", 1.04),
    ],
)
def test_accuracy_is_close_to_that_of_garch_t(data, model, fuel, limit):
    series = pd.read_csv(data / "four_fuels.csv", index_col="date", parse_dates=True)[fuel].dropna()
    first = series.index.searchsorted("2013-12-19")
    scores = tailcast.backtest(
        series, model=model, start="2013-12-19", refit_every=126, workers=1
    ).scores
    assert scores["n"].item() == len(series) - first - 1
    assert scores["crps"].item() <= limit * garch_t_crps(series, first)


def test_each_runs_a_model_over_the_contracts_of_a_long_file(data, tmp_path):
    config, out = tmp_path / "contracts.toml", tmp_path / "out"
    config.write_text(
        "".join(
            f'[[jobs]]\nname = "{model}"\nmodel = "{model}"\neach = "NG[FG]2016"\nwindow = 100\n'
            f"start = 2015-11-02\noptions = {{ {options} }}\n"
            for model, options in (("egarch", ""), ("heston", "sweeps = 400"))
        )
    )
    file, long = tmp_path / "contracts.csv", pd.read_csv(data / "henry_hub_contracts.csv")
    long[long["expiry"] < "2016-03"].to_csv(file, index=False)
    cli("backtest", file, "--config", config, "--out", out, "--workers", 1)
    scores = pd.read_csv(out / "scores.csv", index_col="job")
    rows = long.query("date > '2015-11-02'")["contract"].value_counts()
    assert scores["n"].to_dict() == {
        f"{model}.{contract}": rows[contract]
        for model in ("egarch", "heston")
        for contract in ("NGF2016", "NGG2016")
    }
    assert scores[["crps", "profit", "drawdown"]].notna().all(axis=None)


@pytest.mark.slow
def test_both_run_live_as_in_a_backtest(service):
    frame = pd.concat([prices(100, seed, name) for seed, name in enumerate("ab")], axis=1)
    running = service(
        "".join(
            f'[[jobs]]\nname = "{model}"\nmodel = "{model}"\ntarget = "{target}"\nhorizon = 3\n'
            f"start = {frame.index[-9]:%Y-%m-%d}\nrefit_every = 4\n"
            f"options = {{ paths = 200{more} }}\n"
            for model, target, more in (("egarch", "a", ""), ("heston", "b", ", sweeps = 400"))
        )
    )
    assert_live_equals_backtest(running, "heston", frame)
    assert_other_jobs_agree(running, ["egarch"], frame)
    assert "profit" in running.stream("egarch", "scores")[-1]["scores"]
