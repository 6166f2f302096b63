"""Whatever is amiss with a forecast is said, once, and names its series."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tailcast
from tailcast._base.notices import Notice, without_repeats

DATES = pd.bdate_range("2019-01-01", periods=1500)
WALKS = pd.DataFrame(
    50 * np.exp(np.random.default_rng(0).normal(0, 0.005, (1500, 2)).cumsum(axis=0)),
    DATES,
    ["gas", "coal"],
)


def warnings_of(*arguments, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tailcast.forecast(*arguments, **settings)
    return [str(one.message) for one in caught]


@pytest.mark.parametrize("factor", [1.3, 0.7, 10])
@pytest.mark.parametrize("days_ago", [1, 4, 21])
@pytest.mark.parametrize(
    ("model", "targets"),
    [("egarch", "coal"), ("auto", "coal"), ("spatial-gaussian", ["gas", "coal"])],
)
def test_one_misprint_gives_one_warning(model, targets, days_ago, factor):
    frame = WALKS[:400].copy()
    frame.loc[frame.index[-days_ago], "coal"] *= factor
    (warning,) = warnings_of(frame, targets, model=model)
    assert "coal" in warning and f"{frame.index[-days_ago]:%F}" in warning
    assert ("left out" in warning) == (days_ago > 1)


def test_notices_are_merged_by_series_and_date_whatever_their_words():
    alarm, screened = Notice("alarm", "a", ((5, 5),), "x"), Notice("screened", "a", ((5, 5),), "y")
    apart = [screened._replace(series="b"), screened._replace(spans=((6, 6),))]
    apart.append(screened._replace(kind="other"))
    merged, *rest = without_repeats([alarm, screened, *apart])
    assert merged.text.startswith("x; the model has itself left out") and rest == apart


def test_a_typo_on_the_day_after_a_real_jump_raises_its_own_alarm():
    gas = WALKS["gas"][:300].copy()
    gas.iloc[-2:] *= [1.4, 14]
    live = tailcast.Forecaster(gas[:-2], model="random-walk").update(gas[-2:])
    with pytest.warns() as caught:
        live.forecast()
    assert [
        f"on {when:%F}" in str(one.message)
        for when, one in zip(gas.index[:-3:-1], caught, strict=True)
    ] == [True, True]


@pytest.mark.parametrize("calendars", [None, {"coal": "mon-thu"}])
def test_a_leg_that_ended_long_ago_is_named_with_its_age(calendars):
    frame = WALKS[:1499].copy()  # It ends on a Friday.
    frame.loc[DATES[400] :, "coal"] = np.nan
    found = warnings_of(frame, ["gas", "coal"], model="spatial-gaussian", calendars=calendars)
    age = (frame.index[-1] - DATES[399]).days
    assert f"no price for coal on {frame.index[-1]:%F}" in found[0]
    assert f"from {DATES[399]:%F}, a price {age:,} days old" in found[0]


@pytest.mark.parametrize(
    ("model", "targets", "is_ignored"),
    [
        ("spatial-t", ["gas", "coal"], True),
        ("garch-t", "gas", True),
        ("egarch", "gas", False),
        ("month-ahead", "gas", False),
        ("auto", "gas", False),
    ],
)
def test_a_roll_that_the_model_ignores_is_warned_of(model, targets, is_ignored):
    found = warnings_of(WALKS[:400], targets, model=model, roll="nymex-gas")
    assert [f"{model} does not allow for rolls" in one for one in found] == [True] * is_ignored


def test_a_jump_that_only_partly_comes_back_is_still_warned_of():
    gas = WALKS["gas"][:300].copy()
    gas.iloc[-2:] *= [3, 1.4]
    (warning,) = warnings_of(gas, model="egarch")
    assert f"on {gas.index[-2]:%F}" in warning
