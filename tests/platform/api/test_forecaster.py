import hashlib
import json
import os
import struct

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import tailcast
from support import saved_forecaster as saved
from support.harness import QUANTILES, prices
from tailcast import Forecaster, TailcastError
from tailcast._contracts.loader import installed

FRAME = pd.DataFrame({"gas": prices(), "coal": prices(seed=1)})
DATES = FRAME.index
WITH_COAL = {"target": "gas", "model": "var", "inputs": {"oil": "coal"}, "refit_every": 4}
RandomWalk = installed().registry.models["random-walk"]


def numbers(live):
    return live.forecast().drop(columns="distribution")


def walk(history=FRAME["gas"][:300], **more):
    return Forecaster(history, model="random-walk", **more)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "job",
    [
        {"model": "auto", "averages": "next-week"},
        {"model": "day-ahead", "inputs": {"coal": "coal"}},
        {"model": "day-ahead", "inputs": {"coal": {"series": "coal", "lag": 2}}, "refit_lag": 0},
    ],
    ids=["auto", "with an input", "with a late input"],
)
def test_day_by_day_with_a_save_and_a_misprint_it_equals_the_backtest(job, tmp_path):
    job = job | {"horizon": 3, "refit_every": 8}
    result = tailcast.backtest(FRAME[:330], "gas", start=DATES[299], workers=1, **job)
    live = Forecaster(FRAME[:300], "gas", **job)
    assert live.start == DATES[299].date()
    for row in range(300, 326):
        # The misprint goes into a refit, and is corrected only after it.
        live.update(FRAME[row : row + 1] * (1.2 if row == 305 else 1))
        if row == 310:
            live.save(tmp_path / "gas.tailcast")
            live = Forecaster.load(tmp_path / "gas.tailcast")
        if row == 312:
            live.update(FRAME[305:306])
        expected = result.forecasts.query("origin == @DATES[@row]")[QUANTILES]
        gap = np.abs(live.forecast()[QUANTILES].to_numpy() - expected.to_numpy()).max()
        assert (gap > 1e-6) if 305 <= row < 312 else (gap < 1e-9), row
    if "averages" in job:
        monday = Forecaster(FRAME[:300], "gas", **job).update(FRAME[300:315])
        expected = result.averages.query("origin == @DATES[314]")[QUANTILES].to_numpy()
        assert monday.averages()[QUANTILES].to_numpy() == pytest.approx(expected, abs=1e-9)


def test_rows_in_any_order_end_in_the_same_forecast():
    rng = np.random.default_rng(0)
    job = WITH_COAL | {"refit_every": 25}
    # Some rows come late, from before the start and from beyond the recent checkpoints too.
    late = [120, 301, 340, *range(370, 380)]
    live = Forecaster(FRAME[:300].drop(DATES[120]), **job)
    live.update(FRAME[300:370].drop(DATES[[301, 340]]))
    cells = [(row, name) for row in late for name in FRAME]
    for number in [*rng.permutation(len(cells)), 0, 5]:
        row, name = cells[number]
        live.update(FRAME[name][row : row + 1])
    in_order = Forecaster(FRAME[:300], **job).update(FRAME[:380])
    assert_frame_equal(numbers(live), numbers(in_order), check_exact=True)


def test_at_first_it_gives_what_the_functions_give():
    job = {"model": "random-walk", "horizon": 8}
    questions = {"averages": ["next-week"], "above": 30, "below": [20, 25]}
    live, frame = (
        Forecaster(FRAME["gas"], **job, **questions),
        tailcast.forecast(FRAME["gas"], **job, **questions),
    )
    assert_frame_equal(numbers(live), frame.drop(columns="distribution"))
    assert_frame_equal(live.scenarios(), tailcast.scenarios(FRAME["gas"], **job))
    assert_frame_equal(live.averages()[QUANTILES], frame.averages()[QUANTILES])
    assert_frame_equal(live.probabilities(), frame.probabilities())


def as_file(rows, folder):
    rows.to_csv(folder / "new.csv", sep=";", decimal=",")
    return folder / "new.csv"


