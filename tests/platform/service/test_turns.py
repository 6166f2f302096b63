"""Reading, computing and committing as separate steps, seen from outside the service."""

import pytest

from support.harness import eventually, job, observations, prices
from support.plugins import install

GAS = prices(130)
DATES = GAS.index
GATED = """
    import os, pathlib, time
    from tailcast.distributions import Normal
    from tailcast.plugin import Fit, Model, Prediction, hookimpl

    class Gated(Model):
        name = "gated"
        def fit(self, history, previous, context):
            return Fit({})
        def start(self, parameters, history, previous, context):
            return {"total": float(history.target.sum())}
        def update(self, parameters, state, day, context):
            gate = pathlib.Path(os.environ["GATE"])
            while gate.exists():
                gate.with_suffix(".reached").touch()
                time.sleep(0.02)
            unstorable = {"bad": object()} if day.target == 999 else {}
            return {"total": state["total"] + day.target} | unstorable
        def predict(self, parameters, state, ahead, context):
            return Prediction([[Normal(state["total"], 1)]])

    @hookimpl
    def tailcast_models():
        return [Gated]
"""


def test_a_correction_while_a_model_runs_counts_and_dates_before_a_bad_state_are_published(
    service, tmp_path
):
    """The job forecasts the sum of all its prices, and stands still while `gate` exists."""
    env = install(tmp_path, "gated", GATED) | {"GATE": str(tmp_path / "gate")}
    live = service(job(model="gated", start=DATES[100]), env=env)
    live.send(GAS[:101])
    live.wait_for("a", DATES[100])
    (tmp_path / "gate").touch()
    live.send(GAS[101:102])
    eventually((tmp_path / "gate.reached").exists)
    assert live.send(GAS[101:102] + 7)["revised"] == 1
    (tmp_path / "gate").unlink()
    corrected = pytest.approx(GAS[:102].sum() + 7)
    eventually(lambda: live.latest("a")["forecasts"][0]["mean"] == corrected)

    before = live.latest("a")["sequence"]
    live.send(GAS[102:120].where(GAS.index[102:120] != DATES[114], 999))
    assert "cannot be stored" in live.trouble("a", "failing")
    assert live.wait_for("a", DATES[113])["sequence"] == before + 12


def test_prices_that_are_retracted_and_sent_again_have_one_score_that_stands(service):
    live = service(job(start=DATES[100]))
    live.send(GAS[:120])
    live.wait_for("a", DATES[119])
    live.send([one | {"value": None} for one in observations(GAS[117:120])])
    live.wait_for("a", DATES[116], revision=1)
    live.send(GAS[117:121])
    live.wait_for("a", DATES[120])
    scored = [(one["date"], "withdrawn" in one) for one in live.stream("a", "scores")]
    runs = (DATES[101:120], False), (DATES[117:120], True), (DATES[117:121], False)
    assert scored == [(f"{when:%F}", is_withdrawn) for run, is_withdrawn in runs for when in run]
