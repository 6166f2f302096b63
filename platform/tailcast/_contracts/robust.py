"""The `robust` decorator: bad prices are kept from a model, and its forecasts have outer limits."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from msgspec import Meta

from tailcast._contracts.fields import Fields
from tailcast._contracts.history import Ahead, Day, History
from tailcast._contracts.model import Context, Model
from tailcast._contracts.model_kit import Flags, day_number
from tailcast._contracts.results import Diagnosis, Fit, Prediction, Values
from tailcast._contracts.screening import WINDOW, Verdict, judge, judge_all

ModelClass = TypeVar("ModelClass", bound=type[Model[Any, Any]])

#: The type of the option that switches the decorator off, as in `robust: RobustOption = True`.
RobustOption: TypeAlias = Annotated[
    bool, Meta(description="Leave out bad prices and bound far horizons; false is the printed form")
]

_LIMIT_FACTOR, _LIMIT_RANGES = 10, 3
_MISPRINT_WARNING_DAYS = 21
_FAULTS = {Verdict.ZERO: "is 0, far from its usual prices", Verdict.STALE: "has stopped changing"}


class Screen(Fields):
    """What the decorator keeps in a model's state, under the key `screen`. Lists are by series."""

    recent: list[list[float]]
    """The newest `WINDOW` prices, bad ones included."""
    verdicts: list[int]
    """On the newest of them."""
    ranges: list[list[float]] | None
    """The lowest and highest price that the model was shown. None until its next `start`."""
    before_jump: Values | None
    """If the newest day had a jump, the model's state on the day before."""
    misprint_day: int | None
    """The day on which the newest misprint was found."""


def robust(kind: ModelClass) -> ModelClass:
    """A class decorator that guards a model against bad prices and absurd forecasts.

    The model must have the option `robust: RobustOption`. While that is true:

    - It is not shown a quote repeated for the third time or more, nor a zero far from the recent
      prices. A joint model sees NaN there. A model that gives an unchanged price a probability of
      its own sets the class attribute `takes_stale_quotes`, and is shown those.
    - A jump by a factor of 8 that the next price takes back is a misprint. The state goes back to
      what it was before, and no fit sees that date.
    - As a last guard, a forecast stays between a tenth of the lowest price so far and ten times the
      highest. If any was not positive, it stays within three times their range of them.

    Forecasts warn of each. The state gains the key `screen`.
    """
    for guard in (_fit, _diagnose, _start, _update, _predict):
        name = guard.__name__.removeprefix("_")
        setattr(kind, name, wraps(getattr(kind, name))(guard(getattr(kind, name))))
    return kind


def _fit(fit: Callable[..., Fit]) -> Callable[..., Fit]:
    def guarded(self: Any, history: History, previous: Values | None, context: Context) -> Fit:
        return fit(self, _screened(self, history)[0], previous, context)

    return guarded


def _diagnose(diagnose: Callable[..., Diagnosis]) -> Callable[..., Diagnosis]:
    def guarded(self: Any, fit: Fit, history: History, context: Context) -> Diagnosis:
        screened, kept = _screened(self, history)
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
        verdicts = _verdicts(self, history)
        if (verdicts[-1] == Verdict.JUMP).any():  # `update` keeps the state from before a jump.
            state = guarded(self, parameters, history[:-1], None, context)
            updated: Values = self.update(parameters, state, history.day(-1), context)
            return updated
        screened, _ = _screened(self, history, verdicts)
        returns = history.dates[(verdicts == Verdict.RETURN).any(axis=1)]
        screen = Screen(
            recent=[c[~np.isnan(c)][-WINDOW:].tolist() for c in history.targets.T],
            verdicts=verdicts[-1].tolist(),
            ranges=[[float(np.nanmin(c)), float(np.nanmax(c))] for c in screened.targets.T],
            before_jump=None,
            misprint_day=day_number(returns[-1].item()) if len(returns) else None,
        )
        return _with(start(self, parameters, screened, previous, context), screen)

    return guarded