@pytest.mark.parametrize(
    "form",
    [
        lambda rows, _: rows.iloc[0],
        lambda rows, _: rows.reset_index().iloc[0],
        lambda rows, _: rows.reset_index().astype({"date": str}),
        lambda rows, _: rows.tz_localize("Asia/Tokyo"),
        lambda rows, _: rows.shift(17, freq="h"),
        lambda rows, _: rows.to_period("D"),
        lambda rows, _: rows.astype("Float64"),
        lambda rows, _: rows.rename(columns=str.upper).assign(remark="fine", other=np.inf),
        lambda rows, _: pd.concat([rows, rows, FRAME[:3] * np.nan]),
        as_file,
    ],
)
def test_every_form_of_a_row_means_the_same(form, tmp_path):
    plain = Forecaster(FRAME[:300], **WITH_COAL).update(FRAME[300:301])
    other = Forecaster(FRAME[:300], **WITH_COAL).update(form(FRAME[300:301], tmp_path))
    assert other.origin == DATES[300].date()
    assert_frame_equal(numbers(other), numbers(plain), check_exact=True)


@pytest.mark.parametrize("form", [lambda rows, _: rows, as_file])
def test_a_long_table_may_go_on_one_row_at_a_time(form, tmp_path):
    long = FRAME.melt(var_name="hub", value_name="price", ignore_index=False)
    Forecaster(form(long.query("date < @DATES[300]"), tmp_path), **WITH_COAL).save(tmp_path / "f")
    live = Forecaster.load(tmp_path / "f")
    for row in (0, 1):
        live.update(form(long.loc[DATES[300]][row : row + 1], tmp_path))
    assert_frame_equal(
        numbers(live), numbers(Forecaster(FRAME[:300], **WITH_COAL).update(FRAME[:301]))
    )


def test_it_keeps_no_hold_on_the_users_data():
    history, row = FRAME["gas"][:300].copy(), FRAME["gas"][300:301].copy()
    live = walk(history).update(row)
    before = numbers(live)
    history[:], row[:] = 1.0, 1.0
    changed = live.forecast()
    changed.loc[0, ["series", "date", "q50"]] = "other", DATES[0], 0.0
    live.update(FRAME["gas"][:1] + 1).update(FRAME["gas"][:1])  # It replays from the start.
    assert_frame_equal(numbers(live), before)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (FRAME[300:302].assign(coal=[1, np.inf]), "coal is infinite on 2020-02-26"),
        (FRAME[300:302].astype({"coal": str}), "coal holds text"),
        (FRAME[300:302].set_axis(DATES[[300, 300]]), "gas has different values"),
        (FRAME[300:302].add_prefix("ttf_"), "none of the series gas, coal, only ttf_gas"),
        (FRAME[300:302].reset_index(drop=True), "needs dates"),
        (FRAME[300:302].set_axis([DATES[300], pd.NaT]), "every row needs a date"),
        (25.4, "not float"),
    ],
)
def test_bad_rows_are_refused_whole(rows, cause):
    live = Forecaster(FRAME[:300], **WITH_COAL)
    before = numbers(live)
    with pytest.raises(TailcastError, match=cause):
        live.update(rows)
    assert_frame_equal(numbers(live), before)


def test_an_interrupted_update_changes_nothing_even_if_the_model_works_in_place(monkeypatch):
    def update(self, parameters, state, day, context):
        state["prices"] = [day.target]
        if day.date == DATES[303].date():
            raise KeyboardInterrupt
        return state

    live = walk()
    before = numbers(live)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(RandomWalk, "update", update)
        live.update(FRAME["gas"][300:305])
    assert_frame_equal(numbers(live), before)
    assert live.update(FRAME["gas"][300:301]).origin == DATES[300].date()


def test_a_mistyped_date_is_named_and_can_be_retracted():
    live = walk().update(pd.Series([25.0], pd.to_datetime(["2029-02-26"])))
    with pytest.warns(UserWarning, match="2029-02-26"):
        live.forecast()
    live.update(FRAME["gas"][300:303]).retract("gas", "2029-02-26")
    assert_frame_equal(numbers(live), numbers(walk().update(FRAME["gas"][300:303])))
    with pytest.raises(TailcastError, match="gas has no price on 2029-02-26"):
        live.retract("gas", "2029-02-26")


