"""One job in the service: reading and committing its turns, and going back for corrections."""

import hashlib
from collections.abc import Sequence
from datetime import UTC, datetime

import msgspec

from tailcast._base.days import BEFORE_ALL, to_day
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._contracts.scorer import Scorer
from tailcast._engine.engine import Engine
from tailcast._engine.publishing import PublishedForecast, PublishingInputs
from tailcast._engine.state import JobState
from tailcast._engine.turn import Turn, TurnResult
from tailcast._service.health import log
from tailcast._service.refits import Refits
from tailcast._store.journal import Change
from tailcast._store.progress import JobProgress
from tailcast._store.store import Store


class LiveJob:
    """What the service keeps in memory of one job. Call its methods within a transaction."""

    __slots__ = (
        "_needs_history",
        "_newest_forecast",
        "_refits",
        "_store",
        "engine",
        "failure",
        "job",
        "max_dates",
        "progress",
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
        self.max_dates = 1
        """For its next turn."""
        self.state: JobState | None = None
        self._needs_history = False
        self._newest_forecast: PublishedForecast | None = None
        described = msgspec.json.encode((engine.job, engine.model.state_version), order="sorted")
        fingerprint = hashlib.sha256(described).hexdigest()[:16]
        if progress.fingerprint == fingerprint:
            self.state = store.checkpoints.newest_state(self.job.name, progress)
            return
        if progress.fingerprint:
            log.info(
                "job %s or its model has changed: rebuilding it from the journal", self.job.name
            )
        progress.fingerprint = fingerprint
        self._rewind(BEFORE_ALL, outdates_forecast=True)

    def notice(self, change: Change) -> None:
        """Go back to before the first origin that `change` affects, if the job has passed it."""
        if self.state is None:
            self._refits.forget(self.job.name)
            return
        affected = self._first_affected_origin(change, self.state.calendar)
        has_passed = affected <= self.state.origin
        if change.retracted and change.series in self.job.targets:
            # The date before may have closed only because the retracted one had arrived.
            kept = [one.origin for one in self.progress.checkpoints if one.origin < affected]
            self._rewind(kept[-1] if kept else BEFORE_ALL, has_passed)
        elif has_passed:
            self._rewind(affected, outdates_forecast=True)
        else:
            # A fit may be under way for the date being entered, which is after the origin.
            self._refits.forget(self.job.name, reaching=affected)

    def read(self, scorers: Sequence[Scorer]) -> Turn | None:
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
        published = self._read_published(self.state, prices)
        return Turn(
            self.job,
            self.state,
            prices,
            has_history,
            max_dates=self.max_dates,
            run_fits=False,
            finished_fit=self._refits.finished(self.job.name),
            publishing=PublishingInputs(
                self.progress, published, scorers, datetime.now(UTC), has_checkpoint
            ),
            disable=self.engine.contexts.disable,
            model=self.engine.model,
        )

    def read_history(self) -> PriceTable:
        """Every price of every series that the job uses."""
        return PriceTable({name: self._store.journal.since(name) for name in self.job.series()})

    def commit(self, result: TurnResult) -> None:
        """Store the outcome of the turn that `read` gave last."""
        publication = result.publication
        assert publication is not None
        self._store.commit_turn(self.job.name, self.progress, publication)
        self.state = result.state
        self._needs_history = result.ending == "needs history" or (
            self._needs_history and result.ending != "caught up"
        )
        if result.dates_taken:
            self.waiting = ""
        if result.fits:
            self._refits.forget(self.job.name)
        # Keeping it saves reading it back to score it. Longer ones would take too much memory.
        if publication.newest_forecast and self.job.horizon == len(self.job.targets) == 1:
            self._newest_forecast = publication.newest_forecast
        for cause in publication.forecast_errors:
            self.set_failure(cause or "")

    def set_failure(self, cause: str) -> None:
        """Record why the job has no forecast, or with "" that it has one again."""
        if cause and not self.failure:
            log.error("job %s has no forecast: %s", self.job.name, cause)
        self.failure = cause

    def _initial_state(self, prices: PriceTable) -> JobState | None:
        progress = self.progress
        if self.job.start is not None:
            progress.start = to_day(self.job.start)
            self.waiting = f"waiting for a price dated {self.job.start} or later"
            return self.engine.initial_state(prices, progress.start)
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
        return self.engine.initial_state(prices, progress.start)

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
        origins = [state.origin, *state.earlier_origins[: self.job.horizon - 1]]
        is_replay = progress.has_reached(state.origin + 1)
        if is_replay:
            aligner = self.engine.aligner(prices, state.calendar)
            days, _ = aligner.targets(state.origin + 1)
            # A calendar that is still to be judged can close other dates than these.
            days = days[: self.max_dates] if state.parameters is not None else days
            origins += filter(progress.has_reached, days.tolist())
        elif self._newest_forecast and progress.newest_origin == state.origin:
            return {state.origin: self._newest_forecast}
        found = {
            origin: self._store.archive.published_forecast(self.job.name, origin, is_replay)
            for origin in origins
        }
        return {origin: forecast for origin, forecast in found.items() if forecast}

    def _first_affected_origin(self, change: Change, calendar_name: str) -> int:
        if change.series in self.job.targets:
            return change.earliest
        aligner = self.engine.aligner(PriceTable(), calendar_name)
        return min(
            aligner.first_origin_to_see(role, source, change.earliest)
            for role, source in self.job.sources()
            if source.series == change.series
        )

    def _rewind(self, before: int, outdates_forecast: bool) -> None:
        """Go back to the newest checkpoint before the day `before`."""
        checkpoints, name = self._store.checkpoints, self.job.name
        checkpoints.rewind(name, self.progress, before)
        self.progress.outdated |= outdates_forecast
        self.state = checkpoints.newest_state(name, self.progress)
        self._refits.forget(name)
        checkpoints.save_progress(name, self.progress)
