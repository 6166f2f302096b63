"""A stored forecast is scored on its own terms, also if an earlier release wrote it."""

import json
from datetime import UTC, datetime

import pandas as pd
import pytest

from support.harness import prices
from support.turns import publish
from tailcast._base.days import to_day
from tailcast._engine.engine import Engine
from tailcast._engine.publishing import (
    Numbering,
    PublicationBuilder,
    PublishedForecast,
    PublishingInputs,
)
from tailcast._engine.turn import Turn
from tailcast._jobs.job import Job
from tailcast._reader.frames import reading_of

LEGS = pd.DataFrame({"gas": prices(140), "oil": prices(140, seed=1), "coal": prices(140, seed=2)})
GAP = {"gas": 1.0, "oil": -1.0}


def documents(job, frame, start, published=()):
    engine, table = Engine(job), reading_of(frame).table
    turn = Turn(engine, engine.initial_state(table, to_day(start.date())), table)
    inputs = PublishingInputs(Numbering(), dict(published), (), datetime.now(UTC), False)
    # The forecasts that are given must not be made again.
    inputs.numbering.newest_origin = max(inputs.published, default=None)
    return [json.loads(one.body) for one in publish(PublicationBuilder(turn, inputs)).documents]


def joint(targets, weights):
    return Job("a", "spatial-gaussian", targets, combinations={"gap": weights})


@pytest.mark.parametrize(
    ("states_formula", "targets", "weights", "scored"),
    [
        (False, ("gas", "oil"), GAP, ["gas", "oil", "gap"]),
        (False, ("gas", "oil"), {"gas": 1.0, "oil": -2.0}, ["gas", "oil"]),
        (True, ("coal", "oil", "gas"), {"gas": 1.0, "coal": -1.0}, ["oil", "gas", "gap"]),
        (True, ("gas", "coal"), {"gas": 1.0, "coal": -1.0}, ["gas"]),
    ],
)
def test_a_combination_is_scored_under_its_own_formula_or_not_at_all(
    states_formula, targets, weights, scored
):
    origin = LEGS.index[-2]
    (old,) = documents(joint(("gas", "oil"), GAP), LEGS[:-1], origin)
    if not states_formula:
        del old["formulas"]
    published = {to_day(origin.date()): PublishedForecast(0, json.dumps(old).encode())}
    found = documents(joint(targets, weights), LEGS, origin, published)
    outcomes = LEGS.assign(gap=LEGS["gas"] - LEGS["oil"]).iloc[-1]
    actuals = {one["series"]: one["actual"] for one in found if "actual" in one}
    assert actuals == pytest.approx(outcomes[scored].to_dict())


def test_a_price_on_a_closed_day_costs_no_forecast_its_score():
    gas = prices(140)
    friday, monday = gas.index[-2:]
    gas[saturday := friday + pd.Timedelta(days=1)] = gas[friday]
    stated = Job("a", "random-walk", ("gas",), calendar="weekdays")
    scores = [one for one in documents(stated, gas.sort_index(), friday) if "actual" in one]
    assert {one["date"] for one in scores} == {f"{monday:%F}"}
    assert {one["origin"] for one in scores} == {f"{friday:%F}", f"{saturday:%F}"}


def test_a_weekly_price_that_a_holiday_brings_forward_is_still_an_outcome():
    fridays = pd.date_range("2020-01-03", periods=80, freq="W-FRI")
    dates = fridays.where(fridays != fridays[-2], fridays[-2] - pd.Timedelta(days=1))
    found = documents(Job("a", "random-walk", ("gas",)), prices(80).set_axis(dates), dates[-4])
    assert [one["date"] for one in found if "actual" in one] == [f"{d:%F}" for d in dates[-3:]]
