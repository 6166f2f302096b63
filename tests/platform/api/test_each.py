import io
import json
import os

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import tailcast
from support.harness import QUANTILES, cli, prices
from tailcast import TailcastError
from tailcast._api.each import run_jobs
from tailcast._base.prices import PriceTable
from tailcast._config.arguments import Request
from tailcast._jobs.job import Job

WIDE = pd.DataFrame(
    {name: prices(120, seed) for seed, name in enumerate(["NG1", "NG2", "NG3", "CL1"])}
)
WIDE.loc[WIDE.index[5:], "NG2"] = np.nan
LONG = WIDE.melt(var_name="hub", value_name="price", ignore_index=False).dropna().reset_index()
WALK = {"model": "random-walk", "workers": 1}


def alone(name, **more):
    return tailcast.forecast(WIDE, name, model="random-walk", **more)


@pytest.mark.parametrize(
    "table",
    [
        WIDE,
        LONG,
        LONG.set_index(["date", "hub"])["price"],
        LONG.set_axis(["ds", "unique_id", "y"], axis=1).astype({"unique_id": "category"}),
    ],
    ids=["wide", "long", "two levels", "as statsforecast"],
)
def test_each_series_gets_what_it_would_alone_and_a_bad_one_is_reported(table):
    with pytest.warns(UserWarning, match="skipped NG2: .*NG2 has 5 usable prices"):
        frame = tailcast.forecast(table, each="NG*", horizon=2, above=25, **WALK)
    expected = [alone(name, horizon=2, above=25) for name in ("NG1", "NG3")]
    assert_frame_equal(frame.iloc[:, :-1], pd.concat(expected, ignore_index=True).iloc[:, :-1])
    odds = pd.concat([one.probabilities() for one in expected], ignore_index=True)
    assert_frame_equal(frame.probabilities(), odds)
    assert list(frame.attrs["failures"]) == ["NG2"]


def test_two_columns_may_name_the_series():
    table = LONG.assign(hub=LONG["hub"].str[:2], contract="m" + LONG["hub"].str[2], unit="USD")
    frame = tailcast.forecast(table, each="* m1", **WALK)
    assert frame["series"].tolist() == ["NG m1", "CL m1"]
    assert frame["q50"].tolist() == pytest.approx(WIDE[["NG1", "CL1"]].iloc[-1].tolist())


@pytest.mark.filterwarnings("ignore:skipped")
def test_unreadable_columns_are_reported_and_stop_nothing():
    table = WIDE.assign(NG2=np.inf, NG3=WIDE["NG3"].astype(str), remark="fine")
    frame = tailcast.forecast(table, each="*", **WALK)
    assert frame["series"].tolist() == ["NG1", "CL1"]
    infinite, text = frame.attrs["failures"].values()
    assert "NG2 is infinite" in infinite and "NG3 holds text" in text
    result = tailcast.backtest(table.assign(NG4=WIDE["NG2"], NG5=np.nan), each="ng?", **WALK)
    assert result.scores["series"].tolist() == ["NG1"]
    assert all(any(name in note for note in result.notes) for name in ("NG2", "NG3", "NG4", "NG5"))


def test_a_series_that_ends_before_a_period_stops_no_other_in_a_backtest():
    table = WIDE.assign(NG2=WIDE["CL1"][:80])
    result = tailcast.backtest(table, each="NG*", averages="2019-05..2019-05", **WALK)
    assert set(result.averages["series"]) == {"NG1", "NG3"}
    assert "random-walk on NG2 has no average of 2019-05..2019-05 with an outcome" in result.notes


@pytest.mark.filterwarnings("ignore:skipped")
def test_fits_and_scenarios_come_by_series():
    fits = tailcast.fit(WIDE, each="NG*", options={"errors": "normal"}, **WALK)
    assert {name: one.parameters["sigma"] for name, one in fits.items()} == pytest.approx(
        {name: (WIDE[name].diff() ** 2).mean() ** 0.5 for name in ("NG1", "NG3")}
    )
    paths = tailcast.scenarios(WIDE, each="*1", horizon=2, **WALK)
    assert_frame_equal(
        paths["CL1"], tailcast.scenarios(WIDE, "CL1", model="random-walk", horizon=2)
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"each": "TTF*"}, "'TTF\\*' matches none of the series: NG1, NG2"),
        ({"each": ""}, "matches none"),
        ({"each": ["NG1"]}, "one pattern"),
        ({"each": "NG*", "target": "NG1"}, "drop the target"),
        ({"each": "NG2"}, "every series failed: .*5 usable prices"),
        ({"each": "NG*", "horizon": 0}, "horizon.*at least 1"),
        ({"each": "NG*", "workers": 0}, "at least 1"),
    ],
)
def test_nonsense_is_refused(arguments, cause):
    with pytest.raises(TailcastError, match=cause):
        tailcast.forecast(WIDE, **WALK | arguments)


class EndsItsProcess(dict):
    """Options that end the process that receives them."""

    def __reduce__(self):
        return os._exit, (3,)


def test_a_worker_that_dies_costs_only_its_series():
    jobs = [
        Job(name, "any", (name,), options=EndsItsProcess() if name == "b" else {}) for name in "abc"
    ]
    results, failures = run_jobs(slice, Request(PriceTable(), jobs, has_each=True), workers=2)
    assert [job.name for job, _ in results] == ["a", "c"]
    assert "ended with code 3" in failures["b"]


def test_the_commands_go_on_past_a_bad_cell_of_a_long_file(tmp_path, command):
    damaged = LONG.astype({"price": object})
    damaged.loc[damaged.index[-1], "price"] = "2x5"
    damaged.to_csv(file := tmp_path / "long.csv", index=False)
    flags = [file, "--each", "*", "--model", "random-walk", "--workers", 1]
    done = command("forecast", *flags, "--json", "--out", tmp_path / "all.json")
    documents = [json.loads(line) for line in done.out.splitlines()]
    assert [one["job"] for one in documents] == ["random-walk.NG1", "random-walk.NG3"]
    assert documents[1]["forecasts"][0]["quantiles"] == alone("NG3")[QUANTILES].iloc[0].tolist()
    assert "skipped NG2" in done.err and f"line {len(LONG) + 1} has '2x5'" in done.err
    assert len(json.loads((tmp_path / "all.json").read_text())) == 2

    done = command("backtest", *flags, "--average", "next-week", "--out", tmp_path / "results")
    assert set(pd.read_csv(tmp_path / "results" / "averages.csv")["series"]) == {"NG1", "NG3"}
    assert "next-week" in done.out and "skipped CL1" in done.err
    assert list(pd.read_csv(io.StringIO(command("read", file, "--each", "*1").out))) == [
        "date",
        "NG1",
    ]
    assert "matches none" in cli("fit", file, "--each", "TTF*", expect=2).stderr