def test_a_start_that_waits_for_the_next_days_input_still_counts_as_the_start():
    frame = FRAME.assign(
        cold=np.random.default_rng(0).normal(10, 5, len(FRAME)), power=prices(seed=2)
    )
    job = {
        "model": "ardl",
        "inputs": {"gas_price": "coal", "power_price": "power", "temperature": "cold"},
        "refit_every": 3,
    }
    live = Forecaster(frame[:300], "gas", **job)
    with pytest.warns(UserWarning, match="later ones need the next day's"):
        assert live.forecast()["origin"][0] == DATES[298]
    live.update(frame[300:306])
    expected = tailcast.backtest(frame[:308], "gas", start=DATES[299], **job).forecasts
    expected = expected.query("origin == @DATES[304]")[QUANTILES].to_numpy()
    with pytest.warns(UserWarning):
        assert live.forecast()[QUANTILES].to_numpy() == pytest.approx(expected, abs=1e-9)


def test_a_period_that_is_over_is_refused_at_first_and_left_out_later():
    with pytest.raises(TailcastError, match="is over"):
        walk(averages="2019-01..2019-02")
    live = walk(averages=["2020-02..2020-02", "next-week"]).update(FRAME["gas"][300:310])
    with pytest.warns(UserWarning, match="is over"):
        assert live.averages()["period"].tolist() == ["next-week"]
    with pytest.raises(TailcastError, match="no levels"):
        live.probabilities()


@pytest.fixture
def file(tmp_path):
    walk(FRAME["gas"][:30]).save(tmp_path / "gas.tailcast")
    return tmp_path / "gas.tailcast"


def test_any_flipped_byte_or_cut_is_refused(file):
    whole = file.read_bytes()
    for place in [*range(70), *range(70, len(whole), 13), len(whole) - 1]:
        for damaged in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :],
        ):
            file.write_bytes(damaged)
            with pytest.raises(TailcastError, match=r"gas\.tailcast: .*damaged"):
                Forecaster.load(file)


def test_a_newer_foreign_or_missing_file_is_refused_with_the_cause(file):
    head = b"TAILCAST FORECASTER\n" + struct.pack(">IQ", 2, 3)
    file.write_bytes(head + hashlib.sha256(head + b"new").digest() + b"new")
    with pytest.raises(TailcastError, match="newer Tailcast wrote it in format 2"):
        Forecaster.load(file)
    FRAME.to_pickle(file)
    with pytest.raises(TailcastError, match="not a saved Forecaster"):
        Forecaster.load(file)
    with pytest.raises(TailcastError, match="No such file"):
        Forecaster.load(file.with_name("other"))


def test_a_failed_save_leaves_the_old_file_and_nothing_else(file, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = file.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(TailcastError, match="No space left"):
        walk().save(file)
    assert file.read_bytes() == before and list(file.parent.iterdir()) == [file]


def test_loading_fits_nothing_unless_the_model_has_changed(tmp_path, monkeypatch):
    live = walk(refit_every=4).update(FRAME["gas"][300:310])
    live.save(tmp_path / "f")
    with monkeypatch.context() as patch:
        patch.setattr(RandomWalk, "fit", None)
        assert_frame_equal(numbers(Forecaster.load(tmp_path / "f")), numbers(live))
    monkeypatch.setattr(RandomWalk, "state_version", 99)
    monkeypatch.setattr(RandomWalk, "residuals", lambda *_: np.resize([-3.0, 3.0], 100))
    with pytest.warns(UserWarning, match="random-walk has changed"):
        rebuilt = Forecaster.load(tmp_path / "f")
    assert (rebuilt.start, rebuilt.origin) == (live.start, live.origin)
    assert np.ptp(rebuilt.forecast()[["q05", "q95"]].to_numpy()) == pytest.approx(9.87, rel=0.02)


def test_the_file_of_format_1_opens_and_goes_on():
    live = Forecaster.load(saved.FOLDER / "format-1.tailcast")
    expected = json.loads((saved.FOLDER / "format-1.json").read_text())
    assert live.forecast().loc[0, list(expected)].to_dict() == pytest.approx(expected)
    corrected = saved.PRICES.copy()
    corrected.iloc[160] += 0.1
    fresh = Forecaster(corrected[: saved.HISTORY], **saved.SETTINGS).update(corrected)
    live.update(corrected)
    assert_frame_equal(numbers(live), numbers(fresh))
    assert_frame_equal(live.averages()[QUANTILES], fresh.averages()[QUANTILES])
