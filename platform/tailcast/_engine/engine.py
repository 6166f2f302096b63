"""Moving a job from one closed date to the next."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from tailcast._base.days import AFTER_ALL, BEFORE_ALL, Floats, to_date
from tailcast._base.errors import TailcastError, describe
from tailcast._base.prices import Prices
from tailcast._contracts.history import Ahead, Day
from tailcast._contracts.loader import installed
from tailcast._contracts.model import Context, Model
from tailcast._contracts.results import Values
from tailcast._engine.align import Aligner, Rows, keeps_open_days
from tailcast._engine.fitting import ContextFactory, FitReport, FitTask, Fitter, Operation
from tailcast._engine.forecast import CheckedForecast, checked_forecast
from tailcast._engine.job import Job, model_for
from tailcast._engine.state import SUSPECT, JobState
from tailcast.calendars import calendar
from tailcast.calendars._calendar import infer_calendar

_PRICES_FOR_USUAL_MOVE = 60
# In days. A mistyped month or year would stay the newest origin, and hide the real ones.
_SUSPECT_GAP = 25


class Step(NamedTuple):
    position: JobState
    actuals: Floats
    fit: FitReport | None
    """The fit that was applied or refused on this date."""


class Engine:
    """A job's rules. It holds no progress: a driver passes the position in and keeps the next."""

    __slots__ = ("job", "model", "setting")

    def __init__(self, job: Job, disable: tuple[str, ...] = (), model: Model | None = None) -> None:
        self.job = job
        self.model = model or model_for(job, installed(disable).registry)
        self.setting = ContextFactory(job.seed, disable)

    def aligner(self, prices: Prices, market: str) -> Aligner:
        return Aligner(self.job, self.model, calendar(market), prices)

    def market(self, prices: Prices, start: int = AFTER_ALL) -> str:
        """The job's calendar: as stated, or else as the dates before `start` suggest."""
        if self.job.calendar or keeps_open_days(self.job, self.model):
            return self.job.calendar or "weekdays"
        return infer_calendar(self.aligner(prices, "daily").targets(last=start - 1)[0]).name

    def newest_origin(self, prices: Prices, final: bool = False) -> tuple[int, list[str]]:
        """The newest closed date, and what the one after awaits. Refuses too short a history."""
        aligner = self.aligner(prices, self.market(prices))
        rows = aligner.closed(BEFORE_ALL, final)
        if not len(rows.days):
            raise TailcastError(f"{', '.join(self.job.targets)} has no prices")
        aligner.history(int(rows.days[-1]))
        return int(rows.days[-1]), rows.awaited

    def begin(self, prices: Prices, start: int) -> JobState:
        """The position from which the first origin is the first target date from `start` on."""
        market = self.market(prices, start)
        last, usual_move = [], []
        for column in self.aligner(prices, market).targets(last=start - 1)[1].T:
            known = column[~np.isnan(column)][-_PRICES_FOR_USUAL_MOVE:]
            moves = np.abs(np.diff(known))
            last.append(float(known[-1]) if len(known) else math.nan)
            usual_move.append(float(moves.sum() / max(np.count_nonzero(moves), 1)))
        return JobState(market, start - 1, last, usual_move)

    def advance(
        self, position: JobState, prices: Prices, fitter: Fitter, final: bool = False
    ) -> Iterator[Step]:
        """A step for each closed date after `position`, until one needs a fit that is not ready."""
        aligner = self.aligner(prices, position.calendar)
        rows = aligner.closed(position.origin + 1, final)
        for row, day in enumerate(rows.days.tolist()):
            # A start before the history leaves the calendar to be judged as the dates come in.
            if (
                position.parameters is None
                and (market := self.market(prices, day + 1)) != position.calendar
            ):
                yield from self.advance(replace(position, calendar=market), prices, fitter, final)
                return
            position = self._enter(position, day, rows, row, aligner)
            fit = None
            if (through := self._fit_due(position)) is not None:
                fit = self._ask(fitter, position, through, aligner)
                if fit is None:
                    return
                self._apply(position, fit, aligner)
            if position.parameters is not None and position.state is None:
                self._restart(position, position.parameters, aligner)
            yield Step(position, rows.targets[row], fit)

    def ask_early(self, position: JobState, prices: Prices, fitter: Fitter) -> None:
        """Have the next refit run in the idle time before it is due."""
        if position.refits:
            aligner = self.aligner(prices, position.calendar)
            self._ask(fitter, position, position.refits[0][0], aligner)

    def fit_task(self, aligner: Aligner, through: int, previous: Values | None) -> FitTask:
        history, note = aligner.history(through)
        market = aligner.market.name
        return FitTask(self.model, self.setting, market, through, history, previous, note)

    def forecast(self, position: JobState, wants_paths: bool = False) -> CheckedForecast:
        """The forecast at `position`. Raises `TailcastError` if there is none fit to publish."""
        if position.parameters is None or position.state is None:
            raise TailcastError(position.failure)
        job = self.job
        dates = calendar(position.calendar).after(to_date(position.origin), job.horizon)
        wants_paths = wants_paths or job.paths or bool(job.combinations) or len(job.targets) > 1
        ahead = Ahead(dates, position.ahead, wants_paths)
        context = self._context(position, "predict")
        try:
            prediction = self.model.predict(position.parameters, position.state, ahead, context)
            return checked_forecast(job, position, ahead, prediction, context)
        except (Exception, SystemExit) as error:
            raise TailcastError(f"{job.model} could not predict: {describe(error)}") from error

    def _enter(
        self, before: JobState, day: int, rows: Rows, row: int, aligner: Aligner
    ) -> JobState:
        now = replace(before, origin=day, warnings=[], failure="")
        if self.job.inputs:
            now.ahead = rows.ahead.row(row)
            now.stale = sorted({*rows.inputs.stale_on(row), *rows.ahead.stale_on(row)})
        targets = rows.targets[row]
        now.observe(self.job.targets, targets.tolist())
        if len(targets) > 1 and (missing := aligner.missing(day, targets)):
            now.warn(f"no price for {', '.join(missing)} on {to_date(day)}")
        if self.model.positive_only:
            targets = self._positive(now, targets)
        if now.parameters is not None:
            if day - before.origin > _SUSPECT_GAP:
                now.warn(
                    f"{SUSPECT}: {to_date(day)} is the first date since {to_date(before.origin)}"
                )
            now.earlier = [before.origin, *before.earlier[: self.job.horizon - 1]]
            now.count += 1
            if self.job.refit_every and now.count % self.job.refit_every == 0:
                now.refits = [*now.refits, (day, now.count + self.job.refit_lag)]
            if not all(map(math.isnan, targets.tolist())):
                self._update(now, now.parameters, Day(to_date(day), targets, rows.inputs.row(row)))
        return now

    def _positive(self, now: JobState, targets: Floats) -> Floats:
        for column in np.flatnonzero(targets <= 0):
            now.warn(
                f"skipped {self.job.targets[column]} = {targets[column]:g} on "
                f"{to_date(now.origin)}, as it is not positive: {self.model.positive_only}"
            )
        return np.where(targets > 0, targets, np.nan)

    def _update(self, now: JobState, parameters: Values, day: Day) -> None:
        if now.state is None:
            return
        try:
            context = self._context(now, "update")
            now.state = _a_state(self.model.update(parameters, now.state, day, context), "update")
        except (Exception, SystemExit) as error:
            now.state = None
            now.warn(f"the state was rebuilt from the history, as update failed: {describe(error)}")

    def _fit_due(self, now: JobState) -> int | None:
        if now.parameters is None:
            return now.origin
        return now.refits[0][0] if now.refits and now.refits[0][1] <= now.count else None

    def _ask(
        self, fitter: Fitter, now: JobState, through: int, aligner: Aligner
    ) -> FitReport | None:
        try:
            return fitter(through, lambda: self.fit_task(aligner, through, now.parameters))
        except TailcastError as error:
            return FitReport(through, None, str(error))

    def _apply(self, now: JobState, fit: FitReport, aligner: Aligner) -> None:
        now.refits = now.refits[1:]
        if fit.parameters is not None and self._restart(now, fit.parameters, aligner):
            now.fitted_through, now.fit_warning, now.fit_refused = fit.through, fit.message, False
            return
        cause, now.failure = now.failure or fit.message, ""
        if now.parameters is None:
            now.failure = f"{self.job.model} could not be fitted: {cause}"
        else:
            now.fit_refused = True
            now.fit_warning = (
                f"the refit through {to_date(fit.through)} was refused, "
                f"and the previous parameters kept: {cause}"
            )

    def _restart(self, now: JobState, parameters: Values, aligner: Aligner) -> bool:
        try:
            history, _ = aligner.history(now.origin)
            state = self.model.start(parameters, history, now.state, self._context(now, "start"))
            now.parameters, now.state = parameters, _a_state(state, "start")
        except (Exception, SystemExit) as error:
            now.failure = f"{self.job.model} could not start: {describe(error)}"
            return False
        return True

    def _context(self, position: JobState, operation: Operation) -> Context:
        return self.setting.context(position.calendar, position.origin, operation)


def _a_state(state: object, operation: str) -> Values:
    if not isinstance(state, dict):
        raise TailcastError(f"{operation} must return the state as a dict, not {state!r:.80}")
    return state
