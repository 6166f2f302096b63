import numpy as np
import pytest

import tailcast
from support.harness import prices
from tailcast._backtest.ranking import recent_volatility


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
