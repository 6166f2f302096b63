"""A third party's feed, sink and model that misbehave on demand.

A file in the config's folder such as `sink.open` holds what that call does: hang, abort or cancel.
"""

from support.plugins import install

_SOURCE = """
    import asyncio, os, threading, time
    from pathlib import Path
    from tailcast.distributions import Normal
    from tailcast.plugin import Feed, Fit, Model, Options, Prediction, Sink, hookimpl

    def obey(order):
        what = order.read_text() if order.exists() else ""
        if what == "hang":
            threading.Thread(target=time.sleep, args=(1000,), daemon=False).start()
            time.sleep(1000)
        if what == "abort":
            os.abort()
        if what == "cancel":
            raise asyncio.CancelledError

    class UnrulySink(Sink):
        name = "unruly"
        def open(self, site):
            self.folder = site.config_dir
            obey(self.folder / "sink.open")
        def check(self):
            obey(self.folder / "sink.check")
        def publish(self, documents):
            pass
        def close(self):
            obey(self.folder / "sink.close")

    class UnrulyFeed(Feed):
        name = "unruly"
        def open(self, site):
            self.folder = site.config_dir
        def run(self, intake):
            with (self.folder / "feed.runs").open("a") as runs:
                runs.write("x")
            obey(self.folder / "feed.run")

    class ScaledOptions(Options, frozen=True):
        scale_file: str = ""
        login: str = ""

    class Scaled(Model):
        name = "scaled"
        options: ScaledOptions
        def fit(self, history, previous, context):
            return Fit({})
        def start(self, parameters, history, previous, context):
            return {"last": history.target[-1]}
        def update(self, parameters, state, day, context):
            return {"last": day.target}
        def predict(self, parameters, state, ahead, context):
            scale = float(Path(self.options.scale_file).read_text())
            return Prediction([[Normal(state["last"], scale)]])

    @hookimpl
    def tailcast_sinks():
        return [UnrulySink]

    @hookimpl
    def tailcast_feeds():
        return [UnrulyFeed]

    @hookimpl
    def tailcast_models():
        return [Scaled]
"""
SINK, FEED = '[[sinks]]\nuse = "unruly"\n', '[[feeds]]\nuse = "unruly"\n'


def install_unruly(folder):
    """Gives the environment that has the plugin."""
    return install(folder, "unruly_parts", _SOURCE)
