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
from tailcast._engine.as_published import Terms, redivided
from tailcast._engine.findings import beyond_alarms
from tailcast._engine.fitting import FitReport, FitRequest
from tailcast._engine.forecast import CheckedForecast, forecast_at
from tailcast._engine.hindsight import Hindsight, WrongPrice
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
    hindsight: Hindsight = Hindsight()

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
    fresh_terms: Terms | None = None
    """Those of a forecast that was made a moment ago."""

    def terms(self) -> Terms:
        if self.fresh_terms:
            return self.fresh_terms
        assert isinstance(self.content, bytes)
        return Terms.of(decode_forecast(self.content))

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
                is_same = (score.date, score.actual) == (outcome.date, outcome.actual)
                return is_same and not score.withdrawn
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
            findings = beyond_alarms(state.findings, state.suspects)
            state.findings = [one.without_flags() for one in findings]
        self.publication.checkpoints.append(
            PackedState(
                state.origin,
                state.fitted_through,
                pack(replace(state, parameters=None)),
                pack(step.fit) if is_new_fit else None,
            )
        )
        yield
        if state.origin in self._published:
            self._note_wrong_prices(self._published[state.origin], step)
        for dates_since, origin in enumerate(state.earlier_origins, 1):
            if origin in self._published:
                yield from self._score(origin, dates_since, step)
        for ended in state.periods_ending_by(state.origin):
            self._score_averages(ended, state.origin)
        yield
        is_new = numbering.newest_origin is None or state.origin > numbering.newest_origin
        if is_new or (not step.is_newest and self._has_gained_late_inputs(state)):
            yield from self._forecast(state, is_backfill=not step.is_newest)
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

    def _note_wrong_prices(self, forecast: PublishedForecast, step: Step) -> None:
        """A replay has come to the origin of `forecast`, which may have begun from other prices."""
        numbering, used = self._numbering, self._last_prices(forecast.marginals(1))
        by_target = self._job.targets, used, step.before.last_prices, step.actuals.tolist()
        for name, last, day_before, price in zip(*by_target, strict=True):
            # A price that was carried forward was only late.
            if last not in (price, day_before) and not math.isnan(last + price):
                change = WrongPrice(name, step.state.origin, last, price, numbering.sequence)
                sequence = forecast.terms().sequence
                numbering.hindsight = numbering.hindsight.with_change(change, sequence)

    def _forecast(self, state: JobState, is_backfill: bool = False) -> Iterator[None]:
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
        dates = [one.date for one in forecast.marginals[:: len(job.targets)]]
        self._published[origin] = PublishedForecast(
            revision,
            forecast._replace(paths=None),
            samples,
            earlier.scores if earlier else (),
            fresh_terms=Terms(job.model, sequence, job.targets, dates, job.combinations),
        )
        self._numbering.sequence, self._numbering.newest_origin = sequence, origin
        self._numbering.outdated = False
        if is_backfill:
            self._numbering.hindsight = self._numbering.hindsight.with_backfill(sequence)

    def _score(self, origin: int, dates_since: int, step: Step) -> Iterator[None]:
        """Score what was forecast from `origin` for the step's date, on that forecast's terms."""
        job, forecast, today = self._job, self._published[origin], step.state.origin
        marginals, terms = forecast.marginals(dates_since), forecast.terms()
        if (horizon := terms.horizon_of(today, step.state.calendar)) is None:
            return
        if horizon != dates_since:  # An open day has had no price, or a closed day has had one.
            marginals = forecast.marginals(horizon)
        width, lasts = len(terms.targets), self._last_prices(marginals)
        actuals, joint = step.actuals, {}
        yield
        if terms.targets != job.targets:
            lost = redivided(terms.targets, job.targets)
            actuals = np.where([name in lost for name in job.targets], np.nan, actuals)
        elif forecast.samples is not None and forecast.samples.shape[2] == width:
            joint = self._scorers.joint_scores(lasts, actuals, forecast.samples[:, horizon - 1])
        is_monitored = horizon == dates_since == 1 and self._is_monitored(origin, terms)
        of_targets = {one.series: one for one in marginals[:width]}
        for column, (name, actual) in enumerate(zip(job.targets, actuals.tolist(), strict=True)):
            if name in of_targets and not math.isnan(actual):
                outcome = outcome_of(of_targets[name], to_date(origin), to_date(today), actual)
                scores = self._publish_score(of_targets[name], outcome, today, joint)
                yield
                if is_monitored and "crps" in scores:
                    result = next_day_result(step, column, outcome, scores["crps"])
                    self.publication.next_day_results += filter(None, [result])
        if derived := marginals[width:]:
            came_true = Paths.realised(np.array([today]), actuals[None], lasts)
            quantities = self._engine.quantities
            for one, actual in quantities.with_outcomes(derived, came_true, terms.formulas):
                outcome = outcome_of(one, to_date(origin), to_date(today), actual)
                self._publish_score(one, outcome, today, {})

    def _is_monitored(self, origin: int, terms: Terms) -> bool:
        """Monitoring judges the model that the job has now, on prices that were right."""
        wrong = self._numbering.hindsight.wrong_prices_behind(origin, terms.sequence)
        return terms.model == self._job.model and not wrong

    def _last_prices(self, marginals: Sequence[Marginal]) -> list[float]:
        """For each of the job's targets, what a forecast began from. It may not have had it."""
        lasts = {one.series: one.last for one in marginals}
        return [lasts.get(name, math.nan) for name in self._job.targets]

    def _score_averages(self, ended: OpenPeriod, today: int) -> None:
        quantities = self._engine.quantities
        for origin in filter(self._published.__contains__, ended.origins):
            forecast = self._published[origin]
            lasts, terms = self._last_prices(forecast.marginals(1)), forecast.terms()
            period = ended
            if terms.targets != self._job.targets:
                lost = redivided(terms.targets, self._job.targets)
                is_lost = [name in lost for name in self._job.targets]
                period = ended._replace(totals=np.where(is_lost, np.nan, ended.totals).tolist())
            averages = filter(ended.is_forecast_by, forecast.averages())
            came_true = Paths.ended(period, lasts)
            for one, actual in quantities.with_outcomes(averages, came_true, terms.formulas):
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
