"""For each check, a plugin with the one mistake that it is there to catch."""

import socket
import time
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
import pytest

from tailcast.distributions import Normal
from tailcast.plugin import Feed, Fit, Model, Observation, Prediction, Scorer, Sink
from tailcast.testing import checks_for


class Sound(Model):
    name = "sound"

    def fit(self, history, previous, context):
        return Fit({"sigma": float(np.diff(history.target).std())})

    def start(self, parameters, history, previous, context):
        return {"price": np.array(history.target[-1:])}

    def update(self, parameters, state, day, context):
        return state | {"price": np.array([day.target])}

    def predict(self, parameters, state, ahead, context):
        sigma, price = parameters["sigma"], self.price(state)
        paths = price + sigma * self.shocks(context, (4000, len(ahead.dates), 1)).cumsum(axis=1)
        return Prediction.from_paths(paths, [Normal(price, sigma)])

    def price(self, state):
        return float(state["price"][0])

    def shocks(self, context, shape):
        return context.rng.standard_normal(shape)


def with_first(distribution):
    class Wrong(Sound):
        def predict(self, *arguments):
            sound = super().predict(*arguments)
            first = distribution(**vars(sound.distributions[0][0]))
            return replace(sound, distributions=[[first], *sound.distributions[1:]])

    return Wrong


@dataclass(frozen=True)
class WrongCdf(Normal):
    def cdf(self, values):
        return super().cdf(np.asarray(values) + self.scale / 5)


@dataclass(frozen=True)
class WrongSample(Normal):
    def sample(self, size, rng=None):
        return rng.normal(self.location, self.scale**2, size)


class Lagging(Sound):
    def update(self, parameters, state, day, context):
        return {"price": (state["price"] + day.target) / 2}


class Unstorable(Sound):
    def start(self, *arguments):
        return super().start(*arguments) | {"helper": object()}


class KeepsOnSelf(Sound):
    def fit(self, history, previous, context):
        self.sigma = float(np.diff(history.target).std())
        return Fit({})

    def predict(self, parameters, *arguments):
        return super().predict({"sigma": self.sigma}, *arguments)


class ChangesStateInPredict(Sound):
    def price(self, state):
        state["price"] += 0.01
        return super().price(state)


class ChangesStateInUpdate(Sound):
    def update(self, parameters, state, day, context):
        state["price"][0] = day.target
        return state


class OwnGenerator(Sound):
    def shocks(self, context, shape):
        return np.random.default_rng().standard_normal(shape)


class AbsoluteFloor(Sound):
    def fit(self, history, previous, context):
        return Fit({"sigma": max(float(np.diff(history.target).std()), 0.01)})


class SimulatesTooWide(Sound):
    def shocks(self, context, shape):
        return super().shocks(context, shape) * np.array([1, 1.6, 1.6])[: shape[1], None]


class Hoards(Sound):
    def update(self, parameters, state, day, context):
        return {"price": np.array([day.target, *state["price"]])}


class AssumesNoGap(Sound):
    def update(self, parameters, state, day, context):
        elapsed = day.date.toordinal() - state["day"]
        return {
            "price": [day.target],
            "day": day.date.toordinal(),
            "bias": state["bias"] + (0 if elapsed < 9 else np.nan),
        }

    def start(self, parameters, history, previous, context):
        return {"price": [history.target[-1]], "day": history.day(-1).date.toordinal(), "bias": 0.0}

    def price(self, state):
        return state["price"][0] + state["bias"]


class SoundScorer(Scorer):
    name = "sound"

    def score(self, outcome):
        return {"error": abs(outcome.actual - outcome.mean)}


class Logarithmic(SoundScorer):
    def score(self, outcome):
        return {"error": float(np.log(outcome.actual / outcome.mean))}


class Cumulative(SoundScorer):
    total = 0.0

    def score(self, outcome):
        self.total += outcome.actual
        return {"total": self.total}


class CentresInPlace(SoundScorer):
    def score(self, outcome):
        return {
            "error": float(
                np.subtract(outcome.quantiles, outcome.actual, out=outcome.quantiles)[49]
            )
        }


class NeedsTwoRows(SoundScorer):
    def summarise(self, scores, horizon):
        return {"spread": float(np.std(scores["error"], ddof=1))}


