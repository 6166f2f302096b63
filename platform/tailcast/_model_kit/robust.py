"""The `robust` decorator: bad prices are kept from a model, and its forecasts have outer limits.

`_screening.detector` has the rule that finds the bad prices.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from msgspec import Meta

from tailcast._base.days import Days, Flags, to_date, to_day
from tailcast._base.lazy import lazy_import
from tailcast._contracts.fields import Fields
from tailcast._contracts.history import Ahead, Day, History
from tailcast._contracts.model import Context, Model, Role
from tailcast._contracts.results import Diagnosis, Fit, Prediction, ScreenedPrice, Values
from tailcast._screening import detector
from tailcast._screening.detector import JUMP, MISPRINT, RETURNED, STALE, STILL_AWAY, ZERO, Screen

if TYPE_CHECKING:
    from tailcast._screening import compiled
else:
    compiled = lazy_import("tailcast._screening.compiled")

ModelClass = TypeVar("ModelClass", bound=type[Model[Any, Any]])

#: The type of the option that switches the decorator off, as in `robust: RobustOption = True`.
RobustOption: TypeAlias = Annotated[
    bool, Meta(description="Leave out bad prices and bound far horizons; false is the printed form")
]

_KEY = "screening"
_LIMIT_FACTOR, _RANGES_ABOVE = 10, 3
# Forecasts warn of the newest few prices that were left out, for so many days.
_MOST_WARNINGS, _WARNING_DAYS = 3, 30
_STALE_WARNING_DAYS = 5
_MOST_SKIPPED_DAYS = 250
# Most models use an input on the first date ahead alone. For so many skipped dates, the input says
# more of that date than the price's age does.
_SKIPPED_FOR_INPUTS = 3


class SuspectPrice(NamedTuple):
    day: int
    series: int
    price: float


class Screening(Fields):
    """What the decorator keeps in a model's state."""

    screens: list[Screen]
    """By series."""
    before_jump: Values | None
    """The model's state to go back to, while a jump may yet prove a misprint."""
    jumped: list[SuspectPrice]
    """The prices that would then be taken back."""
    left_out: list[SuspectPrice]
    """The newest misprints and zeros."""
    skipped_days: int
    """Dates since the last that the model was shown."""


def robust(kind: ModelClass) -> ModelClass:
    """A class decorator that guards a model against bad prices and absurd forecasts.

    The model must have the option `robust: RobustOption`. While that is true:

    - It is not shown a zero far from the recent prices, nor a stale quote unless it
      `takes_stale_quotes`. A joint model sees NaN there. Its forecast starts from the last date
      that it saw, unless that is at most three dates back and inputs are known ahead.
    - A jump that is taken back within three dates is a misprint. The state goes back to what it was
      before, and no fit sees those dates.
    - As a last guard, a forecast stays between a tenth of the lowest price so far and ten times the
      highest. If any price was not positive, or the model `may_cross_zero`, it stays within one
      range below the prices and three above.

    Forecasts warn of each. The state gains the key `screening`.
    """
    for guard in (_fit, _diagnose, _start, _update, _predict):
        name = guard.__name__.removeprefix("_")
        setattr(kind, name, wraps(getattr(kind, name))(guard(getattr(kind, name))))
    return kind


def _fit(fit: Callable[..., Fit]) -> Callable[..., Fit]:
    def guarded(self: Any, history: History, previous: Values | None, context: Context) -> Fit:
        if self.options.robust:
            history, _ = _without_bad_prices(self, history, _judged(self, history)[1])
        return fit(self, history, previous, context)

    return guarded


def _diagnose(diagnose: Callable[..., Diagnosis]) -> Callable[..., Diagnosis]:
    def guarded(self: Any, fit: Fit, history: History, context: Context) -> Diagnosis:
        if not self.options.robust:
            return diagnose(self, fit, history, context)
        screened, kept = _without_bad_prices(self, history, _judged(self, history)[1])
        found = diagnose(self, fit, screened, context)
        if found.residuals is None or kept.all():
            return found
        rows = np.flatnonzero(kept)[-len(found.residuals) :]
        by_date = np.full((len(history), *found.residuals.shape[1:]), np.nan)
        by_date[rows] = found.residuals
        return replace(found, residuals=by_date[rows[0] :])

    return guarded


