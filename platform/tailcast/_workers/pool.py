"""What the local pool and the Dask cluster have in common."""

import os
from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol, TypeVar

Result = TypeVar("Result")

#: Several threads would change the order of sums, and so the last digits, from machine to machine.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkLostError(Exception):
    """The work was killed or timed out, so it says nothing about the data. It may be retried."""


class Workers(Protocol):
    capacity: int
    """How much work it is useful to have submitted at once."""

    def submit(self, work: Callable[[], Result]) -> Future[Result]: ...

    def close(self) -> None:
        """End at once, running work included."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