class SoundFeed(Feed):
    name = "sound"
    when = date(2024, 3, 1)

    def run(self, intake):
        intake.submit([Observation("gas", self.when, 25.4)])


class Sleeps(SoundFeed):
    def run(self, intake):
        super().run(intake)
        time.sleep(4)


class Timestamps(SoundFeed):
    when = datetime(2024, 3, 1, 17)


class MovesOnTooEarly(SoundFeed):
    sent = False

    def run(self, intake):
        if not self.sent:
            self.sent = True
            super().run(intake)


class KeepsItsSocket(SoundFeed):
    def open(self, site):
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.bind(str(site.config_dir / "socket"))


class SoundSink(Sink):
    name = "sound"

    def open(self, site):
        self.path = site.config_dir / "documents"
        self.path.touch()

    def publish(self, documents):
        with self.path.open("r+b") as file:
            held = file.read()
            file.writelines(d.body + b"\n" for d in documents if self.is_new(d, held))

    def is_new(self, document, held):
        return document.body.partition(b'"origin"')[0] not in held or document.kind != "forecast"


class FileForEachJob(SoundSink):
    def publish(self, documents):
        for document in documents:
            (self.path.parent / f"{document.job}.json").write_bytes(document.body)


class NewestFirst(SoundSink):
    def publish(self, documents):
        super().publish(documents[::-1])


class ForgetsOnRestart(SoundSink):
    def open(self, site):
        super().open(site)
        self.seen = set()

    def is_new(self, document, held):
        return document[:3] not in self.seen and not self.seen.add(document[:3])


MISTAKES = [
    (
        with_first(lambda location, scale: Normal(location, -scale)),
        "valid-distributions",
        "ascending",
    ),
    (with_first(WrongCdf), "valid-distributions", "WrongCdf.cdf"),
    (with_first(WrongSample), "valid-distributions", "WrongSample.sample"),
    (Lagging, "update-equals-start", "one step function"),
    (Unstorable, "save-and-restore", "cannot be stored"),
    (KeepsOnSelf, "save-and-restore", "keep nothing on `self`"),
    (KeepsOnSelf, "no-look-ahead", "later prices"),
    (ChangesStateInPredict, "arguments-unchanged", "predict changed"),
    (ChangesStateInUpdate, "arguments-unchanged", "update changed"),
    (OwnGenerator, "seed-fixes-output", "context.rng"),
    (AbsoluteFloor, "units-scale", "times 0.001"),
    (SimulatesTooWide, "pit-is-uniform", "simulate with the step"),
    (Hoards, "state-is-bounded", "grew the state"),
    (AssumesNoGap, "gaps-are-harmless", "after a gap"),
    (Logarithmic, "finite-scores", "a price of zero"),
    (Cumulative, "no-memory", "`summarise`"),
    (CentresInPlace, "arguments-unchanged", "copy it"),
    (NeedsTwoRows, "summarises-any-length", "1 rows"),
    (Sleeps, "stops-when-asked", "stopping.wait"),
    (Timestamps, "valid-observations", "datetime.date"),
    (MovesOnTooEarly, "resubmits-after-refusal", "never came again"),
    (KeepsItsSocket, "close-releases", "release"),
    (FileForEachJob, "takes-every-document", "any printable name"),
    (NewestFirst, "keeps-order", "order given"),
    (ForgetsOnRestart, "skips-repeats", "after a restart"),
]
SOUND = [check for kind in (Sound, SoundScorer, SoundFeed, SoundSink) for check in checks_for(kind)]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("plugin", "name", "advice"), MISTAKES)
def test_the_mistake_fails_its_check_with_advice(plugin, name, advice):
    (check,) = (check for check in checks_for(plugin) if check.name == name)
    with pytest.raises(AssertionError, match=advice):
        check()


@pytest.mark.parametrize("check", SOUND, ids=str)
def test_without_its_mistake_each_plugin_passes(check):
    check()


def test_every_check_has_a_mistake_that_fails_it():
    warns_only = {"sound-after-a-crisis"}  # See test_crisis_check.py.
    assert {check.name for check in SOUND} - warns_only == {name for _, name, _ in MISTAKES}
