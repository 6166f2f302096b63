"""Plugins that misbehave or change while the service runs."""

from support.harness import eventually, job, prices
from support.plugins import install

GAS = prices(130)

DATES = GAS.index

WALKS = """
    import time
    from tailcast.distributions import Normal
    from tailcast.plugin import Fit, Model, Prediction, Scorer, hookimpl

    class Walk(Model):
        name, state_version = "walk", {version}
        def fit(self, history, previous, context):
            return Fit({{}})
        def start(self, parameters, history, previous, context):
            return {{"v{version}": history.target[-1]}}
        def update(self, parameters, state, day, context):
            return {{"v{version}": day.target}}
        def predict(self, parameters, state, ahead, context):
            return Prediction([[Normal(state["v{version}"], {version})]])

    class Raises(Walk):
        name = "raises"
        def fit(self, *_):
            raise SystemExit("giving up")

    class Nonsense(Walk):
        name = "nonsense"
        def predict(self, *_):
            return Prediction([[Normal(float("nan"), 1)]])

    class Hangs(Walk):
        name = "hangs"
        def fit(self, *_):
            time.sleep(1000)

    class Tires(Walk):
        name = "tires"
        def fit(self, history, previous, context):
            return Fit({{}}, converged=previous is None, message="too flat")

    class Divides(Scorer):
        name = "divides"
        def score(self, outcome):
            return {{"ratio": 1 / 0}}

    @hookimpl
    def tailcast_models():
        return [Walk, Raises, Nonsense, Hangs, Tires]

    @hookimpl
    def tailcast_scorers():
        return [Divides]
"""


def test_a_misbehaving_model_costs_only_its_own_job(service, tmp_path):
    names = ("hangs", "raises", "nonsense", "tires", "walk")
    jobs = "".join(job(name, model=name, start=DATES[100]) for name in names)
    live = service(
        "[workers]\nfit_timeout = 2\n" + jobs,
        env=install(tmp_path, "walks", WALKS.format(version=1)),
    )
    live.send(GAS)
    assert live.wait_for("walk", DATES[-1])["sequence"] == 30
    assert "crps" in live.stream("walk", "scores")[-1]["scores"]
    tired = live.wait_for("tires", DATES[-1])
    assert tired["fitted_through"] == f"{DATES[100]:%F}" and "too flat" in tired["warnings"][0]
    eventually(lambda: "stalled" in live.get("/api/status").text)
    status = live.get("/api/status").json()
    troubles = {one["name"]: one["troubles"] for one in status["jobs"]}
    assert "more than 2 s" in troubles["hangs"]["stalled"]
    assert "giving up" in troubles["raises"]["failing"]
    assert "not finite" in troubles["nonsense"]["failing"]
    assert "ZeroDivisionError" in status["problems"]["scorer divides"]
    assert live.redis.smembers("tailcast:jobs") == {b"walk", b"tires"}


def test_a_new_state_version_is_rebuilt_from_the_journal(service, tmp_path):
    live = service(
        job(model="walk", start=DATES[100]), env=install(tmp_path, "walks", WALKS.format(version=1))
    )
    live.send(GAS)
    live.wait_for("a", DATES[-1])
    live.stop()
    install(tmp_path, "walks", WALKS.format(version=2))
    rebuilt = live.start().wait_for("a", DATES[-1], revision=1)
    assert rebuilt["forecasts"][0]["distribution"] == {
        "family": "normal",
        "location": GAS.iloc[-1],
        "scale": 2,
    }
