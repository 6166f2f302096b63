"""A live job's turn, which makes and numbers its documents. It stores nothing itself."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from tailcast._base.days import BEFORE_ALL, Floats, to_date, to_day
from tailcast._base.errors import TailcastError
from tailcast._base.serialisation import pack
from tailcast._contracts.documents import decode_forecast, decode_score
from tailcast._contracts.scorer import Outcome, Scorer
from tailcast._contracts.sink import DocumentKind
from tailcast._engine import documents
from tailcast._engine.findings import beyond_alarms
from tailcast._engine.fitting import FitReport, FitRequest
from tailcast._engine.forecast import CheckedForecast, forecast_at
from tailcast._engine.marginal import Marginal
from tailcast._engine.periods import OpenPeriod
from tailcast._engine.quantities import Paths
from tailcast._engine.scoring import SCORED_PATHS, Scorers, Scores, outcome_of
from tailcast._engine.state import JobState
from tailcast._engine.track_record import NextDayResult, next_day_result
from tailcast._engine.turn import Step, Turn


class Numbering(msgspec.Struct, omit_defaults=True):
    """What a job has published so far. This is a stored format."""

    sequence: int = 0
    """The sequence number of its newest forecast."""
    score_sequence: int = 0
    newest_origin: int | None = msgspec.field(default=None, name="published")
    """The origin of its newest forecast."""
    furthest_origin: int | None = msgspec.field(default=None, name="furthest")
    """The latest origin that it ever reached. After a correction, it replays the dates up to it."""
    outdated: bool = False
    """Whether its newest forecast rests on data that has since changed."""

    def has_reached(self, origin: int) -> bool:
        return self.furthest_origin is not None and origin <= self.furthest_origin


class PublishedForecast(NamedTuple):
    """The newest revision of the forecast from one origin."""

    revision: int
    content: bytes | CheckedForecast
    """Its JSON or, if it was made a moment ago, the forecast itself."""
    samples: Floats | None = None
    """For a joint job: prices by path, horizon and series."""
    scores: Sequence[bytes] = ()
    """The JSON of its scores so far, oldest first. Only a replay needs them."""
    forgotten_through: int = BEFORE_ALL
    """The job's scores of dates up to this one were published, but may no longer be stored."""

    def marginals(self, horizon: int) -> list[Marginal]:
        """Of the targets, and then of the derived series."""
        if isinstance(content := self.content, bytes):
            return documents.read_marginals(decode_forecast(content), horizon)
        return [one for one in (*content.marginals, *content.derived) if one.horizon == horizon]

    def averages(self) -> Sequence[Marginal]:
        if isinstance(self.content, bytes):
            return documents.read_averages(decode_forecast(self.content))
        return self.content.averages

    def stale_inputs(self) -> list[str]:
        content = self.content
        return (decode_forecast(content) if isinstance(content, bytes) else content).stale_inputs

    def has_score_of(self, outcome: Outcome, period: str) -> bool:
        """Whether its newest score for that series and horizon, or period, has the same outcome."""
        wanted = (outcome.series, period or outcome.horizon)
        for score in map(decode_score, reversed(self.scores)):
            if (score.series, score.period or score.horizon) == wanted:
                return (score.date, score.actual) == (outcome.date, outcome.actual)
        return to_day(outcome.date) <= self.forgotten_through


class PublishingInputs(NamedTuple):
    numbering: Numbering
    published: dict[int, PublishedForecast]
    """By origin, the forecasts that the turn may score or revise."""
    scorers: Sequence[Scorer]
    now: datetime
    has_checkpoint: bool
    """Whether the turn's state is at a date that the job took in, and not an initial one."""


class NewDocument(NamedTuple):
    kind: DocumentKind
    sequence: int
    origin: int
    body: bytes
    record: bytes = b""
    """What the store keeps of it. The service's worker adds this."""


class PackedState(NamedTuple):
    """A `JobState` as bytes. Parameters can be large, so they are stored once, with their fit."""

    origin: int
    fitted_through: int | None
    state: bytes
    new_fit: bytes | None


class JointSamples(NamedTuple):
    """Paths that are kept until their outcomes can be scored."""

    origin: int
    paths: Floats
    oldest_unscored_origin: int


