import copy
import gc
import io
import pickle
import sys
import types
import weakref
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pandas.testing import assert_frame_equal

import tailcast
from support.harness import QUANTILES, prices
from tailcast._api.arguments import request_of
from tailcast._engine.documents import forecast_json
from tailcast._engine.once import forecast_once

NAME = "<b>$gas$"
GAS = prices(150, name=NAME)
JOB = {"model": "random-walk", "horizon": 3}


@pytest.fixture(autouse=True)
def no_figure_is_left():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def line(axes, label):
    return next(one for one in axes.lines if one.get_label() == label).get_ydata()


def published():
    request, _ = request_of(
        "forecast", GAS, None, "random-walk", None, None, {"horizon": 3}, None, None
    )
    checked = forecast_once(request.jobs[0], request.table)
    return tailcast.Forecast.from_json(forecast_json(request.jobs[0], checked, datetime.now(UTC)))


@pytest.mark.parametrize(
    "make",
    [
        lambda: tailcast.forecast(GAS, **JOB),
        lambda: tailcast.scenarios(GAS, **JOB),
        lambda: tailcast.Forecaster(GAS, **JOB),
        published,
    ],
    ids=["forecast", "scenarios", "Forecaster", "Forecast"],
)
def test_a_forecast_shows_as_a_table_and_draws_its_fan(make):
    expected, axes = tailcast.forecast(GAS, **JOB), make().plot()
    assert line(axes, "observed")[-1] == GAS.iloc[-1]
    assert line(axes, "median").tolist() == [GAS.iloc[-1], *expected["q50"]]
    band = next(one for one in axes.collections if one.get_label() == "90%")
    assert band.get_paths()[0].vertices[:, 1].max() == expected["q95"].max()
    own = pyplot.figure().add_subplot()
    assert make().plot(ax=own) is own and own.lines
    page = make()._repr_html_()
    assert "<table" in page and "&lt;b&gt;$gas$" in page and NAME not in page


def test_a_fit_and_a_backtest_show_and_draw():
    found = pickle.loads(pickle.dumps(tailcast.fit(GAS, model="random-walk")))
    assert f"{found.parameters['sigma']:#.4g}" in found._repr_html_()
    residuals = found.plot().lines[0].get_ydata()
    assert residuals == pytest.approx(np.diff(GAS) / found.parameters["sigma"])
    result = tailcast.backtest(GAS, model="random-walk")
    page = result._repr_html_()
    assert f"{result.scores['crps'][0]:#.4g}" in page and NAME not in page
    assert line(result.plot(), "outcome").tolist() == result.forecasts["actual"].tolist()


def test_the_frames_are_plain_dataframes():
    frame = tailcast.forecast(GAS, **JOB)
    by_hand = pd.DataFrame(
        {"series": NAME, "origin": pd.to_datetime([GAS.index[-1].date()] * 3), "horizon": [1, 2, 3]}
        | {"date": pd.to_datetime(pd.bdate_range(GAS.index[-1], periods=4)[1:].date)}
        | {name: frame[name].tolist() for name in ("mean", *QUANTILES, "distribution")}
    )
    by_hand = by_hand.astype({"distribution": frame["distribution"].dtype})
    assert type(frame) is pd.DataFrame
    assert_frame_equal(frame, by_hand)
    assert_frame_equal(by_hand, copy.deepcopy(frame))
    assert_frame_equal(pd.concat([frame, frame]), pd.concat([by_hand, by_hand]))
    pickled = pickle.dumps(frame.drop(columns="distribution"))
    assert b"tailcast" not in pickled
    assert pickle.loads(pickle.dumps(frame))["q50"].equals(frame["q50"])
    frame.drop(columns="distribution").to_parquet(io.BytesIO())


def test_they_are_the_same_without_the_quick_constructor_of_pandas_3(monkeypatch):
    quick = tailcast.forecast(GAS, **JOB).drop(columns="distribution")
    monkeypatch.delattr(pd.api, "internals", raising=False)
    assert_frame_equal(tailcast.forecast(GAS, **JOB).drop(columns="distribution"), quick)


def test_the_plots_of_pandas_still_work_also_after_changes():
    def changed():
        frame = tailcast.forecast(GAS, **JOB)
        frame["own"] = [7, 8, 9]
        frame.index = frame.pop("horizon")
        return frame

    assert changed().plot(y="own").lines[0].get_xydata().tolist() == [[1, 7], [2, 8], [3, 9]]
    assert len(changed().plot.line(x="date", y=["q05", "q95"]).lines) == 2
    assert len(changed()[["q05", "q95"]].plot().lines) == 2


def test_paths_are_freed_with_their_frame():
    gc.disable()
    try:
        frame = tailcast.scenarios(GAS, **JOB)
        index = weakref.ref(frame.index)
        del frame
        assert index() is None
    finally:
        gc.enable()


def test_in_a_notebook_the_bar_counts_the_series_and_then_goes(monkeypatch):
    shown = []
    handle = types.SimpleNamespace(update=shown.append)
    display = types.SimpleNamespace(HTML=str, display=lambda *_, **__: handle)
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    tailcast.forecast(pd.DataFrame({"a": GAS, "b": GAS}), each="*", workers=1, **JOB)
    assert [text[-3:] for text in shown] == ["0/2", "1/2", "2/2", ""]