def _update(update: Callable[..., Values]) -> Callable[..., Values]:
    def guarded(self: Any, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        if not self.options.robust:
            return update(self, parameters, state, day, context)
        prices = day.targets.tolist()
        screen = _screen_of(state, len(prices))
        recent, verdicts = screen.recent.copy(), [0] * len(prices)
        for series, price in enumerate(prices):
            if not math.isnan(price):
                after_jump = screen.verdicts[series] == Verdict.JUMP
                verdicts[series] = int(judge(recent[series], price, after_jump, _finds_stale(self)))
                recent[series] = [*recent[series][1 - WINDOW :], price]
        ranges, misprint_day, before_jump = screen.ranges, screen.misprint_day, None
        if any(verdicts):
            if Verdict.RETURN in verdicts and screen.before_jump is not None:
                state, misprint_day = screen.before_jump, day_number(day.date)
                ranges = _screen_of(state, len(prices)).ranges
            if Verdict.JUMP in verdicts:
                before_jump = _with(state, screen.replace(ranges=ranges, before_jump=None))
            prices = [
                math.nan if v in _FAULTS else p for p, v in zip(prices, verdicts, strict=True)
            ]
            day = replace(day, targets=np.array(prices))
        if not all(map(math.isnan, prices)):
            state = update(self, parameters, state, day, context)
        if ranges is not None:  # `min` and `max` keep their first argument if the second is NaN.
            ranges = [[min(r[0], p), max(r[1], p)] for r, p in zip(ranges, prices, strict=True)]
        screen = Screen(
            recent=recent,
            verdicts=verdicts,
            ranges=ranges,
            before_jump=before_jump,
            misprint_day=misprint_day,
        )
        return _with(state, screen)

    return guarded


def _predict(predict: Callable[..., Prediction]) -> Callable[..., Prediction]:
    def guarded(
        self: Any, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        prediction = predict(self, parameters, state, ahead, context)
        if not self.options.robust:
            return prediction
        screen = _screen_of(state, len(prediction.distributions[0]))
        if warnings := _warnings(screen, ahead):
            prediction = replace(prediction, warnings=[*prediction.warnings, *warnings])
        if screen.ranges is None:
            return prediction
        limits = [_limits(lowest, highest) for lowest, highest in screen.ranges]
        return prediction.clipped(limits, "far beyond every price in the history")

    return guarded


def _finds_stale(model: Any) -> bool:
    return not getattr(model, "takes_stale_quotes", False)


def _verdicts(model: Any, history: History) -> np.typing.NDArray[np.int8]:
    """Shape (dates, series)."""
    return np.column_stack([judge_all(prices, _finds_stale(model)) for prices in history.targets.T])


def _screened(
    model: Any, history: History, verdicts: np.typing.NDArray[np.int8] | None = None
) -> tuple[History, Flags]:
    """The history without its bad prices, unless too few are left; and which dates it keeps."""
    if model.options.robust:
        verdicts = _verdicts(model, history) if verdicts is None else verdicts
        targets = np.where(verdicts >= Verdict.ZERO, np.nan, history.targets)
        kept = np.asarray(~np.isnan(targets).all(axis=1))
        kept[:-1] &= ~(verdicts[1:] == Verdict.RETURN).any(axis=1)
        if verdicts.any() and kept.sum() >= model.min_history:
            return replace(history, targets=targets)[kept], kept
    return history, np.ones(len(history), bool)


def _screen_of(state: Values, series: int) -> Screen:
    """The state's screen, or an empty one for a state that was stored without any."""
    if "screen" in state:
        return Screen.load(state["screen"])
    return Screen.load({"recent": [[]] * series, "verdicts": [0] * series})


def _with(state: Values, screen: Screen) -> Values:
    return type(state)(state, screen=screen)


def _warnings(screen: Screen, ahead: Ahead) -> list[str]:
    warnings = [
        f"{f'target {series}' if len(screen.verdicts) > 1 else 'the price'} "
        f"{_FAULTS[Verdict(verdict)]}, so the newest quotes are left out"
        for series, verdict in enumerate(screen.verdicts, 1)
        if verdict in _FAULTS
    ]
    found = screen.misprint_day
    if found is not None and day_number(ahead.dates[0]) - found <= _MISPRINT_WARNING_DAYS:
        when = np.datetime64(found, "D")
        warnings.append(f"the price before that of {when} is left out as a misprint")
    return warnings


def _limits(lowest: float, highest: float) -> tuple[float, float]:
    if lowest > 0:
        return lowest / _LIMIT_FACTOR, highest * _LIMIT_FACTOR
    margin = _LIMIT_RANGES * (highest - lowest)
    return lowest - margin, highest + margin
