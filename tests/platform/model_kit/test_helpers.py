from datetime import date

import numpy as np
import pytest
from scipy import stats

from tailcast.distributions import Normal, Scale
from tailcast.numerics import Maximum
from tailcast.plugin import (
    Ahead,
    Fit,
    Model,
    Options,
    PathsOption,
    ScaleOption,
    TailcastError,
    day_number,
    dry_run,
    exact_then_simulated,
    fit_from,
)

MONDAY, TUESDAY = date(2024, 3, 4), date(2024, 3, 5)


class RecorderOptions(Options, frozen=True):
    scale: ScaleOption = "log"
    paths: PathsOption = 1000


class Recorder(Model):
    name = "recorder"
    options: RecorderOptions
    min_history = 300

    def fit(self, history, previous, context):
        return Fit({"days": len(history), "lowest": history.target.min()})

    def start(self, parameters, history, previous, context):
        return {"days": len(history)}

    def update(self, parameters, state, day, context):
        return {"days": state["days"] + 1}

    def predict(self, parameters, state, ahead, context):
        self.seen = parameters, state, ahead


@pytest.mark.parametrize(
    ("options", "cause"), [({"paths": 99}, "at least 100"), ({"scale": "sqrt"}, "asinh")]
)
def test_the_common_options_state_their_limits(options, cause):
    with pytest.raises(TailcastError, match=cause):
        Recorder(**options)


def test_a_dry_run_reaches_a_simulation_with_enough_positive_prices():
    dry_run(model := Recorder())
    parameters, state, ahead = model.seen
    assert parameters["days"] == state["days"] == 300
    assert parameters["lowest"] > 0
    assert len(ahead.dates) == 2


@pytest.mark.parametrize("when", [date(1900, 1, 1), date(1970, 1, 1), MONDAY])
def test_day_numbers_are_those_of_numpy(when):
    assert day_number(when) == np.datetime64(when, "D").astype(int)


def test_a_fit_on_the_log_scale_reports_the_lognormal_likelihood():
    prices = np.array([20.0, 25.0, 31.0])
    maximum = Maximum(np.ones(1), stats.norm.logpdf(np.log(prices), 3).sum(), False, "stuck")
    fit = fit_from(maximum, {"mu": 3}, {"mean": 3}, Scale("log").log_jacobian(prices))
    assert fit.log_likelihood == pytest.approx(stats.lognorm.logpdf(prices, 1, 0, np.e**3).sum())
    assert (fit.parameters, fit.estimates) == ({"mu": 3}, {"mean": 3})
    assert (fit.converged, fit.message) == (False, "stuck")


def test_one_date_is_exact_and_simulates_nothing():
    found = exact_then_simulated(Normal(3, 1), lambda: pytest.fail("simulated"), Ahead((MONDAY,)))
    assert found.distributions == [[Normal(3, 1)]]
    assert found.paths is None


def test_later_dates_are_read_off_the_paths_in_prices():
    logs = np.log(np.column_stack([np.ones(101), np.arange(1.0, 102)]))
    found = exact_then_simulated(Normal(0, 1), lambda: logs, Ahead((MONDAY, TUESDAY)), Scale("log"))
    (first,), (second,) = found.distributions
    assert first.quantile(0.9) == pytest.approx(stats.lognorm.ppf(0.9, 1))
    assert second.quantile(0.5) == pytest.approx(51)
    assert found.paths.shape == (101, 2, 1)
