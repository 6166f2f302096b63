"""What the local pool and the Dask cluster have in common."""

import os
from collections.abc import Callable
from concurrent.futures import Future
from numbers import Integral
from typing import Any, NamedTuple, Protocol, TypeVar

from tailcast._base.activity import STARTING
from tailcast._base.errors import TailcastError, describe

Result = TypeVar("Result")

#: Several threads would change the order of sums, and so the last digits, from machine to machine.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
#: With limits, slow work stops counting against a pool's size, so that a few fits that hang cannot
#: hold up every other job. There may then be this many times as many processes.
OVERFLOW = 4


class Limits(NamedTuple):
    """Work that passes one of these is killed. It reports its steps through `_base.activity`."""

    seconds: float
    """For a step, since it last made progress."""
    plugin_seconds: float
    """For a call into a plugin that the job does not name."""
    megabytes: float


class WorkLostError(Exception):
    """The work was killed or timed out, so it says nothing about the data. It may be retried.

    `step` and `plugin_call` are its last `Activity`. It `is_own_fault` if no other cause can be.
    """

    def __init__(
        self, cause: str, step: int = STARTING, plugin_call: str = "", is_own_fault: bool = False
    ) -> None:
        super().__init__(cause)
        self.step, self.plugin_call, self.is_own_fault = step, plugin_call, is_own_fault


class ClusterError(WorkLostError):
    """The cluster could not do the work, through no fault of the work."""


def loss_of(future: Future[Any]) -> WorkLostError | None:
    """Why the work of a future that is done has no result, if it has none."""
    if (error := future.exception()) is None or isinstance(error, WorkLostError):
        return error
    return WorkLostError(describe(error))


class Workers(Protocol):
    capacity: int
    """How much work it is useful to have submitted at once."""
    problem: str
    """What is wrong with the workers, or ""."""

    def submit(self, work: Callable[[], Result]) -> Future[Result]: ...

    def close(self) -> None:
        """End at once, running work included."""


def require_count(workers: object) -> None:
    """Raise `TailcastError` unless a user's `workers` is None, or a number of processes."""
    if workers is not None and not (isinstance(workers, Integral) and int(workers) >= 1):
        raise TailcastError(f"workers must be at least 1, and a whole number, not {workers!r}")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
