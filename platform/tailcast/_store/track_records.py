"""Each job's newest one-day-ahead results, beside those of a random walk, for monitoring."""

from collections import defaultdict
from typing import NamedTuple

from tailcast._engine.track_record import NextDayResult
from tailcast._store.connection import Connection
from tailcast._store.schema import replace_into

KEPT = 60


class TrackRecord(NamedTuple):
    outcomes: int
    crps_ratio: float | None
    """The job's CRPS over the random walk's; for several series, the mean of those ratios."""
    coverage_90: float


class TrackRecords:
    def __init__(self, connection: Connection) -> None:
        self._execute = connection.execute

    def add(self, job: str, result: NextDayResult) -> None:
        """Slots are reused in turn, so the table is bounded and a correction replaces its row."""
        slot = result.dates_since_first_fit % KEPT
        values = (result.crps, result.random_walk_crps, int(result.within_90))
        self._execute(replace_into("outcomes"), (slot, job, result.series, *values))

    def forget(self, job: str, dates: range | None = None) -> None:
        """Drop all results, or those of some `dates`, which count from the job's first fit."""
        dates = range(KEPT) if dates is None else dates[:KEPT]
        if slots := ", ".join(str(date % KEPT) for date in dates):
            self._execute(f"DELETE FROM outcomes WHERE slot IN ({slots}) AND job = ?", (job,))

    def by_job(self) -> dict[str, TrackRecord]:
        by_job = defaultdict(list)
        for job, *row in self._execute(
            "SELECT job, count(*), sum(crps) / nullif(sum(walk), 0), avg(held) "
            "FROM outcomes GROUP BY job, series"
        ):
            by_job[job].append(row)
        records = {}
        for job, rows in by_job.items():
            counts, ratios, shares = zip(*rows, strict=True)
            ratio = None if None in ratios else sum(ratios) / len(rows)
            records[job] = TrackRecord(max(counts), ratio, float(sum(shares)) / len(rows))
        return records
