"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from tailcast._base.errors import TailcastError
from tailcast._base.garbage import collect_rarely
from tailcast._base.secrets import hidden
from tailcast._cli import authors, files, operators, service
from tailcast._cli.arguments import with_groups
from tailcast._store.connection import StoreError
from tailcast._workers.pool import ONE_THREAD

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_COMMANDS_BY_PANEL: dict[str, tuple[Callable[..., None], ...]] = {
    "On files": (files.forecast, files.fit, files.backtest, files.read),
    "The service": (service.demo, service.run, service.reload, service.send),
    "Operations": (
        operators.status,
        operators.history,
        operators.acknowledge,
        operators.backup,
        operators.restore,
        operators.export,
        operators.keygen,
        operators.compile,
    ),
    "Plugins": (authors.plugins, authors.new_plugin, authors.check),
}
for panel, commands in _COMMANDS_BY_PANEL.items():
    for command in commands:
        app.command(rich_help_panel=panel)(with_groups(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("tailcast", version("tailcast"))
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Forecast distributions for daily energy prices."""


def main() -> None:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    collect_rarely()
    atexit.register(gc.freeze)  # The last collection would only delay the exit.
    if isinstance(sys.stdout, io.TextIOWrapper):  # Series have any names, whatever the locale.
        sys.stdout.reconfigure(encoding="utf-8")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app()
    except TailcastError as error:
        print(f"error: {hidden(str(error))}", file=sys.stderr)
        sys.exit(2)
    except StoreError as error:
        print(f"error: the store: {hidden(str(error))}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"error: {error.filename}: {error.strerror}", file=sys.stderr)
        sys.exit(2)
