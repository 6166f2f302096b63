"""What a worker process is doing, kept in memory that it shares with its supervisor.

The supervisor reads it to tell slow work from a hang, and to name the culprit after a crash. In any
other process nobody reads it.
"""

import struct
from mmap import mmap
from typing import NamedTuple

_LAYOUT = struct.Struct("<iI248s")
SIZE = _LAYOUT.size
#: The step until the work has been loaded.
STARTING = -1


class Activity(NamedTuple):
    step: int = STARTING
    """Which part of the work is running, such as a job's place in a batch."""
    progress: int = 0
    """It changes whenever the step gets further."""
    plugin_call: str = ""
    """The call into a plugin that the job does not name, if one is running."""

    @classmethod
    def read(cls, memory: mmap) -> "Activity":
        step, progress, plugin_call = _LAYOUT.unpack_from(memory)
        return cls(step, progress, plugin_call.rstrip(b"\0").decode(errors="replace"))

    def write(self, memory: mmap) -> None:
        _LAYOUT.pack_into(memory, 0, self.step, self.progress, self.plugin_call.encode())


class _ActivityWriter:
    def __init__(self) -> None:
        self.memory: mmap | None = None

    def begin_step(self, step: int) -> None:
        if self.memory is not None:
            _LAYOUT.pack_into(self.memory, 0, step, 0, b"")

    def made_progress(self) -> None:
        """Start the step's time limit anew."""
        if self.memory is not None:
            step, progress, plugin_call = _LAYOUT.unpack_from(self.memory)
            _LAYOUT.pack_into(self.memory, 0, step, progress + 1, plugin_call)

    def swap_plugin_call(self, plugin_call: str) -> str:
        """Report `plugin_call` as running, and return the one that was."""
        if self.memory is None:
            return ""
        step, progress, before = Activity.read(self.memory)
        Activity(step, progress, plugin_call).write(self.memory)
        return before


this_process = _ActivityWriter()
