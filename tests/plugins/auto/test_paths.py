"""How many paths the default model draws."""

import numpy as np
import pytest

import tailcast
from support.harness import prices
from support.vectors import uses_vector_instructions
from tailcast.plugin import Ahead, context_for, history_of
from tailcast_auto import _linked_simulation, _pool
from tailcast_auto._linked import Linked

SERIES = prices()


def test_scenarios_have_ten_thousand_paths_unless_told_otherwise():
    assert len(tailcast.scenarios(SERIES, horizon=8)) == 8 * 10_000
    options = {"settings": {"linked": {"paths": 300}}}
    assert len(tailcast.scenarios(SERIES, horizon=8, options=options)) == 8 * 300


@pytest.mark.parametrize(("stated", "drawn"), [({}, 8000), ({"paths": 10_000}, 10_000)])
def test_quantiles_alone_take_fewer_paths_unless_those_are_stated(monkeypatch, stated, drawn):
    counts, moves = [], _linked_simulation.Simulation.moves

    def counted(self, shocks, rng):
        counts.append(shocks.shape[2])
        return moves(self, shocks, rng)

    monkeypatch.setattr(_linked_simulation.Simulation, "moves", counted)
    tailcast.forecast(SERIES, horizon=8, options={"settings": {"linked": stated}})
    assert counts[-1] == drawn


def test_without_linked_the_members_forecast_every_day():
    options = {"members": ["egarch"]}
    found = tailcast.forecast(SERIES, horizon=21, options=options)
    widths = (found["q75"] - found["q25"]).to_numpy()
    assert widths[20] / widths[4] == pytest.approx((21 / 5) ** 0.5, rel=0.25)


def test_scenarios_follow_linked_wherever_it_is_listed():
    options = {"members": ["egarch", "linked"], "settings": {"linked": {"paths": 300}}}
    assert len(tailcast.scenarios(SERIES, horizon=8, options=options)) == 8 * 300


def test_the_loops_across_paths_are_vectorised():
    arguments = [np.zeros((1,) * axes, np.float32) for axes in (1, 1, 2, 2, 3, 3, 3, 3, 2)]
    arguments.insert(-1, np.empty(1, _linked_simulation._BATCH))
    assert uses_vector_instructions(_linked_simulation._simulate, *arguments)


def test_scenarios_keep_their_number_when_linked_fails(monkeypatch):
    monkeypatch.setattr(Linked, "predict", lambda *arguments: 1 / 0)
    with pytest.warns(match="linked is left out"):
        assert len(tailcast.scenarios(SERIES, horizon=8)) == 8 * 10_000


def test_asking_for_paths_changes_no_quantile():
    history, context = history_of(SERIES), context_for()
    model = context.registry.models["auto"]()
    parameters = model.fit(history, None, context).parameters
    state = model.start(parameters, history, None, context)
    dates = context.calendar.after(history.day(-1).date, 8)
    alone, with_paths = (
        model.predict(parameters, state, ahead, context).distributions[-1][0].quantile([0.01, 0.99])
        for ahead in (Ahead(dates, skips_paths=True), Ahead(dates, wants_paths=True))
    )
    assert alone.tolist() == with_paths.tolist()


def test_the_kernels_compiled_ahead_are_those_that_a_forecast_runs():
    tailcast.forecast(SERIES, horizon=3)
    context_for().registry.models["auto"]().warm_up_later_kernels()
    kernels = (_linked_simulation._simulate, _pool._fill_pooled, _pool.are_in_order)
    assert [len(one.signatures) for one in kernels] == [1, 1, 1]