def _start(start: Callable[..., Values]) -> Callable[..., Values]:
    def guarded(
        self: Any, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        if not self.options.robust:
            return start(self, parameters, history, previous, context)
        screens, verdicts = _judged(self, history)
        screened, kept = _without_bad_prices(self, history, verdicts)
        days = history.dates.view(np.int64)

        def suspects(places: Any) -> list[SuspectPrice]:
            return [
                SuspectPrice(days.item(r), int(s), history.targets.item(r, s)) for r, s in places
            ]

        is_away = (verdicts == JUMP) | (verdicts == STILL_AWAY)
        jumped = suspects(
            (row, series)
            for series, screen in enumerate(screens)
            if screen.days_away
            for row in np.flatnonzero(is_away[:, series])[-int(screen.days_away) :]
        )
        before_jump = None
        if jumped:
            earlier = _screening_of(previous) if previous else None
            before = screened[screened.dates.view(np.int64) < min(jumped).day]
            before_jump = start(self, parameters, before, earlier and earlier.before_jump, context)
        screening = Screening(
            screens=screens,
            before_jump=before_jump,
            jumped=jumped,
            left_out=suspects(np.argwhere(verdicts >= ZERO)[-_MOST_WARNINGS:]),
            skipped_days=int(kept[::-1].argmax()),
        )
        return _with(start(self, parameters, screened, previous, context), screening)

    return guarded


def _update(update: Callable[..., Values]) -> Callable[..., Values]:
    def guarded(self: Any, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        if not self.options.robust or (screening := _screening_of(state)) is None:
            return update(self, parameters, state, day, context)
        judged = [
            detector.judge(own, price, True, not self.takes_stale_quotes, 0.0)
            for own, price in zip(screening.screens, day.targets.tolist(), strict=True)
        ]
        verdicts = [verdict for verdict, _ in judged]
        screening = screening.replace(screens=[Screen._make(own) for _, own in judged])
        if screening.jumped or any(verdicts):
            state, screening = _after_verdicts(state, screening, day, verdicts)
            day = replace(day, targets=np.where(np.array(verdicts) >= STALE, np.nan, day.targets))
            if np.isnan(day.targets).all():
                return _with(state, screening.replace(skipped_days=screening.skipped_days + 1))
        if screening.skipped_days:
            screening = screening.replace(skipped_days=0)
        return _with(update(self, parameters, state, day, context), screening)

    return guarded


def _after_verdicts(
    state: Values, screening: Screening, day: Day, verdicts: list[int]
) -> tuple[Values, Screening]:
    """The state to update with `day`, and the screening with the day's jumps and zeros noted."""
    before_jump, jumped, left_out = screening.before_jump, screening.jumped, screening.left_out
    for series, verdict in enumerate(verdicts):
        suspect = SuspectPrice(to_day(day.date), series, day.targets.item(series))
        if verdict == ZERO:
            left_out = [*left_out, suspect]
        elif verdict in (JUMP, STILL_AWAY):
            jumped = [*jumped, suspect]
        elif verdict == RETURNED and before_jump is not None:
            state, left_out = before_jump, [*left_out, *(j for j in jumped if j.series == series)]
    jumped = [one for one in jumped if screening.screens[one.series].days_away]
    if not jumped:
        before_jump = None
    elif before_jump is None:
        before_jump = {key: value for key, value in state.items() if key != _KEY}
    left_out = sorted(left_out)[-_MOST_WARNINGS:]
    return state, screening.replace(before_jump=before_jump, jumped=jumped, left_out=left_out)


def _predict(predict: Callable[..., Prediction]) -> Callable[..., Prediction]:
    def guarded(
        self: Any, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        if not self.options.robust or (screening := _screening_of(state)) is None:
            return predict(self, parameters, state, ahead, context)
        skipped = min(screening.skipped_days, _MOST_SKIPPED_DAYS)
        if skipped > (_SKIPPED_FOR_INPUTS if ahead.inputs else 0):
            # The price is as uncertain as if the forecast were made on the last date with one.
            earlier = _from_earlier(ahead, skipped, self.roles, context)
            prediction = _from_horizon(predict(self, parameters, state, earlier, context), skipped)
        else:
            prediction = predict(self, parameters, state, ahead, context)
        if screening.left_out or skipped:
            warnings = [*_warnings(screening, to_day(ahead.dates[0])), *prediction.warnings]
            prediction = replace(prediction, warnings=warnings)
        any_sign = self.may_cross_zero(parameters)
        limits = [_limits(one, any_sign, skipped + len(ahead.dates)) for one in screening.screens]
        return prediction.clipped(limits, "far beyond every price in the history")

    return guarded


def _judged(model: Any, history: History) -> tuple[list[Screen], Days]:
    """Each series' screen after the history, and the verdicts, shape (dates, series)."""
    screens, verdicts = [], np.empty(history.targets.T.shape, np.int64)
    finds_stale = not model.takes_stale_quotes
    for prices, own in zip(history.targets.T.copy(), verdicts, strict=True):
        first = tuple(detector.first_screen(prices))
        screens.append(Screen._make(compiled.judge_all(first, prices, finds_stale, own)))
    return screens, verdicts.T


def _without_bad_prices(model: Any, history: History, verdicts: Days) -> tuple[History, Flags]:
    """The history less its bad prices, unless too few would be left; and which dates it keeps."""
    if verdicts.max() >= STALE:
        targets = np.where(verdicts >= STALE, np.nan, history.targets)
        kept = np.asarray(~np.isnan(targets).all(axis=1) & (verdicts != MISPRINT).all(axis=1))
        if kept.sum() >= model.min_history / 2:
            return replace(history, targets=targets)[kept], kept
    return history, np.ones(len(history), bool)


def _screening_of(state: Values) -> Screening | None:
    """None for a state that an earlier release stored, until its next refit."""
    return Screening.load(state[_KEY]) if _KEY in state else None


def _with(state: Values, screening: Screening) -> Values:
    return type(state)(state, **{_KEY: screening})


def _from_earlier(ahead: Ahead, skipped: int, roles: Mapping[str, Role], context: Context) -> Ahead:
    """With the `skipped` dates in front. Their inputs are not known, or else carried back."""
    before = context.calendar.shift(np.array(ahead.dates[:1], "datetime64[D]"), -skipped - 1)
    dates = (*context.calendar.after(before.tolist()[0], skipped), *ahead.dates)
    first = {role: own if roles[role].carry else own * np.nan for role, own in ahead.inputs.items()}
    later = {r: np.vstack([*[first[r]] * (skipped - 1), ahead.inputs_by_date(r)]) for r in first}
    return replace(ahead, dates=dates, inputs=first, later_inputs=later)


def _from_horizon(prediction: Prediction, skipped: int) -> Prediction:
    return replace(
        prediction,
        distributions=prediction.distributions[skipped:],
        paths=None if prediction.paths is None else prediction.paths[:, skipped:],
        points=None if prediction.points is None else prediction.points[skipped:],
    )


def _warnings(screening: Screening, tomorrow: int) -> Iterator[ScreenedPrice]:
    for day, series, price in screening.left_out:
        if tomorrow - day <= _WARNING_DAYS:
            cause = "a misprint or a passing spike" if price else "a placeholder"
            what = f"{price:g} on {to_date(day)} is left out, as {cause}"
            yield ScreenedPrice.of(what, series, len(screening.screens), (day, day))
    for series, screen in enumerate(screening.screens if screening.skipped_days else ()):
        if screen.unchanged_days >= _STALE_WARNING_DAYS:
            what = (
                f"{screen.last_price:g} has stood unchanged for {_STALE_WARNING_DAYS} dates or "
                "more, and is taken as a stale quote"
            )
            span = (tomorrow - int(screen.unchanged_days), tomorrow)
            yield ScreenedPrice.of(what, series, len(screening.screens), span)


def _limits(screen: Screen, any_sign: bool, days: int) -> tuple[float, float]:
    lowest = min(screen.lowest_price, screen.last_price)
    highest = max(screen.highest_price, screen.last_price)
    if lowest > 0 and not any_sign:
        return lowest / _LIMIT_FACTOR, highest * _LIMIT_FACTOR
    # A random walk's range grows with the root of its length, so a short history gets more room.
    room = (highest - lowest) * max(1, 3 * math.sqrt(days / max(screen.prices_taken, 1)))
    return lowest - room, highest + _RANGES_ABOVE * room
