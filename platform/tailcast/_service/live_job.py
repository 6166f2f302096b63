"""One job in the service: reading and committing its turns, and going back for corrections."""

import hashlib
import pickle
from datetime import UTC, datetime

import msgspec

from tailcast._base.days import BEFORE_ALL, to_day
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._engine.engine import Engine
from tailcast._engine.hindsight import WrongPrice
from tailcast._engine.job_calendar import calendar_notice, infers_calendar
from tailcast._engine.publishing import Publication, PublishedForecast, PublishingInputs
from tailcast._engine.rewinding import first_to_replay
from tailcast._engine.state import JobState
from tailcast._service.refits import Refits
from tailcast._service.reporting import log
from tailcast._service.work import LiveTurn
from tailcast._store.journal import Change
from tailcast._store.progress import JobProgress
from tailcast._store.store import Store
from tailcast._store.withdrawals import Retraction


def fingerprint_of(engine: Engine) -> str:
    described = msgspec.json.encode((engine.job, engine.model.state_version), order="sorted")
    return hashlib.sha256(described).hexdigest()[:16]


def _dates_between(kept: JobState | None, undone: JobState | None) -> range | None:
    """Those that a rewind undoes, counted from the first fit, or None for all."""
    if kept is None or undone is None:
        return None
    return range(kept.dates_since_first_fit + 1, undone.dates_since_first_fit + 1)