@dataclass(slots=True)
class Publication:
    """All that a turn gives the service to store, and what the job needs next."""

    state: JobState
    numbering: Numbering
    ending: Literal["caught up", "max dates", "needs history", "needs fit"] = "caught up"
    fits: list[tuple[FitReport, bool]] = field(default_factory=list)
    """Each fit that fell due, and whether its parameters were taken."""
    wanted_fit: FitRequest | None = None
    """The fit that the job waits for or, if it has caught up, one that it will soon need."""
    documents: list[NewDocument] = field(default_factory=list)
    checkpoints: list[PackedState] = field(default_factory=list)
    """One for each date that the turn took in."""
    samples: list[JointSamples] = field(default_factory=list)
    next_day_results: list[NextDayResult] = field(default_factory=list)
    forecast_errors: list[str | None] = field(default_factory=list)
    """For each forecast that was tried, why it failed, or None if it did not."""
    scorer_faults: dict[str, str] = field(default_factory=dict)


class PublicationBuilder:
    """Builds the `publication` of one turn. The service stores it, and the sinks publish it."""

    def __init__(self, turn: Turn, inputs: PublishingInputs) -> None:
        self._turn, self._inputs = turn, inputs
        self._engine, self._job = turn.engine, turn.engine.job
        self._published = dict(inputs.published)
        self._scorers = Scorers(inputs.scorers)
        self._numbering = replace(inputs.numbering)
        self.publication = Publication(turn.state, self._numbering)
        self.publication.scorer_faults = self._scorers.faults

    def stages(self, max_dates: int | None = None) -> Iterator[None]:
        """Run the turn, for at most so many dates. It pauses between the stages of each date, so
        that a worker with many turns can take them through each stage together."""
        turn, publication = self._turn, self.publication
        for step in turn.steps():
            yield from self._take_step(step)
            if len(publication.checkpoints) == max_dates and not step.is_newest:
                publication.ending = "max dates"
                return
        if turn.needs == "history":
            publication.ending = "needs history"
        elif turn.needs:
            publication.ending, publication.wanted_fit = "needs fit", turn.needs
        else:
            for through, _ in turn.state.pending_refits[:1]:
                publication.wanted_fit = FitRequest.of(turn.state, through)
            yield from self._bring_up_to_date(turn.state)

    def _take_step(self, step: Step) -> Iterator[None]:
        """Save the state, score the forecasts of its date, and forecast from it if it is new."""
        state, numbering = step.state, self._numbering
        self.publication.state = state
        is_new_fit = step.fit is not None and step.fit.through == state.fitted_through
        if step.fit:
            self.publication.fits.append((step.fit, is_new_fit))
            state.findings = beyond_alarms(state.findings, state.suspects)
        self.publication.checkpoints.append(
            PackedState(
                state.origin,
                state.fitted_through,
                pack(replace(state, parameters=None)),
                pack(step.fit) if is_new_fit else None,
            )
        )
        yield
        for horizon, origin in enumerate(state.earlier_origins, 1):
            if origin in self._published:
                yield from self._score(origin, horizon, step)
        for ended in state.periods_ending_by(state.origin):
            self._score_averages(ended, state.origin)
        yield
        is_new = numbering.newest_origin is None or state.origin > numbering.newest_origin
        if is_new or (not step.is_newest and self._has_gained_late_inputs(state)):
            yield from self._forecast(state)
        numbering.furthest_origin = max(state.origin, numbering.furthest_origin or BEFORE_ALL)

    def _bring_up_to_date(self, state: JobState) -> Iterator[None]:
        """At the newest date, publish a revision if a correction has outdated the forecast."""
        numbering = self._numbering
        if self._inputs.has_checkpoint or self.publication.checkpoints:
            if numbering.outdated or numbering.newest_origin != state.origin:
                yield from self._forecast(state)
        elif numbering.outdated and numbering.newest_origin is not None:
            self.publication.forecast_errors.append(
                "its newest forecast is out of date, and no price is left from its start on"
            )

    def _has_gained_late_inputs(self, state: JobState) -> bool:
        """Whether the newest forecast, from this origin, went without inputs that have now come.

        If they came together with the next prices, a job that waits for them would forecast now.
        """
        if state.origin != self._numbering.newest_origin or state.origin not in self._published:
            return False
        roles = [self._engine.model.roles[role] for role in self._job.inputs]
        return any(role.lead and not role.waits for role in roles) and bool(
            {*self._published[state.origin].stale_inputs()} - {*state.stale_inputs}
        )

    def _forecast(self, state: JobState) -> Iterator[None]:
        job, origin, publication = self._job, state.origin, self.publication
        earlier = self._published.get(origin)
        sequence, revision = self._numbering.sequence + 1, earlier.revision + 1 if earlier else 0
        try:
            forecast = forecast_at(self._engine, state)
            yield
            body = documents.forecast_json(job, forecast, self._inputs.now, sequence, revision)
        except TailcastError as error:
            publication.forecast_errors.append(str(error))
            return
        samples = None
        if forecast.paths is not None and len(job.targets) > 1:
            samples = forecast.paths[:SCORED_PATHS].copy()
            oldest = min(state.earlier_origins, default=origin)
            publication.samples.append(JointSamples(origin, samples, oldest))
        if forecast.paths is not None and job.paths:
            # Paths go first, so that a reader who is told of the forecast finds them in place.
            paths = documents.paths_json(job, forecast, forecast.paths, sequence)
            publication.documents.append(NewDocument("paths", sequence, origin, paths))
        publication.documents.append(NewDocument("forecast", sequence, origin, body))
        publication.forecast_errors.append(None)
        self._published[origin] = PublishedForecast(
            revision, forecast._replace(paths=None), samples, earlier.scores if earlier else ()
        )
        self._numbering.sequence, self._numbering.newest_origin = sequence, origin
        self._numbering.outdated = False

    def _score(self, origin: int, horizon: int, step: Step) -> Iterator[None]:
        """Score the forecast from `origin` for the step's date."""
        job, forecast, today = self._job, self._published[origin], step.state.origin
        marginals, width = forecast.marginals(horizon), len(job.targets)
        if tuple(marginal.series for marginal in marginals[:width]) != job.targets:
            return  # The job had other targets then.
        lasts = [marginal.last for marginal in marginals[:width]]
        samples = None if forecast.samples is None else forecast.samples[:, horizon - 1]
        is_same_width = samples is not None and samples.shape[1] == width
        yield
        joint = self._scorers.joint_scores(lasts, step.actuals, samples) if is_same_width else {}
        for column, actual in enumerate(step.actuals.tolist()):
            if not math.isnan(actual):
                outcome = outcome_of(marginals[column], to_date(origin), to_date(today), actual)
                scores = self._publish_score(marginals[column], outcome, today, joint)
                yield
                if horizon == 1 and "crps" in scores:
                    result = next_day_result(step, column, outcome, scores["crps"])
                    self.publication.next_day_results += filter(None, [result])
        if marginals[width:]:
            came_true = Paths.realised(np.array([today]), step.actuals[None], lasts)
            for one, actual in self._engine.quantities.with_outcomes(marginals[width:], came_true):
                outcome = outcome_of(one, to_date(origin), to_date(today), actual)
                self._publish_score(one, outcome, today, {})

    def _score_averages(self, ended: OpenPeriod, today: int) -> None:
        for origin in filter(self._published.__contains__, ended.origins):
            forecast = self._published[origin]
            lasts = {one.series: one.last for one in forecast.marginals(1)}
            came_true = Paths.ended(
                ended, [lasts.get(name, math.nan) for name in self._job.targets]
            )
            averages = filter(ended.is_forecast_by, forecast.averages())
            for one, actual in self._engine.quantities.with_outcomes(averages, came_true):
                self._publish_score(
                    one, outcome_of(one, to_date(origin), one.date, actual), today, {}
                )

    def _publish_score(
        self, marginal: Marginal, outcome: Outcome, today: int, joint: Scores
    ) -> dict[str, float]:
        """Returns the scores. A replay publishes only outcomes that have changed."""
        numbering, origin = self._numbering, to_day(outcome.origin)
        scores, forecast = self._scorers.scores_of(outcome, joint), self._published[origin]
        if not (numbering.has_reached(today) and forecast.has_score_of(outcome, marginal.period)):
            sequence = numbering.score_sequence = numbering.score_sequence + 1
            body = documents.score_json(self._job.name, marginal, outcome, scores, sequence)
            self.publication.documents.append(NewDocument("score", sequence, origin, body))
        return scores
