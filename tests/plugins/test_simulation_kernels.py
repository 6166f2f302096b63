"""The single-precision kernels: they are vectorised, and agree with double precision."""

import numpy as np
import pytest

from support.vectors import uses_vector_instructions
from support.volatility import dated
from tailcast.numerics import positive_price
from tailcast.plugin import Ahead, context_for, history_of
from tailcast_baselines import _garch_likelihood
from tailcast_baselines._garch import GarchT
from tailcast_statespace import _kernels
from tailcast_statespace._day_ahead import DayAhead
from tailcast_statespace._fields import Dynamics
from tailcast_volatility import _egarch_kernels
from tailcast_volatility._egarch import Egarch

ROW, TABLE = np.zeros(9, np.float32), np.zeros((4, 4), np.float32)


@pytest.mark.parametrize(
    ("module", "tables"), [(_egarch_kernels, 3), (_kernels, 3), (_garch_likelihood, 2)]
)
def test_the_loop_across_paths_is_vectorised(module, tables):
    assert uses_vector_instructions(module.simulate, ROW, *[TABLE] * tables)


def test_the_polynomial_is_the_exponential():
    points = np.linspace(-7, 7, 2001, dtype=np.float32)
    found = [_egarch_kernels.exp.py_func(x) for x in points]
    assert found == pytest.approx(np.exp(points.astype(float)), rel=2.5e-6)


def test_state_space_paths_follow_the_filter_and_stay_positive():
    dynamics = Dynamics(
        lambda_=0.8, phi=0.5, theta=-0.2, omega=1.0, alpha=0.2, beta=0.7, gamma=0.1, delta=1.0
    )
    shocks = np.random.default_rng(0).standard_t(4, (10, 200)).astype(np.float32)
    expected = np.empty(shocks.shape)
    for path, drawn in enumerate(shocks.T.tolist()):
        state, price = (49.0, 0.0, 0.0, 6.0), 50.0
        for day, z in enumerate(drawn):
            mean, sigma = _kernels.expect(tuple(dynamics), state, 0.5, False)
            following = _kernels.step(tuple(dynamics), state, 0.5, mean + sigma * z, 3.0)[3]
            price = expected[day, path] = positive_price(mean, sigma * z, price, 50.0)
            state = (*_kernels.step(tuple(dynamics), state, 0.5, price, 3.0)[:3], following)
    weights = np.float32([0.8, 0.5, -0.2, 1.0, 0.2, 0.7, 0.1, 3.0, 50.0])
    by_day = np.float32([[-0.5], [0], [1], [np.inf]]).repeat(10, axis=1)
    _kernels.simulate(weights, by_day, shocks, np.float32([[0], [6], [0], [0]]).repeat(200, axis=1))
    assert expected.min() < 1
    assert shocks.min() > -50
    assert 50.0 + shocks == pytest.approx(expected, rel=1e-4, abs=1e-2)


@pytest.mark.parametrize("model", [Egarch(scale="level"), DayAhead(), GarchT()])
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_paths_do_not_depend_on_the_unit(model, unit):
    prices = dated(2 + np.random.default_rng(0).standard_t(5, 500).cumsum() / 100)
    if isinstance(model, GarchT):
        prices -= 2  # It takes differences only of prices of either sign.

    def widths(series):
        history, context = history_of(series), context_for()
        parameters = model.fit(history, None, context).parameters
        state = model.start(parameters, history, None, context)
        ahead = Ahead(context.calendar.after(history.day(-1).date, 21))
        last = model.predict(parameters, state, ahead, context).distributions[-1][0]
        return last.quantile([0.05, 0.95]) - series.iloc[-1]

    assert widths(prices * unit) / unit == pytest.approx(widths(prices), rel=0.05)