class LiveJob:
    """What the service keeps in memory of one job. Call its methods within a transaction."""

    __slots__ = (
        "_needs_history",
        "_newest_day_read",
        "_pickled_job",
        "_refits",
        "_store",
        "awaited",
        "behind_since",
        "engine",
        "failure",
        "is_computing",
        "is_turn_outdated",
        "job",
        "losses",
        "max_dates",
        "progress",
        "stalled",
        "state",
        "waiting",
    )

    def __init__(self, engine: Engine, progress: JobProgress, store: Store, refits: Refits) -> None:
        self.engine, self.job, self.progress = engine, engine.job, progress
        self._store, self._refits = store, refits
        self.failure = ""
        """Why the newest origin has no forecast."""
        self.waiting = ""
        """Why the job has not begun."""
        self.awaited: list[str] = []
        """The series that keep a date from closing, although others have their price for it."""
        self.behind_since: float | None = None
        """Since when, by the monotonic clock, it has had prices to take in."""
        self.losses, self.stalled = 0, ""
        """How many turns in a row were lost with their worker, and how the last one was."""
        self.is_computing = self.is_turn_outdated = False
        """Whether a worker has its turn, and whether that turn's prices have changed since."""
        self.max_dates = 1
        """For its next turn."""
        self.state: JobState | None = None
        self._pickled_job = pickle.dumps(engine.job)
        self._needs_history = False
        self._newest_day_read = BEFORE_ALL
        fingerprint = fingerprint_of(engine)
        if progress.fingerprint == fingerprint:
            self.state = store.checkpoints.newest_state(self.job.name, progress)
            return
        if progress.fingerprint:
            log.info(
                "job %s or its model has changed: rebuilding it from the journal", self.job.name
            )
        progress.fingerprint = fingerprint
        progress.infers_holidays |= not progress.sequence
        self._rewind(BEFORE_ALL, outdates_forecast=True)

    def notice(self, change: Change) -> bool:
        """Go back to before the first origin that `change` affects, if the job has passed it.

        Returns whether the change outdates the turn that `read` gave last.
        """
        if change.retracted and change.series in self.job.targets and self.progress.score_sequence:
            self._withdraw_scores(change)
        if self.state is None:
            self._refits.forget(self.job.name)
            return True
        aligner = self.engine.aligner(PriceTable(), self.state.calendar)
        affected = aligner.first_origin_to_see(change.series, change.earliest)
        # Before the first fit a turn may settle on another calendar, which moves an input's dates.
        is_unsure = self.state.parameters is None and change.series not in self.job.targets
        outdates = affected <= self._newest_day_read or change.retracted or is_unsure
        self.is_turn_outdated |= outdates
        origins = (one.origin for one in self.progress.checkpoints)
        first = first_to_replay(aligner, change.series, change.earliest, change.retracted, origins)
        if first <= self.state.origin:
            self._note_corrected_suspects(self.state, change)
            self._rewind(first, outdates_forecast=affected <= self.state.origin)
        else:
            # A fit may be under way for the date being entered, which is after the origin.
            self._refits.forget(self.job.name, reaching=affected)
        return outdates

    def read(self) -> LiveTurn | None:
        """The job's next turn, or None if it has too little history to begin.

        A job without a checkpoint gets its initial state here.
        """
        has_checkpoint = bool(self.progress.checkpoints)
        if has_checkpoint and self.state is not None:
            has_history = self._needs_history or self.state.needs_history_next()
            prices = self.read_history() if has_history else self._read_new_prices(self.state)
        else:
            has_history, prices = True, self.read_history()
            self.state = self._initial_state(prices)
        if self.state is None:
            return None
        self.is_turn_outdated = False
        newest_days = (day for name in self.job.targets for day in prices[name][0][-1:].tolist())
        self._newest_day_read = max([self.state.origin, *newest_days])
        published = self._read_published(self.state, prices)
        return LiveTurn(
            self._pickled_job,
            self._without_acknowledged(self.state),
            dict(prices),
            has_history,
            self.max_dates,
            self._refits.finished(self.job.name),
            PublishingInputs(self.progress, published, (), datetime.now(UTC), has_checkpoint),
        )

    def read_history(self) -> PriceTable:
        """Every price of every series that the job uses."""
        return PriceTable({name: self._store.journal.since(name) for name in self.job.series()})

    def commit(self, result: Publication, awaited: list[str]) -> None:
        """Store the outcome of the turn that `read` gave last."""
        self._store.commit_turn(self.job.name, self.progress, result)
        was_unfitted = self.state is not None and self.state.parameters is None
        is_first_fit = was_unfitted and result.state.parameters is not None
        if is_first_fit and infers_calendar(self.job, self.engine.model):
            taken = calendar_notice(self.job, result.state.calendar)
            log.info("job %s %s", self.job.name, taken.text)
        self.state, self.awaited = result.state, awaited
        if self.losses and (result.checkpoints or result.ending == "caught up"):
            log.info("job %s has recovered", self.job.name)
            self.losses, self.stalled = 0, ""
        self._needs_history = result.ending == "needs history" or (
            self._needs_history and result.ending != "caught up"
        )
        if result.checkpoints:
            self.waiting = ""
        if result.fits:
            self._refits.forget(self.job.name)
        for cause in result.forecast_errors:
            self.set_failure(cause or "")

    def set_failure(self, cause: str) -> None:
        """Record why the job has no forecast, or with "" that it has one again."""
        if cause and not self.failure:
            log.error("job %s has no forecast: %s", self.job.name, cause)
        self.failure = cause

    def set_aside(self, cause: str) -> None:
        """Record a lost turn. The next takes one date, so that those before the fault get out."""
        self.losses, self.max_dates = self.losses + 1, 1
        self.stalled = f"{self.job.model} was stopped, and is tried again: {cause}"
        log.error("job %s is set aside: %s", self.job.name, cause)

    def _withdraw_scores(self, change: Change) -> None:
        calendar = self.state.calendar if self.state else None
        aligner = self.engine.aligner(self.read_history(), calendar)
        retraction = Retraction(change.series, change.earliest, aligner)
        retraction.withdraw_scores(self._store.archive, self.progress)
        self._store.checkpoints.save_progress(self.job.name, self.progress)

    def _note_corrected_suspects(self, state: JobState, change: Change) -> None:
        """A replay finds a wrong price that a forecast began from. This finds the others that had
        raised an alarm: those of inputs, of the history, and of dates without a forecast."""
        progress = self.progress
        for one in state.suspects:
            if one.series == change.series and one.day >= change.earliest:
                days, prices = self._store.journal.since(one.series, one.day)
                right = prices.item(0) if days[:1].tolist() == [one.day] else None
                # An input's alarm may be dated after its price, if that was carried forward.
                if right is not None or change.retracted:
                    wrong = WrongPrice(one.series, one.day, one.price, right, progress.sequence)
                    progress.hindsight = progress.hindsight.with_change(wrong, progress.sequence)

    def _without_acknowledged(self, state: JobState) -> JobState:
        """The state less the misprints that an operator has seen, so that no forecast warns."""
        if not state.suspects:
            return state
        seen = self._store.acknowledgements.covers
        kept = [one for one in state.suspects if not (one.is_undone and seen(one))]
        return msgspec.structs.replace(state, suspects=kept)

    def _initial_state(self, prices: PriceTable) -> JobState | None:
        progress = self.progress
        if self.job.start is not None:
            progress.start = to_day(self.job.start)
            self.waiting = f"waiting for a price dated {self.job.start} or later"
            return self.engine.initial_state(prices, progress.start, progress.infers_holidays)
        try:
            newest, _ = self.engine.newest_origin(prices)
        except TailcastError as error:
            self.waiting = f"waiting for history: {error}"
            if progress.newest_origin is not None:
                self.set_failure(self.waiting)
            return None
        # A remembered start stands, unless its price has since been retracted.
        progress.start = newest if progress.start is None else min(progress.start, newest)
        self.waiting = "waiting for its first fit"
        return self.engine.initial_state(prices, progress.start, progress.infers_holidays)

    def _read_new_prices(self, state: JobState) -> PriceTable:
        """The prices that the dates after the origin need, however long the history."""
        journal, first = self._store.journal, state.origin + 1
        prices = PriceTable({name: journal.since(name, first) for name in self.job.targets})
        if self.job.inputs:
            first = self.engine.aligner(prices, state.calendar).first_input_date(first)
            for _, source in self.job.sources():
                prices[source.series] = journal.since(source.series, first, carry=True)
        return prices

    def _read_published(self, state: JobState, prices: PriceTable) -> dict[int, PublishedForecast]:
        """The forecasts that the turn may score or revise, by origin."""
        progress = self.progress
        origins = state.origins_in_reach(self.job.horizon)
        is_replay = progress.has_reached(state.origin + 1)
        if is_replay or state.open_periods:
            aligner = self.engine.aligner(prices, state.calendar)
            days, _ = aligner.targets(state.origin + 1)
            # A calendar that is still to be judged can close other dates than these.
            days = days[: self.max_dates] if state.parameters is not None else days
            origins += filter(progress.has_reached, days.tolist())
            for ending in state.periods_ending_by(int(days.max(initial=BEFORE_ALL))):
                origins += ending.origins
        return self._store.archive.published_forecasts(
            self.job.name, origins, with_scores=is_replay, with_samples=len(self.job.targets) > 1
        )

    def _rewind(self, before: int, outdates_forecast: bool) -> None:
        """Go back to the newest checkpoint before the day `before`."""
        checkpoints, name = self._store.checkpoints, self.job.name
        checkpoints.rewind(name, self.progress, before)
        self.progress.outdated |= outdates_forecast
        undone, self.state = self.state, checkpoints.newest_state(name, self.progress)
        if self.progress.score_sequence:  # The replay gives back those results that still stand.
            self._store.track_records.forget(name, _dates_between(self.state, undone))
        self._refits.forget(name)
        checkpoints.save_progress(name, self.progress)
