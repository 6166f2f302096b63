"""The rules that move a job from one closed date to the next.

A date is closed when every price that its forecast needs has arrived; see `align`.
"""

import math
from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from tailcast._base.days import BEFORE_ALL, Floats, month_number, to_date
from tailcast._base.delivery import with_bare_names
from tailcast._base.errors import TailcastError, describe
from tailcast._base.prices import PriceTable
from tailcast._contracts.history import Ahead, Day, History
from tailcast._contracts.loader import installed
from tailcast._contracts.model import Context, Model, typed_parameters
from tailcast._contracts.results import Prediction, Values
from tailcast._engine import alarm
from tailcast._engine.align import Aligner, ClosedDates
from tailcast._engine.fitting import ContextFactory, FitReport, FitRequest, FitTask, Operation
from tailcast._engine.job_calendar import calendar_of
from tailcast._engine.job_checks import model_for
from tailcast._engine.periods import first_open_periods, open_periods_after
from tailcast._engine.quantities import Quantities
from tailcast._engine.rolls import JobRoll, job_roll, stated_roll
from tailcast._engine.state import JobState
from tailcast._jobs.job import Job
from tailcast._jobs.series import describe_series
from tailcast.calendars import calendar


class Engine:
    """A job with its model. It holds no progress: each method is given the state to work from."""

    __slots__ = ("contexts", "job", "model", "quantities", "series", "watched")

    def __init__(self, job: Job, disable: tuple[str, ...] = ()) -> None:
        self.job, self.model = job, model_for(job, installed(disable).registry)
        self.contexts = ContextFactory(job.seed, disable)
        self.quantities = Quantities(job)
        self.series = describe_series(job, self.model)
        first_uses = {one.name: one for one in reversed(self.series)}
        self.watched = [first_uses[name] for name in job.series()]
        """The targets, and then each other series once."""

    def aligner(self, prices: PriceTable, calendar_name: str | None = None) -> Aligner:
        """By default, on the calendar that all of `prices` show."""
        market = calendar(calendar_name or calendar_of(self.job, self.model, prices))
        return Aligner(self.job, self.model, self.series, market, prices)

    def newest_origin(self, prices: PriceTable, final: bool = False) -> tuple[int, list[str]]:
        """The newest closed date, and the series that keep the next one from closing.

        Raises `TailcastError` if the history up to that date is too short for the model.
        """
        aligner = self.aligner(prices)
        closed = aligner.closed_dates(BEFORE_ALL, final)
        if not len(closed.days):
            raise TailcastError(f"{', '.join(self.job.targets)} has no prices")
        aligner.history(int(closed.days[-1]))
        return int(closed.days[-1]), closed.awaited

    def initial_state(
        self, prices: PriceTable, start: int, infers_holidays: bool = True
    ) -> JobState:
        """The state of a job whose first origin will be the first target date from `start` on."""
        name = calendar_of(self.job, self.model, prices, start, infers_holidays)
        state = JobState(name, start - 1, [], [], infers_holidays=infers_holidays)
        return self._with_past_prices(state, prices)

    def before_first_fit(self, state: JobState, day: int, prices: PriceTable) -> JobState:
        """The state with the calendar and the roll that the prices up to `day` show.

        A start before the history leaves the calendar to be judged as the dates come in. The first
        fit will find this roll, so `day` must raise no alarm if it has one.
        """
        judged = calendar_of(self.job, self.model, prices, day + 1, state.infers_holidays)
        if judged != state.calendar:
            state = self._with_past_prices(replace(state, calendar=judged), prices)
        with suppress(TailcastError):  # The fit reports that the history is too short.
            state = replace(state, roll=self._roll_in(self.aligner(prices, judged).history(day)[0]))
        return state

    def fit_task(self, request: FitRequest, prices: PriceTable) -> FitTask:
        """The fit with its data. Raises `TailcastError` if the history is too short."""
        history, note = self.aligner(prices, request.calendar).history(request.through)
        # A roll comes once a month, and so does any new evidence of its rule.
        earlier = request.previous_through
        if earlier is None or month_number(earlier) != month_number(request.through):
            request = request._replace(roll=self._roll_in(history) or request.roll)
        context = self.contexts.context(request.calendar, request.through, "fit", request.roll)
        return FitTask(self._model_in(context), self.contexts, request, history, note)

    def predict(
        self, state: JobState, horizon: int, wants_paths: bool
    ) -> tuple[Ahead, Prediction, Context]:
        """What the model predicts from `state`, unchecked, between what it was given."""
        assert state.parameters is not None
        assert state.model_state is not None
        dates = calendar(state.calendar).after(to_date(state.origin), horizon)
        ahead = Ahead(dates, state.inputs_ahead, wants_paths, not wants_paths, state.later_inputs)
        context = self._context(state, "predict")
        model = self._model_in(context)
        return ahead, model.predict(state.parameters, state.model_state, ahead, context), context

    def _with_past_prices(self, state: JobState, prices: PriceTable) -> JobState:
        """The state with its targets' newest prices, and those in the job's periods so far."""
        aligner = self.aligner(prices, state.calendar)
        days, targets = aligner.targets(last=state.origin)
        rows = [np.flatnonzero(~np.isnan(own))[-1:] for own in targets.T]
        periods = first_open_periods(self.job.averages, state.origin, aligner.market, days, targets)
        return replace(
            state,
            last_prices=[targets.item(r[0], n) if len(r) else math.nan for n, r in enumerate(rows)],
            last_days=[int(days[r].max(initial=BEFORE_ALL)) for r in rows] if rows[1:] else [],
            open_periods=periods,
        )

    def _roll_in(self, history: History) -> JobRoll | None:
        return job_roll(stated_roll(self.job, self.model), history, self.series)

    def _model_in(self, context: Context) -> Model:
        """The model, with the job's roll rule as its `roll` option if it has one."""
        options = context.options_for(type(self.model), self.job.options)
        return self.model if options is self.job.options else type(self.model)(**options)

    def take_date(
        self, before: JobState, day: int, closed: ClosedDates, row: int, aligner: Aligner
    ) -> JobState:
        """A new state with the prices of `day`, which is this `row` of `closed`."""
        state = replace(before, origin=day, notices=[], warnings=[], failure="")
        if self.job.inputs:
            state.inputs_ahead = closed.inputs_ahead.row(row)
            state.later_inputs = {role: own[row] for role, own in closed.later_inputs.items()}
            stale = {*closed.inputs.stale_on(row), *closed.inputs_ahead.stale_on(row)}
            state.stale_inputs = with_bare_names(sorted(stale), self.job.series()) if stale else []
        targets, prices = closed.targets[row], closed.prices(row, self.watched)
        alarm.watch_prices(state, self.watched, prices, before.origin, aligner)
        alarm.watch_dates(state, targets, before.origin, aligner)
        if self.job.averages:
            state.open_periods = open_periods_after(
                before.open_periods, self.job.averages, before.origin, day, targets, aligner.market
            )
        if self.model.positive_only:
            targets = self._positive_or_nan(state, targets)
        if state.parameters is None:
            return state
        state.earlier_origins = before.origins_in_reach(self.job.horizon)
        state.dates_since_first_fit += 1
        if self.job.refit_every and state.dates_since_first_fit % self.job.refit_every == 0:
            due = state.dates_since_first_fit + self.job.refit_lag
            state.pending_refits = [*state.pending_refits, (day, due)]
        if not all(map(math.isnan, targets.tolist())):
            today = Day(to_date(day), targets, closed.inputs.row(row))
            self._update_model(state, state.parameters, today)
        return state

    def _positive_or_nan(self, state: JobState, targets: Floats) -> Floats:
        for column in np.flatnonzero(targets <= 0):
            state.warn(
                f"skipped {self.job.targets[column]} = {targets[column]:g} on "
                f"{to_date(state.origin)}, as it is not positive: {self.model.positive_only}",
                self.job.targets[column],
            )
        return np.where(targets > 0, targets, np.nan)

    def _update_model(self, state: JobState, parameters: Values, day: Day) -> None:
        """If the update fails, the model's state is dropped, so that the turn rebuilds it."""
        if state.model_state is None:
            return
        try:
            state.parameters = typed_parameters(self.model, parameters)
            context = self._context(state, "update")
            model = self._model_in(context)
            updated = model.update(state.parameters, state.model_state, day, context)
            state.model_state = _require_dict(updated, "update")
            if model.needs_refit(state.parameters, state.model_state):
                state.pending_refits = [(state.origin, state.dates_since_first_fit)]
        except (Exception, SystemExit) as error:
            state.model_state = None
            cause = describe(error)
            state.warn(f"the state was rebuilt from the history, as update failed: {cause}")

    def apply_fit(self, state: JobState, fit: FitReport, aligner: Aligner) -> None:
        """Switch to the fit's parameters or, if it cannot be used, keep the old ones and say so."""
        state.pending_refits = state.pending_refits[1:]
        if fit.parameters is not None and self.start_model(
            state, fit.parameters, fit.roll, aligner
        ):
            state.fitted_through = fit.through
            state.fit_warning, state.fit_refused = fit.message, False
            return
        cause, state.failure = state.failure or fit.message, ""
        if state.parameters is None:
            state.failure = f"{self.job.model} could not be fitted: {cause}"
        else:
            state.fit_refused = True
            state.fit_warning = (
                f"the refit through {to_date(fit.through)} was refused, "
                f"and the previous parameters kept: {cause}"
            )

    def start_model(
        self, state: JobState, parameters: Values, roll: JobRoll | None, aligner: Aligner
    ) -> bool:
        """Build the model's state from the whole history. Returns whether that worked."""
        try:
            history, _ = aligner.history(state.origin)
            parameters = typed_parameters(self.model, parameters)
            context = self.contexts.context(state.calendar, state.origin, "start", roll)
            started = self._model_in(context).start(parameters, history, state.model_state, context)
            state.parameters, state.model_state = parameters, _require_dict(started, "start")
            state.roll = roll
        except (Exception, SystemExit) as error:
            state.failure = f"{self.job.model} could not start: {describe(error)}"
            return False
        return True

    def _context(self, state: JobState, operation: Operation) -> Context:
        return self.contexts.context(state.calendar, state.origin, operation, state.roll)


def _require_dict(model_state: object, operation: str) -> Values:
    if not isinstance(model_state, dict):
        raise TailcastError(f"{operation} must return the state as a dict, not {model_state!r:.80}")
    return model_state
