import json

import pytest

from support.curve import CONTRACTS, market
from support.harness import assert_live_equals_backtest, cli
from tailcast.testing import checks_for
from tailcast_curve._models import Fourier, TwoFactor

FORMS = [
    *checks_for(Fourier, {"errors": "white", "terms": 2, "paths": 400}, roles=["spot"]),
    *checks_for(TwoFactor, {"moving_volatility": False, "calibration": 250, "paths": 400}),
]


@pytest.mark.parametrize("check", FORMS, ids=str)
@pytest.mark.slow
def test_other_forms_conform(check):
    check()


@pytest.mark.slow
def test_every_model_runs_live_as_in_a_backtest(service):
    prices, models = market(290), ["schwartz", "lucia-schwartz", "fourier", "two-factor"]
    running = service(
        "".join(
            f'[[jobs]]\nname = "{model}"\nmodel = "{model}"\ntarget = {json.dumps(CONTRACTS)}\n'
            f'inputs = {{ spot = "spot" }}\nstart = {prices.index[-12]:%Y-%m-%d}\n'
            f"horizon = 2\nrefit_every = {6 * (model == 'fourier')}\noptions = {{ paths = 200 }}\n"
            for model in models
        )
    )
    assert_live_equals_backtest(running, "fourier", prices)
    for model in models:
        latest = running.wait_for(model, prices.index[-1])
        medians = [entry["quantiles"][49] for entry in latest["forecasts"][:4]]
        assert medians == pytest.approx(prices[CONTRACTS].iloc[-1].tolist(), rel=0.01)
        assert not latest["warnings"]


@pytest.mark.slow
def test_fit_shows_plain_names_tables_and_the_curve(tmp_path):
    market(1300, swing=0.3, period=3.5).to_csv(tmp_path / "curve.csv")
    flags = ["--target", "m1", "--target", "m2", "--input", "spot=spot", "--model", "fourier"]
    done = cli("fit", tmp_path / "curve.csv", *flags, "--json", "--plot", tmp_path / "curve.png")
    shown = json.loads(done.stdout)
    assert shown["converged"]
    assert shown["parameters"]["alpha"] == pytest.approx(3.74, abs=0.1)
    assert shown["parameters"]["swing_period"] == pytest.approx(3.5, abs=0.3)
    periods = [row["period"] for row in shown["tables"]["Averages"]]
    assert periods == ["2020-Q1", "2020-Q2", "2020-Q3", "2020-Q4", "2020", "2021"]
    for row in shown["tables"]["Contracts"]:
        assert row["fitted"] == pytest.approx(row["quote"])
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
