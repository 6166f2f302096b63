"""The service's condition at one moment. Everything that operators see is made from it."""

from datetime import date

import msgspec

#: What can be wrong with a job, the most serious first. A fault makes the service unwell.
FAULTS = ("stalled", "failing", "behind", "missing-series", "overdue", "suspect", "incomplete")
TROUBLES = (*FAULTS, "refit-refused", "stale-inputs", "waiting")


class JobHealth(msgspec.Struct):
    name: str
    model: str
    origin: date | None
    """Of its newest forecast."""
    troubles: dict[str, str]
    """In words, by kind."""
    overdue_seconds: float
    stale_inputs: int
    outcomes: int = 0
    crps_ratio: float | None = None
    coverage_90: float | None = None

    @property
    def severity_rank(self) -> int:
        """The place in `TROUBLES` of its most serious trouble: lower is more serious."""
        return min(map(TROUBLES.index, self.troubles), default=len(TROUBLES))

    @property
    def is_faulty(self) -> bool:
        return self.severity_rank < len(FAULTS)


class FeedHealth(msgspec.Struct):
    name: str
    silent_seconds: float
    is_silent: bool
    observations: int
    rejected: int


class SinkHealth(msgspec.Struct):
    name: str
    backlog: int
    delivered: int


class Health(msgspec.Struct):
    alive: bool
    """Whether the thread that runs the jobs is moving. If not, restart the service."""
    ready: bool
    """Whether prices can be stored, and forecasts delivered."""
    well: bool
    """Whether it is ready, no part has a problem and no job a fault. In a standby: whether the
    active service is ready, and this one could take over."""
    uptime_seconds: float
    problems: dict[str, str]
    """By part of the service, its jobs aside."""
    feeds: list[FeedHealth] = []
    sinks: list[SinkHealth] = []
    fits_refused: int = 0
    fits_lost: int = 0
    turns_lost: int = 0
    """How often a worker was killed, or died, while it computed a job's turn."""
    latency_seconds: float | None = None
    """The mean time from a stored price to its stored forecast."""
    jobs: list[JobHealth] = []
    """Those with the most serious troubles first."""
    standby: bool = False
    """Whether it is waiting to take over a shared store. It then has no feeds, sinks or jobs."""
    notes: dict[str, str] = {}
    """By subject, what an operator should know although it is no problem."""
