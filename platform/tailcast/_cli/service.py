"""The commands that run the service and talk to it."""

import json
import logging
import os
import signal
import sys
import time
from datetime import UTC, datetime
from threading import Event, Thread
from typing import Annotated

from typer import Option

from tailcast._base.errors import TailcastError
from tailcast._base.secrets import hidden
from tailcast._cli.arguments import ConfigPath, FileFlags, Paths, Targets

# From the signal to stop, and from the end of the service, until the process is ended by force.
_STOP_SECONDS, _EXIT_SECONDS = 25.0, 3.0


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {"time": when, "level": record.levelname.lower(), "logger": record.name}
        return json.dumps(fields | {"message": hidden(super().format(record).strip())})


def _event_set_by(*signals: signal.Signals) -> Event:
    event = Event()
    for number in signals:
        signal.signal(number, lambda *_: event.set())
    return event


def _stop_signal() -> Event:
    return _event_set_by(signal.SIGTERM, signal.SIGINT)


def _force_exit(code: int, seconds: float, after: Event | None = None) -> None:
    """End the process `seconds` from now, or from `after`, if it is still there.

    Python would wait for ever for a thread or an exit handler that a plugin has left behind.
    """

    def wait_and_exit() -> None:
        if after:
            after.wait()
        time.sleep(seconds)
        logging.getLogger("tailcast").error("something holds up the exit: ending by force")
        os._exit(code)

    Thread(target=wait_and_exit, daemon=True).start()


def run(config: ConfigPath) -> None:
    """Run the live service until it is told to stop."""
    stop = _stop_signal()
    hangup = _event_set_by(signal.SIGHUP) if sys.platform != "win32" else None

    from tailcast._config.config import load_config
    from tailcast._lifecycle.running import running
    from tailcast._service.service import probe_plugins

    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.captureWarnings(True)
    log = logging.getLogger("tailcast")
    log.setLevel(logging.INFO)
    _force_exit(1, _STOP_SECONDS, after=stop)
    loaded = load_config(config, probe=probe_plugins)
    try:
        with running(loaded, hangup, stop) as service:
            service.failover.follow(stop)
    except Exception:
        _force_exit(2, _EXIT_SECONDS)
        raise
    log.info("stopped")
    _force_exit(0, _EXIT_SECONDS)


def reload(config: ConfigPath) -> None:
    """Make the running service take up added, changed and removed jobs, as SIGHUP does."""
    from tailcast._config.config import state_dir_of
    from tailcast._lifecycle.reloads import ask_to_reload

    outcome = ask_to_reload(state_dir_of(config), config)
    if outcome.error:
        raise TailcastError(f"nothing was changed: {outcome.error}")
    print(f"Reloaded: {outcome.summary()}")
    if outcome.need_restart:
        print(f"warning: {outcome.warning()}", file=sys.stderr)


def send(
    files: Paths,
    file_flags: FileFlags,
    to: Annotated[
        list[str], Option(metavar="ENDPOINT", help="The feed. Repeat it for each standby's.")
    ] = ["tcp://127.0.0.1:5555"],  # noqa: B006
    targets: Targets = None,
    timeout: Annotated[float, Option(min=0.1, help="Seconds to wait for each answer.")] = 30.0,
    server_key: Annotated[
        str | None, Option(help="The feed's CURVE public key. Put yours in TAILCAST_SECRET_KEY.")
    ] = None,
    name: Annotated[
        str | None,
        Option("--sender", metavar="NAME", help="Who sends. Its repeats then undo no correction."),
    ] = None,
) -> None:
    """Send prices to a running service, and wait until all are stored."""
    from tailcast._base.prices import PriceTable
    from tailcast._cli import sender
    from tailcast._cli.inputs import read

    reading = read(files, file_flags)
    table = PriceTable()
    for wanted in targets or reading.names():
        table |= reading.series_called(wanted)
    secret_key = os.environ.get("TAILCAST_SECRET_KEY") if server_key else None
    counts = sender.send(table, sender.Destination(to, timeout, server_key, secret_key), name)
    # Scripts read this line, so its words are the same whatever the counts.
    print(
        f"{len(table)} series: {counts['accepted']:,} prices accepted, "
        f"{counts['duplicates']:,} duplicates, {counts['revised']:,} revised"
    )


def demo(
    serve: Annotated[bool, Option("--serve", help="Stay up, with the dashboard.")] = False,
) -> None:
    """Run the whole service on bundled data, and print the forecasts that reach Redis."""
    from tailcast._cli.demo.show import run_demo

    run_demo(_stop_signal(), serve)
