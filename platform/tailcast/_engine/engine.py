"""The rules that move a job from one closed date to the next.

A date is closed when every price that its forecast needs has arrived; see `align`.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from tailcast._base.days import AFTER_ALL, BEFORE_ALL, Days, Floats, month_number, to_date, to_dates
from tailcast._base.delivery import shared_bare_name, with_bare_names
from tailcast._base.errors import TailcastError, describe
from tailcast._base.prices import PriceTable
from tailcast._contracts.history import Ahead, Day
from tailcast._contracts.loader import installed
from tailcast._contracts.model import Context, Model, takes_roll_option, typed_parameters
from tailcast._contracts.results import Prediction, Values
from tailcast._engine.align import Aligner, ClosedDates, keeps_open_days
from tailcast._engine.averages import Average, averages_over, wanted_periods
from tailcast._engine.fitting import ContextFactory, FitReport, FitRequest, FitTask, Operation
from tailcast._engine.forecast import CheckedForecast, checked_forecast, checked_paths
from tailcast._engine.job import Job, model_for
from tailcast._engine.periods import first_open_periods, open_periods_after
from tailcast._engine.probabilities import probabilities
from tailcast._engine.rolls import NO_ROLL, JobRoll, job_roll
from tailcast._engine.state import JobState
from tailcast._engine.suspects import first_usual_move, gap_suspect
from tailcast._engine.watched import Watched, watched_series
from tailcast.calendars import calendar, roll_rule
from tailcast.calendars._calendar import base_of, with_closed_days
from tailcast.calendars._frequencies import spacing_of
from tailcast.calendars._inference import inferred_calendar, weekdays_or_daily

_PRICES_FOR_USUAL_MOVE = 60
# A job looks for misprints in so many dates before its first, since they sway its first forecast.
_DATES_LOOKED_BACK = 20
# In days. A mistyped month would stay the newest origin, and hide the real ones.
_SUSPECT_GAP = 25


class Step(NamedTuple):
    """One date that a job has taken in."""

    state: JobState
    actuals: Floats
    """The date's price of each target, or NaN."""
    fit: FitReport | None
    """The fit that was applied or refused on this date."""
    is_newest: bool
    """Whether it is the last of the closed dates."""


class Blocked(NamedTuple):
    """The next date cannot be taken in without this `fit` or, if that is None, all past prices."""

    fit: FitRequest | None


