"""Trying out the installed plugins in another process, before a service imports them itself."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial

from tailcast._base.activity import STARTING, this_process
from tailcast._contracts.loader import load, outside_entry_points
from tailcast._engine.scoring import Scorers
from tailcast._workers.pool import Limits, WorkLostError
from tailcast._workers.processes import Processes


def fatal_plugins(disable: Sequence[str], limits: Limits) -> dict[str, str]:
    """By name, how each plugin that hangs or aborts while it is loaded does so."""
    untried, fatal = [one.name for one in outside_entry_points() if one.name not in disable], {}
    while untried:
        with closing(Processes(0, limits.megabytes)) as processes:
            try:
                processes.run(partial(_load, untried, tuple(disable)), limits)
                break
            except WorkLostError as error:
                if error.step == STARTING:  # It is the machine that is at fault.
                    break
                fatal[untried[error.step]] = f"it is switched off, as loading it failed: {error}"
                untried = untried[error.step + 1 :]
    return fatal


def _load(names: Sequence[str], disable: tuple[str, ...]) -> None:
    entries = outside_entry_points()
    for step, name in enumerate(names):
        this_process.begin_step(step)
        own = [entry for entry in entries if entry.name == name]
        Scorers.from_registry(load(own, disable).registry, {})
