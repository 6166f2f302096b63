"""A plugin whose parts misbehave on demand: while the folder `MOODS` has a file for them."""

from support.plugins import install

SOURCE = """
    import ctypes, os, pathlib, time
    import numpy as np
    from tailcast.distributions import Normal
    from tailcast.plugin import Feed, Fit, Model, Prediction, Role, Scorer, Sink, hookimpl

    def misbehave(name):
        file, leaked = pathlib.Path(os.environ["MOODS"], name), []
        while True:
            try:
                mood = file.read_text()
            except FileNotFoundError:
                return
            if mood == "abort":
                os.abort()
            if mood == "fork":  # As a pool of processes does.
                os.fork()
                time.sleep(150)
                os._exit(0)
            if mood == "hang":  # As compiled code does, it keeps the interpreter's lock.
                ctypes.PyDLL(None).sleep(1000)
            if mood == "leak":
                leaked.append(np.ones(2_000_000))
            time.sleep(0.02)
            if mood == "slow":
                return time.sleep(0.5)

    class Sums(Model):
        '''Its forecast depends on every price. Its moods are named SERIES.OPERATION.'''
        name, roles = "sums", {"other": Role()}
        def suits(self, history):
            return False
        def fit(self, history, previous, context):
            misbehave(f"{history.series[0]}.fit")
            return Fit({"series": history.series[0], "scale": history.target.std()})
        def start(self, parameters, history, previous, context):
            others = history.inputs.get("other", np.zeros(1))
            return {"total": history.target.sum() + others.sum()}
        def update(self, parameters, state, day, context):
            misbehave(f"{parameters['series']}.update")
            return {"total": state["total"] + day.target + day.inputs.get("other", [0])[0]}
        def predict(self, parameters, state, ahead, context):
            misbehave(f"{parameters['series']}.predict")
            return Prediction([[Normal(state["total"], parameters["scale"])] for _ in ahead.dates])

    class Member(Sums):
        name = "member"
        def suits(self, history):
            return True
        def update(self, parameters, state, day, context):
            misbehave("member")
            return super().update(parameters, state, day, context)

    class MoodyScorer(Scorer):
        name = "moody"
        def score(self, outcome):
            misbehave("scorer")
            return {"moody": 1.0}

    class MoodyFeed(Feed):
        name = "moody"
        def run(self, intake):
            while not intake.stopping.wait(0.05):
                misbehave("feed")

    class MoodySink(Sink):
        name = "moody"
        def publish(self, documents):
            misbehave("sink")

    @hookimpl
    def tailcast_models():
        return [Sums, Member]

    @hookimpl
    def tailcast_scorers():
        return [MoodyScorer]

    @hookimpl
    def tailcast_feeds():
        return [MoodyFeed]

    @hookimpl
    def tailcast_sinks():
        return [MoodySink]
"""


class Moods:
    """Installs the plugin in `folder`. Give `env` to whatever is to load it."""

    def __init__(self, folder, version="1.2"):
        self._folder = folder / "moods"
        self._folder.mkdir(parents=True)
        self.env = install(folder, "moody", SOURCE, version) | {"MOODS": str(self._folder)}

    def set(self, name, mood):
        """`mood` is "abort", "hang", "fork", "leak", "slow", or "wait" until it is cleared."""
        (self._folder / name).write_text(mood)

    def clear(self):
        for file in self._folder.iterdir():
            file.unlink()
