import pickle
from contextlib import closing
from datetime import UTC, datetime
from fractions import Fraction
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
import pytest

from support.harness import prices
from support.turns import publish
from tailcast._base.days import to_day
from tailcast._base.prices import PriceTable
from tailcast._contracts.documents import decode_forecast, decode_score, encode
from tailcast._contracts.loader import installed
from tailcast._engine.engine import Engine
from tailcast._engine.forecast import forecast_at
from tailcast._engine.publishing import Numbering, PublicationBuilder, PublishingInputs
from tailcast._engine.scoring import Scorers
from tailcast._engine.turn import Turn
from tailcast._jobs.job import Input, Job
from tailcast._reader.frames import reading_of
from tailcast._service.work import dates_within
from tailcast._workers.start import start_workers
from tailcast.plugin import Scorer

FRAME = pd.DataFrame({"gas": prices(130), "oil": prices(130, seed=1)})
TABLE = reading_of(FRAME).table
DAYS = [to_day(when.date()) for when in FRAME.index]
JOB = Job("a", "var", ("gas",), {"oil": (Input("oil", lag=2),)}, horizon=2, refit_every=4)
ENGINE = Engine(JOB)
FIRST = ENGINE.initial_state(TABLE, DAYS[120])
SCORERS = Scorers.from_registry(installed().registry, {}).instances


def quantiles(steps):
    forecasts = [forecast_at(ENGINE, step.state) for step in steps]
    return np.array([[one.quantiles for one in forecast.marginals] for forecast in forecasts])


EXPECTED = quantiles(Turn(ENGINE, FIRST, TABLE).steps())


def builder_with(scorers):
    now = datetime(2024, 3, 1, 17, 31, 2, 500, UTC)
    inputs = PublishingInputs(Numbering(), {}, scorers, now, False)
    return PublicationBuilder(Turn(ENGINE, FIRST, TABLE), inputs)


def published(scorers=SCORERS):
    return publish(builder_with(scorers))


def test_a_turn_gives_the_same_documents_in_another_process_and_changes_no_input():
    before = pickle.dumps((FIRST, TABLE))
    here = published()
    assert pickle.dumps((FIRST, TABLE)) == before
    with closing(start_workers(1, None)) as workers:
        there = workers.submit(partial(publish, builder_with(SCORERS))).result()
    assert there.documents == here.documents and there.checkpoints == here.checkpoints
    # Ten origins; the last two forecasts still lack one and two outcomes.
    assert (here.numbering.sequence, here.numbering.score_sequence) == (10, 17)


def test_where_turns_end_changes_no_forecast():
    state, parts = FIRST, []
    while steps := [*islice(Turn(ENGINE, state, TABLE).steps(), 3)]:
        state = steps[-1].state
        parts.append(quantiles(steps))
    assert [*map(len, parts)] == [3, 3, 3, 1]
    np.testing.assert_array_equal(np.concatenate(parts), EXPECTED)


def test_a_turn_asks_for_its_fit_and_goes_on_once_it_has_it():
    state, fits, steps = FIRST, {}, []
    while True:
        turn = Turn(ENGINE, state, TABLE, get_fit=lambda task: fits.get(task.request.through))
        steps += turn.steps()
        if not turn.needs:
            break
        state, request = turn.state, turn.needs
        fits[request.through] = ENGINE.fit_task(request, TABLE).run()
    assert [*fits] == [DAYS[120], DAYS[124], DAYS[128]]
    np.testing.assert_array_equal(quantiles(steps), EXPECTED)


def test_new_prices_alone_serve_until_a_refit_needs_the_history():
    state = next(Turn(ENGINE, FIRST, TABLE).steps()).state
    first_input = ENGINE.aligner(TABLE, "weekdays").first_input_date(DAYS[121])
    assert first_input == DAYS[119]
    new = {
        "gas": TABLE.span("gas", DAYS[121], DAYS[-1]),
        "oil": TABLE.span("oil", first_input, DAYS[-1]),
    }
    turn = Turn(ENGINE, state, PriceTable(new), has_history=False)
    np.testing.assert_array_equal(quantiles(turn.steps()), EXPECTED[1:5])
    assert (turn.needs, turn.state.origin) == ("history", DAYS[124])
    assert turn.state.needs_history_next()


def test_documents_read_back_into_their_classes_without_loss():
    decoders = {"forecast": decode_forecast, "score": decode_score}
    documents = published().documents
    for document in documents:
        assert encode(decoders[document.kind](document.body)) == document.body
    assert b'"issued_at":"2024-03-01T17:31:02Z"' in documents[0].body


@pytest.mark.parametrize(("taken", "seconds", "expected"), [(10, 0.4, 5), (10, 0, 40), (1, 9, 1)])
def test_the_next_turn_is_sized_to_the_time_allowed(taken, seconds, expected):
    assert dates_within(0.2, taken, seconds) == expected


def test_a_score_that_json_cannot_hold_does_not_stop_the_job():
    class Odd(Scorer):
        name = "odd"

        def score(self, outcome):
            return {"half": Fraction(1, 2)} if outcome.horizon == 1 else {"text": "1"}

    found = published([Odd()])
    scores = [decode_score(one.body) for one in found.documents if one.kind == "score"]
    assert {(one.horizon, *one.scores.items()) for one in scores} == {(1, ("half", 0.5)), (2,)}
    assert found.numbering.sequence == 10 and "TypeError" in found.scorer_faults["odd"]
