import copy
import pickle
from typing import Generic, NamedTuple, Optional, TypeVar

import numpy as np
import pytest

from support.harness import prices
from tailcast._base.serialisation import pack, unpack
from tailcast._contracts.fields import loading_fields
from tailcast.distributions import LEVELS
from tailcast.plugin import Ahead, Fields, Fit, Floats, Model, context_for, history_of


class Weights(NamedTuple):
    alpha: float
    beta: float


class Inner(Fields):
    count: int


class Outer(Fields):
    weights: Weights
    pair: tuple[float, float]
    inner: Inner
    members: list[Inner | None]
    spare: Inner | None
    levels: Floats
    renamed = {"old_levels": "levels"}


def outer():
    return Outer(
        weights=Weights(0.1, 0.8),
        pair=(1.0, 2.0),
        inner=Inner(count=1),
        members=[Inner(count=2), None],
        spare=Inner(count=3),
        levels=np.arange(3.0),
    )


def through_the_store(values):
    return unpack(pack(values))


@pytest.mark.parametrize(
    "journey",
    [
        lambda fields: Outer.load(through_the_store(fields)),
        lambda fields: pickle.loads(pickle.dumps(fields)),
        copy.deepcopy,
    ],
    ids=["store", "pickle", "copy"],
)
def test_every_kind_of_field_comes_back_with_its_type(journey):
    back = journey(outer())
    assert (back.weights.beta, back.pair, back.levels.tolist()) == (0.8, (1.0, 2.0), [0, 1, 2])
    assert (back.inner.count, back.members[0].count, back.spare.count) == (1, 2, 3)
    assert back.members[1] is None


def test_an_older_layout_loads_and_is_left_as_it_was():
    stored = through_the_store(outer()) | {"weights": np.array([0.2, 0.7])}
    stored["old_levels"] = stored.pop("levels")
    del stored["spare"]
    loaded = Outer.load(stored)
    assert loaded.keys() == outer().keys()
    assert (loaded.weights.alpha, loaded.spare, loaded.levels[2]) == (0.2, None, 2)
    assert "old_levels" in stored and type(stored["inner"]) is dict


def test_replace_copies_and_a_field_cannot_be_assigned():
    first = Inner(count=1)
    assert (first.replace(count=2).count, first.count) == (2, 1)
    assert Inner.load(first) is first
    with pytest.raises(AttributeError):
        first.count = 5


@pytest.mark.parametrize(
    "body", [{"__annotations__": {"values": int}}, {"__annotations__": {"n": int}, "n": 1}]
)
def test_a_default_or_the_name_of_a_method_is_refused(body):
    with pytest.raises(TypeError, match="has a default, or the name of a method"):
        type("Wrong", (Fields,), body)


def test_arguments_are_loaded_however_they_are_passed():
    @loading_fields
    def counts(a: Inner, /, b: Inner | None = None, *rest, c: Inner | None = None, **more):
        return [one and one.count for one in (a, b, c)], rest, more

    assert counts({"count": 1}) == ([1, None, None], (), {})
    assert counts({"count": 1}, b={"count": 2}, c={"count": 3}) == ([1, 2, 3], (), {})
    assert counts({"count": 1}, None, "x", y=0) == ([1, None, None], ("x",), {"y": 0})


class Wrapper(Model):
    """A plugin that knows only dicts, and keeps a built-in model's inside its own."""

    name = "wrapper"

    def __init__(self, member):
        super().__init__()
        self.member = member

    def fit(self, history, previous, context):
        fit = self.member.fit(history, previous and previous["member"], context)
        return Fit({"member": fit.parameters})

    def start(self, parameters, history, previous, context):
        return {"member": self.member.start(parameters["member"], history, None, context)}

    def update(self, parameters, state, day, context):
        member = self.member.update(parameters["member"], state["member"], day, context)
        return {"member": member}

    def predict(self, parameters, state, ahead, context):
        return self.member.predict(
            parameters=parameters["member"], state=state["member"], ahead=ahead, context=context
        )

    def diagnose(self, fit, history, context):
        return self.member.diagnose(Fit(fit.parameters["member"]), history, context)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("random-walk", {"errors": "normal"}),
        ("arima", {"ar": 1, "ma": 0}),
        ("var", {}),
        ("random-forest", {"trees": 30, "lags": 3}),
        ("day-ahead", {}),
        ("month-ahead", {"seasonal": True, "scale": "asinh"}),
        ("egarch", {}),
        ("heston", {"lookback": 60, "sweeps": 200}),
    ],
)
def test_a_dict_model_keeps_a_built_in_one_through_the_store(name, options):
    history, member = history_of(prices(420)), context_for().registry.models[name](**options)

    def run(model, keep):
        context = context_for()
        parameters = keep(model.fit(history[:-5], None, context).parameters)
        parameters = keep(model.fit(history[:-2], parameters, context).parameters)
        state = keep(model.start(parameters, history[:-2], None, context))
        for row in (-2, -1):
            state = keep(model.update(parameters, state, history.day(row), context))
        ahead = Ahead(context.calendar.after(history.day(-1).date, 3))
        rows = model.predict(parameters, state, ahead, context).distributions
        residuals = model.diagnose(Fit(parameters), history[:-2], context).residuals
        return np.concatenate([*(row[0].quantile(LEVELS) for row in rows), residuals])

    expected = run(member, lambda values: values)
    np.testing.assert_array_equal(run(Wrapper(member), through_the_store), expected)


def test_a_former_key_still_reads_and_a_mistyped_one_is_refused():
    assert outer()["old_levels"] is not None and "old_levels" not in outer()
    with pytest.raises(TypeError, match="no field 'cuont'"):
        Inner(count=1).replace(cuont=2)


def test_other_spellings_of_optional_and_tuple_are_restored():
    class Spelled(Fields):
        maybe: Optional[Inner]  # noqa: UP045
        several: tuple[Inner, ...]

    loaded = Spelled.load({"maybe": {"count": 1}, "several": [{"count": 2}]})
    assert (loaded.maybe.count, loaded.several[0].count) == (1, 2)


def test_an_annotation_that_cannot_be_resolved_does_not_stop_the_others_loading():
    def operation(state: "Inner", ahead: "OnlyForTypeCheckers"):  # noqa: F821
        return state.count

    assert loading_fields(operation)({"count": 3}, None) == 3


def test_a_model_may_list_generic_before_its_base():
    class Mixed(Generic[TypeVar("T")], Model):
        name = "mixed"

    assert issubclass(Mixed, Model)
