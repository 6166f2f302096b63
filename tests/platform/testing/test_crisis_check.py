"""For each finding of the crisis check, a model with that one fault."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pytest
from typer.testing import CliRunner

from tailcast._cli import app
from tailcast.distributions import Normal
from tailcast.plugin import Fit, Model, Prediction, TailcastError
from tailcast.testing import _crisis, checks_for


class Walk(Model):
    name = "walk"

    def fit(self, history, previous, context):
        moves = np.diff(history.target)
        return Fit({"sigma": float(moves.std()), "growth": history.target[-1] / history.target[-6]})

    def start(self, parameters, history, previous, context):
        return {"price": history.target[-1]}

    def update(self, parameters, state, day, context):
        return {"price": day.target}

    def predict(self, parameters, state, ahead, context):
        days, price, sigma = len(ahead.dates), state["price"], parameters["sigma"]
        paths = price + context.rng.normal(0, sigma, (4000, days, 1)).cumsum(axis=1)
        exact = [[Normal(price, sigma * np.sqrt(day + 1))] for day in range(days)]
        prediction = Prediction(exact, paths)
        return self.far(prediction, parameters) if days > 3 else prediction

    def far(self, prediction, parameters):
        return prediction


def with_far(change):
    return type("Wrong", (Walk,), {"far": lambda self, *arguments: change(*arguments)})


def with_last(change):
    def far(prediction, _):
        *earlier, (last,) = prediction.distributions
        return replace(prediction, distributions=[*earlier, [change(last.location, last.scale)]])

    return with_far(far)


def with_one_price(price):
    def far(prediction, _):
        prediction.paths[0, 10] = price
        return prediction

    return with_far(far)


def extrapolate(prediction, parameters):
    """Sound until a refit has seen the rally."""
    weeks = np.arange(prediction.paths.shape[1])[:, None] / 5
    return Prediction.from_paths(prediction.paths + 30 * (parameters["growth"] - 1) * weeks)


@dataclass(frozen=True)
class WrongMean(Normal):
    def mean(self):
        return self.location + self.scale / 2


class OneDay(Walk):
    def predict(self, parameters, state, ahead, context):
        if len(ahead.dates) > 1:
            raise TailcastError("it forecasts one day only")
        return Prediction([[Normal(state["price"], parameters["sigma"])]])


def crisis_check(model):
    (check,) = (one for one in checks_for(model) if one.name == "sound-after-a-crisis")
    return check


@pytest.mark.parametrize(
    ("model", "finding"),
    [
        (with_one_price(np.inf), "paths of 21 days are not all finite"),
        (with_one_price(-1e9), "a path of 21 days reaches .* the limit is 1,000"),
        (with_last(lambda mean, sd: Normal(mean, np.nan)), "quantiles or mean are not finite"),
        (with_last(lambda mean, sd: Normal(mean, -sd)), "out of order"),
        (with_far(extrapolate), "on day 250 a quantile is .* the limit is 20"),
        (with_last(lambda mean, sd: Normal(mean, 1.5 * sd)), "not those of its paths"),
        (with_last(WrongMean), "its mean is .* and that of its paths"),
        (with_far(lambda *_: 1 / 0), "it raised .*division by zero"),
    ],
)
def test_each_fault_gets_its_own_warning_and_no_other(model, finding):
    with pytest.warns(UserWarning, match=finding) as caught:
        crisis_check(model)()
    assert [str(one.message).count("; ") for one in caught] == [0]


@pytest.mark.parametrize("model", [Walk, OneDay])
def test_a_sound_model_gets_no_warning(model):
    with warnings.catch_warnings(record=True) as caught:
        crisis_check(model)()
    assert not caught


def test_it_does_not_fail_where_warnings_are_errors():
    with warnings.catch_warnings(record=True, action="error") as caught:
        crisis_check(with_one_price(np.inf))()
    assert len(caught) == 1


def test_the_command_shows_a_warning_and_exits_0(monkeypatch):
    monkeypatch.setattr(_crisis, "_FARTHEST_PATH", 1)  # Any model has paths above today's price.
    done = CliRunner().invoke(app, ["check", "random-walk"])
    assert done.exit_code == 0
    assert "  warning  sound-after-a-crisis: after prices tripled in a week" in done.stdout
    assert done.stdout.endswith("10 passed, 0 failed, 0 skipped, 1 warned\n")
