"""Withdrawing the scores whose origin or outcome has been retracted.

What is published cannot be unsaid, so each is published once more, marked as withdrawn.
"""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from tailcast._base.days import AFTER_ALL, BEFORE_ALL, to_day
from tailcast._contracts.documents import ScoreDocument, decode_score, encode
from tailcast._engine.align import Aligner
from tailcast._engine.as_published import Terms
from tailcast._engine.periods import period_at
from tailcast._engine.publishing import NewDocument
from tailcast._store.archive import Archive
from tailcast._store.packing import TurnRecords
from tailcast._store.progress import JobProgress


class Retraction(NamedTuple):
    """Some prices of one of a job's targets have gone, and none of them is before `earliest`."""

    series: str
    earliest: int
    aligner: Aligner
    """With all of the job's prices that stand."""

    def withdraw_scores(self, archive: Archive, progress: JobProgress) -> None:
        """Store the withdrawals, and count them in `progress`."""
        job, new = self.aligner.job.name, []
        stored = archive.published_forecasts(job, self._origins(progress), True, False)
        records = TurnRecords(stored)
        for origin, forecast in sorted(records.published.items()):
            newest = {one.key: one for one in map(decode_score, forecast.scores)}
            standing = [one for one in newest.values() if not one.withdrawn]
            if void := {*self._void(origin, forecast.terms(), standing)}:
                for score in map(decode_score, archive.bodies(job, "score", origin)):
                    if score.sequence in void:
                        sequence = progress.score_sequence = progress.score_sequence + 1
                        body = encode(replace(score, sequence=sequence, withdrawn=True))
                        new.append(NewDocument("score", sequence, origin, body))
        archive.add(job, [*records.with_records(new)])

    def _origins(self, progress: JobProgress) -> range:
        """The days from which a forecast can reach a retracted price."""
        job = self.aligner.job
        earlier, _ = self.aligner.targets(last=self.earliest - 1)
        reaching = earlier if job.averages else earlier[-job.horizon :]
        last = max(progress.furthest_origin or BEFORE_ALL, progress.newest_origin or BEFORE_ALL)
        return range(int(reaching.min(initial=self.earliest)), last + 1)

    def _void(self, origin: int, terms: Terms, scores: list[ScoreDocument]) -> Iterator[int]:
        """The sequences of those of one forecast's `scores` that no longer stand."""
        if self.series not in terms.targets:
            return
        job = self.aligner.job
        is_gone = not any(self._has_price(name, origin, origin) for name in job.targets)
        for score in scores:
            legs = (job.combinations | {**terms.formulas}).get(score.series, [score.series])
            if is_gone or (self.series in legs and not self._has_outcome(score)):
                yield score.sequence

    def _has_outcome(self, score: ScoreDocument) -> bool:
        """An average that has only lost some of its prices is scored again."""
        last = to_day(score.date)
        if score.first is None:
            return self._has_price(self.series, last, last)
        end = period_at(score.period, to_day(score.origin), self.aligner.market).last_open
        is_over = any(self._has_price(name, end, AFTER_ALL) for name in self.aligner.job.targets)
        return is_over and self._has_price(self.series, to_day(score.first), last)

    def _has_price(self, series: str, first: int, last: int) -> bool:
        return len(self.aligner.prices.span(series, first, last)[0]) > 0
