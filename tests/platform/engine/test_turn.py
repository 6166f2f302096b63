import pickle
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd
import pytest

from support.harness import prices
from tailcast._base.days import to_day
from tailcast._base.prices import PriceTable
from tailcast._contracts.documents import decode_forecast, decode_score, encode
from tailcast._contracts.loader import installed
from tailcast._engine.engine import Engine
from tailcast._engine.job import Input, Job
from tailcast._engine.publishing import Numbering, PublishingInputs
from tailcast._engine.scoring import Scorers
from tailcast._engine.turn import Turn, compute, dates_within
from tailcast._reader.frames import reading_of
from tailcast._workers.start import start_workers
from tailcast.plugin import Scorer

FRAME = pd.DataFrame({"gas": prices(130), "oil": prices(130, seed=1)})
TABLE = reading_of(FRAME).table
DAYS = [to_day(when.date()) for when in FRAME.index]
JOB = Job("a", "var", ("gas",), {"oil": (Input("oil", lag=2),)}, horizon=2, refit_every=4)
FIRST = Turn(JOB, Engine(JOB).initial_state(TABLE, DAYS[120]), TABLE)


def quantiles(*results):
    forecasts = [forecast for result in results for forecast in result.forecasts.values()]
    return np.array([[one.quantiles for one in forecast.marginals] for forecast in forecasts])


def publishing(turn):
    scorers = Scorers.from_registry(installed().registry, {}).instances
    now = datetime(2024, 3, 1, 17, 31, 2, 500, UTC)
    return replace(turn, publishing=PublishingInputs(Numbering(), {}, scorers, now, False))


def test_a_turn_gives_the_same_documents_in_another_process_and_changes_no_input():
    turn = publishing(FIRST)
    before = pickle.dumps(turn)
    here = compute(turn).publication
    assert pickle.dumps(turn) == before
    with closing(start_workers(1, None)) as workers:
        there = workers.submit(partial(compute, turn)).result().publication
    assert there.documents == here.documents and there.checkpoints == here.checkpoints
    # Ten origins; the last two forecasts still lack one and two outcomes.
    assert (here.numbering.sequence, here.numbering.score_sequence) == (10, 17)


def test_where_turns_end_changes_no_forecast():
    results = [compute(replace(FIRST, max_dates=3))]
    while results[-1].ending == "max dates":
        results.append(compute(replace(FIRST, state=results[-1].state, max_dates=3)))
    assert [result.dates_taken for result in results] == [3, 3, 3, 1]
    np.testing.assert_array_equal(quantiles(*results), quantiles(compute(FIRST)))


def test_a_turn_asks_for_its_fit_and_goes_on_once_it_has_it():
    turn, results, asked = replace(FIRST, run_fits=False), [], []
    while (result := compute(turn)).ending == "needs fit":
        results.append(result)
        asked.append(result.wanted_fit.through)
        fit = Engine(JOB).fit_task(result.wanted_fit, TABLE).run()
        turn = replace(turn, state=result.state, finished_fit=fit)
    assert asked == [DAYS[120], DAYS[124], DAYS[128]]
    np.testing.assert_array_equal(quantiles(*results, result), quantiles(compute(FIRST)))


def test_new_prices_alone_serve_until_a_refit_needs_the_history():
    state = compute(replace(FIRST, max_dates=1)).state
    first_input = Engine(JOB).aligner(TABLE, "weekdays").first_input_date(DAYS[121])
    assert first_input == DAYS[119]
    new = {
        "gas": TABLE.span("gas", DAYS[121], DAYS[-1]),
        "oil": TABLE.span("oil", first_input, DAYS[-1]),
    }
    result = compute(Turn(JOB, state, PriceTable(new), has_history=False))
    assert (result.ending, result.state.origin) == ("needs history", DAYS[124])
    assert result.state.needs_history_next()
    np.testing.assert_array_equal(quantiles(result), quantiles(compute(FIRST))[1:5])


def test_documents_read_back_into_their_classes_without_loss():
    decoders = {"forecast": decode_forecast, "score": decode_score}
    documents = compute(publishing(FIRST)).publication.documents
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

    turn = publishing(FIRST)
    found = compute(replace(turn, publishing=turn.publishing._replace(scorers=[Odd()]))).publication
    scores = [decode_score(one.body) for one in found.documents if one.kind == "score"]
    assert {(one.horizon, *one.scores.items()) for one in scores} == {(1, ("half", 0.5)), (2,)}
    assert found.numbering.sequence == 10 and "TypeError" in found.scorer_faults["odd"]