class Engine:
    """A job with its model. It holds no progress: each method is given the state to work from."""

    __slots__ = ("contexts", "job", "model")

    def __init__(self, job: Job, disable: tuple[str, ...] = (), model: Model | None = None) -> None:
        self.job = job
        self.model = model or model_for(job, installed(disable).registry)
        self.contexts = ContextFactory(job.seed, disable)

    def aligner(self, prices: PriceTable, calendar_name: str) -> Aligner:
        return Aligner(self.job, self.model, calendar(calendar_name), prices)

    def calendar_name(
        self, prices: PriceTable, start: int = AFTER_ALL, infers_holidays: bool = True
    ) -> str:
        """The calendar that is stated, or that the dates before `start` show, less closed days."""
        name = self.job.calendar or "weekdays"
        if self.infers_calendar:
            days, _ = self.aligner(prices, "daily").targets(last=start - 1)
            name = inferred_calendar(days) if infers_holidays else weekdays_or_daily(days)
        return with_closed_days(name, self.job.closed_days)

    @property
    def infers_calendar(self) -> bool:
        """A job that drops the prices of closed days must be told which days those are."""
        return not (self.job.calendar or keeps_open_days(self.job, self.model))

    def newest_origin(self, prices: PriceTable, final: bool = False) -> tuple[int, list[str]]:
        """The newest closed date, and the series that keep the next one from closing.

        Raises `TailcastError` if the history up to that date is too short for the model.
        """
        aligner = self.aligner(prices, self.calendar_name(prices))
        closed = aligner.closed_dates(BEFORE_ALL, final)
        if not len(closed.days):
            raise TailcastError(f"{', '.join(self.job.targets)} has no prices")
        aligner.history(int(closed.days[-1]))
        return int(closed.days[-1]), closed.awaited

    def initial_state(
        self, prices: PriceTable, start: int, infers_holidays: bool = True
    ) -> JobState:
        """The state of a job whose first origin will be the first target date from `start` on."""
        calendar_name = self.calendar_name(prices, start, infers_holidays)
        days, targets = self.aligner(prices, calendar_name).targets(last=start - 1)
        state = JobState(calendar_name, start - 1, [_newest(own) for own in targets.T], [])
        state.infers_holidays = infers_holidays
        return self._with_first_periods(state, days, targets)

    def advance(
        self,
        state: JobState,
        prices: PriceTable,
        has_history: bool,
        get_fit: Callable[[FitTask], FitReport | None],
        final: bool,
    ) -> Iterator[Step | Blocked]:
        """A step for each closed date after `state`. `Blocked` ends the steps early.

        `get_fit` gives None for a fit that is not ready. `turn.Turn` explains the other arguments.
        """
        aligner = self.aligner(prices, state.calendar)
        closed = aligner.closed_dates(state.origin + 1, final)
        watched = watched_series(self.job, self.model)
        for row, day in enumerate(closed.days.tolist()):
            # A start before the history leaves the calendar to be judged as the dates come in.
            if has_history and state.parameters is None:
                judged = self.calendar_name(prices, day + 1, state.infers_holidays)
                if judged != state.calendar:
                    past = self.aligner(prices, judged).targets(last=state.origin)
                    state = self._with_first_periods(replace(state, calendar=judged), *past)
                    yield from self.advance(state, prices, True, get_fit, final)
                    return
                state = self._with_first_roll(state, day, aligner)
            # A state of the first release watches only the targets.
            if state.parameters is None or len(state.usual_moves) < len(watched):
                if not has_history:
                    yield Blocked(None)
                    return
                state = _watching_from_history(state, watched, aligner)
            state = self._take_date(state, day, closed, row, aligner, watched)
            fit, through = None, state.fit_due()
            if not has_history and (through is not None or state.model_state is None):
                yield Blocked(None)
                return
            if through is not None:
                request = FitRequest.of(state, through)
                try:
                    fit = get_fit(self.fit_task(request, prices))
                except TailcastError as error:
                    fit = FitReport(through, None, str(error))
                if fit is None:
                    yield Blocked(request)
                    return
                self._apply_fit(state, fit, aligner)
            if state.parameters is not None and state.model_state is None:
                self._start_model(state, state.parameters, state.roll, aligner)
            yield Step(state, closed.targets[row], fit, row + 1 == len(closed.days))

    def fit_task(self, request: FitRequest, prices: PriceTable) -> FitTask:
        """The fit with its data. Raises `TailcastError` if the history is too short."""
        history, note = self.aligner(prices, request.calendar).history(request.through)
        # A roll comes once a month, and so does any new evidence of its rule.
        earlier = request.previous_through
        if earlier is None or month_number(earlier) != month_number(request.through):
            request = request._replace(roll=job_roll(self._stated_roll(), history) or request.roll)
        context = self.contexts.context(request.calendar, request.through, "fit", request.roll)
        return FitTask(self._model_in(context), self.contexts, request, history, note)

    def forecast(self, state: JobState, wants_paths: bool = False) -> CheckedForecast:
        """The forecast at `state`. Raises `TailcastError` if there is none fit to publish."""
        if state.parameters is None or state.model_state is None:
            raise TailcastError(state.failure)
        job = self.job
        wants_paths = wants_paths or job.paths or bool(job.combinations) or len(job.targets) > 1
        try:
            if job.averages or job.above or job.below:
                return self._forecast_with_averages_and_odds(state, wants_paths)
            return checked_forecast(job, state, *self._predict(state, job.horizon, wants_paths))
        except (Exception, SystemExit) as error:
            raise TailcastError(f"{job.model} could not predict: {describe(error)}") from error

    def _predict(
        self, state: JobState, horizon: int, wants_paths: bool
    ) -> tuple[Ahead, Prediction, Context]:
        assert state.parameters is not None
        assert state.model_state is not None
        dates = calendar(state.calendar).after(to_date(state.origin), horizon)
        ahead = Ahead(dates, state.inputs_ahead, wants_paths, skips_paths=not wants_paths)
        context = self._context(state, "predict")
        model = self._model_in(context)
        return ahead, model.predict(state.parameters, state.model_state, ahead, context), context

    def _forecast_with_averages_and_odds(
        self, state: JobState, wants_paths: bool
    ) -> CheckedForecast:
        """Periods that end beyond the horizon get a longer simulation of their own, so that asking
        for them changes no other number."""
        job, wanted = self.job, wanted_periods(self.job, state)
        horizons, has_levels = [horizon for _, horizon in wanted.horizons], job.above or job.below
        wants_paths |= bool(has_levels) or any(horizon <= job.horizon for horizon in horizons)
        forecast = checked_forecast(job, state, *self._predict(state, job.horizon, wants_paths))
        longer_paths, refusal, warnings = None, "", [*forecast.warnings, *wanted.warnings]
        if (longest := max(horizons, default=0)) > job.horizon:
            try:
                ahead, prediction, context = self._predict(state, longest, wants_paths=True)
                longer_paths = checked_paths(job, ahead, prediction, context)
                warnings += [text for text in map(str, prediction.warnings) if text not in warnings]
            except TailcastError as error:  # The daily forecast is sound all the same.
                refusal = f"{job.model} could not simulate {longest} dates: {error}"
        averages: list[Average] = []
        for period, horizon in wanted.horizons:
            paths = forecast.paths if horizon <= job.horizon else longer_paths
            if paths is None:
                wanted.left_out.append(f"the period {period.period.name} is left out, as {refusal}")
            else:
                averages += averages_over(period, horizon, job, state, paths)
        odds = []
        if has_levels:
            assert forecast.paths is not None
            odds = [*probabilities(job, forecast.marginals + forecast.combinations, forecast.paths)]
        return forecast._replace(
            warnings=warnings,
            averages=averages,
            probabilities=odds,
            periods_left_out=wanted.left_out,
        )

    def _stated_roll(self) -> str | None:
        # A series with values on closed days too, or for each hour, is no future.
        is_no_future = self.model.open_days_only or shared_bare_name(self.job.targets)
        if self.job.roll is None and is_no_future:
            return NO_ROLL
        if self.job.roll is None and takes_roll_option(type(self.model)):
            return self.job.options.get("roll")
        return self.job.roll

    def _with_first_periods(self, state: JobState, days: Days, targets: Floats) -> JobState:
        """The state with those of its past `targets` that fall in a period of the job's."""
        market = calendar(state.calendar)
        periods = first_open_periods(self.job.averages, state.origin, market, days, targets)
        return replace(state, open_periods=periods)

    def _with_first_roll(self, state: JobState, day: int, aligner: Aligner) -> JobState:
        """The state with the roll that the first fit will find, so that `day` raises no alarm."""
        try:
            return replace(state, roll=job_roll(self._stated_roll(), aligner.history(day)[0]))
        except TailcastError:  # The fit reports that the history is too short.
            return state

    def _model_in(self, context: Context) -> Model:
        """The model, with the job's roll rule as its `roll` option if it has one."""
        options = context.options_for(type(self.model), self.job.options)
        return self.model if options is self.job.options else type(self.model)(**options)

    def _take_date(
        self,
        before: JobState,
        day: int,
        closed: ClosedDates,
        row: int,
        aligner: Aligner,
        watched: list[Watched],
    ) -> JobState:
        """A new state with the prices of `day`, which is this `row` of `closed`."""
        state = replace(before, origin=day, warnings=[], failure="")
        if self.job.inputs:
            state.inputs_ahead = closed.inputs_ahead.row(row)
            stale = {*closed.inputs.stale_on(row), *closed.inputs_ahead.stale_on(row)}
            state.stale_inputs = with_bare_names(sorted(stale), self.job.series()) if stale else []
        targets = closed.targets[row]
        state.observe(watched, closed.prices(row, watched), _has_rolled(state, before.origin))
        if state.parameters is not None and _is_suspect_gap(day - before.origin, state.calendar):
            column = int(np.isnan(targets).argmin())
            name, price = self.job.targets[column], targets.item(column)
            state.add_suspect(gap_suspect(name, day, price, before.origin))
        if state.suspects:
            state.warnings = state.suspect_warnings()
        if len(targets) > 1:
            state.missing_targets = aligner.missing(day, targets)
        if state.missing_targets:
            state.warn(f"no price for {', '.join(state.missing_targets)} on {to_date(day)}")
        if self.job.averages:
            state.open_periods = open_periods_after(
                before.open_periods, self.job.averages, before.origin, day, targets, aligner.market
            )
        if self.model.positive_only:
            targets = self._positive_or_nan(state, targets)
        if state.parameters is None:
            return state
        state.earlier_origins = [before.origin, *before.earlier_origins[: self.job.horizon - 1]]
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
                f"{to_date(state.origin)}, as it is not positive: {self.model.positive_only}"
            )
        return np.where(targets > 0, targets, np.nan)

    def _update_model(self, state: JobState, parameters: Values, day: Day) -> None:
        """If the update fails, the model's state is dropped, so that `advance` rebuilds it."""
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

    def _apply_fit(self, state: JobState, fit: FitReport, aligner: Aligner) -> None:
        """Switch to the fit's parameters or, if it cannot be used, keep the old ones and say so."""
        state.pending_refits = state.pending_refits[1:]
        if fit.parameters is not None and self._start_model(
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

    def _start_model(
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


def _watching_from_history(state: JobState, watched: list[Watched], aligner: Aligner) -> JobState:
    """The state with the usual moves, newest inputs and suspects that its history gives."""
    past = aligner.dates_up_to(state.origin, _PRICES_FOR_USUAL_MOVE)
    rows = [past.prices(row, watched) for row in range(len(past.days))]
    columns = np.reshape(rows, (-1, len(watched))).T
    state = replace(
        state,
        usual_moves=[first_usual_move(own[~np.isnan(own)]) for own in columns],
        last_inputs=[_newest(own) for own in columns[len(state.last_prices) :]],
    )
    replayed = replace(state, last_prices=[math.nan] * len(watched), last_inputs=[], suspects=[])
    for day, prices in [*zip(past.days.tolist(), rows, strict=True)][-_DATES_LOOKED_BACK:]:
        since, replayed.origin = min(replayed.origin, day), day
        replayed.observe(watched, prices, _has_rolled(replayed, since))
    return replace(state, suspects=replayed.suspects)


def _is_suspect_gap(days: int, calendar_name: str) -> bool:
    return days > _SUSPECT_GAP and days > _SUSPECT_GAP + (spacing_of(base_of(calendar_name)) or 0)


def _newest(prices: Floats) -> float:
    known = prices[~np.isnan(prices)]
    return float(known[-1]) if len(known) else math.nan


def _has_rolled(state: JobState, since: int) -> bool:
    """Whether the job's futures are other contracts at the origin than on the day `since`."""
    if state.roll is None:
        return False
    dates = to_dates(np.array([since, state.origin]))
    return bool(roll_rule(state.roll.rule).rolls_between(dates[:1], dates[1:])[0])


def _require_dict(model_state: object, operation: str) -> Values:
    if not isinstance(model_state, dict):
        raise TailcastError(f"{operation} must return the state as a dict, not {model_state!r:.80}")
    return model_state
