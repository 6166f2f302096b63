"""Numbering a job's documents and putting them on record."""

import math
from bisect import bisect_right
from functools import cache

import msgspec

from tailcast._base.days import to_date, to_day
from tailcast._contracts.scorer import Outcome
from tailcast._engine import documents
from tailcast._engine.engine import Step
from tailcast._engine.forecast import CheckedForecast, Marginal
from tailcast._engine.job import Job
from tailcast._engine.scoring import SCORED_PATHS, Scorers, flatten
from tailcast._engine.state import JobState
from tailcast._store.archive import Archive
from tailcast._store.progress import JobProgress
from tailcast._store.track_records import TrackRecords
from tailcast.distributions import LEVELS, SkewT, pinball_loss

# Paths outlive their last outcome by this many days, so that a corrected one is scored in full.
_CORRECTION_DAYS = 14


class Publisher:
    def __init__(self, archive: Archive, outcomes: TrackRecords, panel: Scorers) -> None:
        self._archive, self._outcomes, self._panel = archive, outcomes, panel
        # Each job's newest forecast of the next date, so that it need not be read back to score.
        self._tomorrow: dict[str, tuple[int, list[Marginal]]] = {}

    def forget_unstored(self) -> None:
        """Call it after a transaction is undone."""
        self._tomorrow.clear()

    def forecast(
        self, job: Job, record: JobProgress, issue: CheckedForecast, earlier: list[int]
    ) -> None:
        origin, revision = to_day(issue.origin), 0
        if record.furthest is not None and origin <= record.furthest:
            revision = len(self._archive.bodies(job.name, "forecast", origin))
        sequence = record.sequence + 1
        body = documents.forecast_document(job, issue, sequence, revision)
        if issue.paths is not None and len(job.targets) > 1:
            oldest = min(earlier, default=origin) - _CORRECTION_DAYS
            self._archive.keep_samples(job.name, origin, issue.paths[:SCORED_PATHS], oldest)
        if issue.paths is not None and job.paths:
            # Paths go first, so that a reader who is told of the forecast finds them in place.
            if record.published is not None:
                self._archive.drop_paths(job.name, record.published)
            paths = documents.paths_document(job, issue, issue.paths, sequence)
            self._archive.add(job.name, "paths", sequence, origin, paths)
        self._archive.add(job.name, "forecast", sequence, origin, body)
        record.sequence, record.published, record.outdated = sequence, origin, False
        self._tomorrow[job.name] = origin, issue.marginals[: len(job.targets)]

    def scores(self, job: Job, record: JobProgress, before: JobState, step: Step) -> None:
        """Score the forecasts that reach the step's date; in a replay, only changed outcomes."""
        position = step.position
        replaying = record.furthest is not None and position.origin <= record.furthest
        for horizon, origin in enumerate(position.earlier, 1):
            marginals = self._last_revision(job.name, origin, horizon)
            if tuple(marginal.series for marginal in marginals) != job.targets:
                continue
            samples = self._archive.samples(job.name, origin) if len(marginals) > 1 else None
            for outcome, scores in self._panel.score(
                to_date(origin),
                to_date(position.origin),
                marginals,
                step.actuals,
                None if samples is None else samples[:, horizon - 1],
            ):
                flat = flatten(scores)
                if horizon == 1:
                    self._track(job, before, position.count, outcome, flat.get("crps"))
                if not (replaying and self._already_scored(job, origin, outcome)):
                    sequence = record.score_sequence + 1
                    body = documents.score_document(job.name, outcome, flat, sequence)
                    self._archive.add(job.name, "score", sequence, origin, body)
                    record.score_sequence = sequence

    def _last_revision(self, job: str, origin: int, horizon: int) -> list[Marginal]:
        remembered, marginals = self._tomorrow.get(job, (None, []))
        if (remembered, 1) == (origin, horizon):
            return marginals
        revisions = self._archive.bodies(job, "forecast", origin)
        return documents.read_horizon(revisions[-1], horizon) if revisions else []

    def _track(
        self, job: Job, before: JobState, count: int, outcome: Outcome, crps: float | None
    ) -> None:
        column, actual = job.targets.index(outcome.series), outcome.actual
        if crps is not None and (usual := before.usual_move[column]) > 0:
            walk = usual * _crps_of_walk((actual - before.last[column]) / usual)
            held = outcome.quantiles.item(4) <= actual <= outcome.quantiles.item(94)
            self._outcomes.add(job.name, outcome.series, count, crps, walk, held)

    def _already_scored(self, job: Job, origin: int, outcome: Outcome) -> bool:
        for body in reversed(self._archive.bodies(job.name, "score", origin)):
            score = msgspec.json.decode(body, type=documents.ScoreHead)
            if (score.series, score.horizon) == (outcome.series, outcome.horizon):
                return (score.date, score.actual) == (outcome.date, outcome.actual)
        return False


def _crps_of_walk(move: float) -> float:
    """For Student's t with four degrees of freedom, whose mean size is exactly 1."""
    quantiles, losses = _walk_losses()
    # The loss is straight between quantiles, and beyond them it has a slope of 1.
    inside = min(max(move, quantiles[0]), quantiles[-1])
    right = min(bisect_right(quantiles, inside), len(quantiles) - 1)
    share = (inside - quantiles[right - 1]) / (quantiles[right] - quantiles[right - 1])
    return losses[right - 1] + share * (losses[right] - losses[right - 1]) + abs(move - inside)


@cache
def _walk_losses() -> tuple[list[float], list[float]]:
    quantiles = SkewT(0.0, math.sqrt(2), 1.0, 4.0).quantile(LEVELS)
    return quantiles.tolist(), (
        2 * pinball_loss(quantiles, quantiles[:, None]).mean(axis=1)
    ).tolist()
