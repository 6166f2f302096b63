"""The part of a live job's turn that makes and numbers its documents. It stores nothing itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from tailcast._base.days import BEFORE_ALL, Floats, to_date, to_day
from tailcast._base.errors import TailcastError
from tailcast._base.serialisation import pack
from tailcast._contracts.documents import decode_forecast, decode_score
from tailcast._contracts.scorer import Outcome, Scorer
from tailcast._contracts.sink import DocumentKind
from tailcast._engine import documents
from tailcast._engine.averages import Average, with_actuals
from tailcast._engine.engine import Engine, Step
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.marginal import Marginal
from tailcast._engine.periods import OpenPeriod, Period
from tailcast._engine.scoring import SCORED_PATHS, Scorers, flatten, outcome_of
from tailcast._engine.state import JobState
from tailcast._engine.track_record import NextDayResult, next_day_result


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
        if isinstance(self.content, bytes):
            return documents.read_marginals(self.content, horizon)
        return [marginal for marginal in self.content.marginals if marginal.horizon == horizon]

    def averages(self) -> Sequence[Average]:
        if isinstance(self.content, bytes):
            return documents.read_averages(decode_forecast(self.content))
        return self.content.averages

    def stale_inputs(self) -> list[str]:
        content = self.content
        return (decode_forecast(content) if isinstance(content, bytes) else content).stale_inputs

    def has_score_of(self, outcome: Outcome, period: Period | None) -> bool:
        """Whether its newest score for that series and horizon, or period, has the same outcome."""
        wanted = (outcome.series, period.name if period else outcome.horizon)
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
    """All that a turn gives the service to store."""

    numbering: Numbering
    documents: list[NewDocument] = field(default_factory=list)
    checkpoints: list[PackedState] = field(default_factory=list)
    samples: list[JointSamples] = field(default_factory=list)
    next_day_results: list[NextDayResult] = field(default_factory=list)
    forecast_errors: list[str | None] = field(default_factory=list)
    """For each forecast that was tried, why it failed, or None if it did not."""
    scorer_faults: dict[str, str] = field(default_factory=dict)


class PublicationBuilder:
    """Builds the `publication` of one turn. The service stores it, and the sinks publish it."""

    def __init__(self, engine: Engine, inputs: PublishingInputs) -> None:
        self._engine, self._job, self._inputs = engine, engine.job, inputs
        self._published = dict(inputs.published)
        self._scorers = Scorers(inputs.scorers)
        self._numbering = replace(inputs.numbering)
        self.publication = Publication(self._numbering, scorer_faults=self._scorers.faults)

    def take_step(self, before: JobState, step: Step) -> Iterator[None]:
        """Save the state, score the forecasts of its date, and forecast from it if it is new.

        It pauses between those stages: see `turn.compute_in_stages`.
        """
        state, numbering = step.state, self._numbering
        is_new_fit = step.fit is not None and step.fit.through == state.fitted_through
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
                yield from self._score(origin, horizon, before, step)
        for ended in state.periods_ending_by(state.origin):
            self._score_averages(ended, state.origin)
        yield
        is_new = numbering.newest_origin is None or state.origin > numbering.newest_origin
        if is_new or (not step.is_newest and self._has_gained_late_inputs(state)):
            yield from self._forecast(state)
        numbering.furthest_origin = max(state.origin, numbering.furthest_origin or BEFORE_ALL)

    def bring_up_to_date(self, state: JobState) -> Iterator[None]:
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
            forecast = self._engine.forecast(state)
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

    def _score(self, origin: int, horizon: int, before: JobState, step: Step) -> Iterator[None]:
        """Score the forecast from `origin` for the step's date."""
        job, forecast = self._job, self._published[origin]
        marginals = forecast.marginals(horizon)
        if tuple(marginal.series for marginal in marginals) != job.targets:
            return  # The job had other targets then.
        samples = None if forecast.samples is None else forecast.samples[:, horizon - 1]
        today = step.state.origin
        yield
        for outcome, by_scorer in self._scorers.score(
            to_date(origin), to_date(today), marginals, step.actuals, samples
        ):
            yield
            scores = flatten(by_scorer)
            if horizon == 1 and "crps" in scores:
                column = job.targets.index(outcome.series)
                if result := next_day_result(before, step.state, column, outcome, scores["crps"]):
                    self.publication.next_day_results.append(result)
            self._publish_score(origin, today, outcome, scores)

    def _score_averages(self, ended: OpenPeriod, today: int) -> None:
        for origin in filter(self._published.__contains__, ended.origins):
            averages = self._published[origin].averages()
            for marginal, actual in with_actuals(self._job, averages, ended):
                outcome = outcome_of(marginal, to_date(origin), marginal.date, actual)
                scores = flatten(self._scorers.scores_of(outcome))
                self._publish_score(origin, today, outcome, scores, ended.period)

    def _publish_score(
        self,
        origin: int,
        today: int,
        outcome: Outcome,
        scores: dict[str, float],
        period: Period | None = None,
    ) -> None:
        """A replay publishes only outcomes that have changed."""
        numbering = self._numbering
        if numbering.has_reached(today) and self._published[origin].has_score_of(outcome, period):
            return
        sequence = numbering.score_sequence = numbering.score_sequence + 1
        body = documents.score_json(self._job.name, outcome, scores, sequence, period)
        self.publication.documents.append(NewDocument("score", sequence, origin, body))
