"""Keeping misprints, placeholder zeros and stale quotes from a model, and saying so.

`_screening_kernels` has the rule. This module applies it around any model's `start` and `update`.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from tailcast.plugin import Day, Floats, History, Values, day_number, lazy_import
from tailcast_auto._fields import Screened, SuspectPrice, Verdict

if TYPE_CHECKING:
    from tailcast_auto import _screening_kernels as kernels
else:
    kernels = lazy_import("tailcast_auto._screening_kernels")

# Forecasts warn of the newest few prices that were left out, for so many days.
_MOST_WARNINGS, _WARNING_DAYS = 3, 30
_STALE_WARNING_DAYS = 5


def screened_history(history: History) -> History:
    """`history` without the dates whose price a model should not learn from."""
    _, verdicts = kernels.judge_all(kernels.first_screen(history.target), history.target)
    return history[verdicts < Verdict.STALE]


def on_all_dates(values: Floats | None, kept: History, history: History) -> Floats | None:
    """`values` of the newest dates of `kept`, with NaN for the dates of `history` between them."""
    if values is None:
        return None
    rows = history.dates.searchsorted(kept.dates[-len(values) :])
    spread = np.full(len(history), np.nan)
    spread[rows] = values.ravel()
    return spread[rows[0] :]


def start_screened(history: History, start: Callable[[History, bool], Values]) -> Screened:
    """`start` gives the state after a history, and is told if that ends before an open jump."""
    prices, days = history.target, history.dates.view(np.int64)
    screen, verdicts = kernels.judge_all(kernels.first_screen(prices), prices)
    kept = verdicts < Verdict.STALE

    def suspects(rows: np.typing.NDArray[np.intp]) -> list[SuspectPrice]:
        return [SuspectPrice(int(days[row]), float(prices[row])) for row in rows]

    jumped, before_jump = [], None
    if screen.days_away:
        jumped = suspects(np.flatnonzero(kept)[-screen.days_away :])
        before_jump = start(history[kept][: -screen.days_away], True)
    return Screened(
        screen=screen,
        current=start(history[kept], False),
        before_jump=before_jump,
        jumped=jumped,
        left_out=suspects(np.flatnonzero(verdicts > Verdict.STALE)[-_MOST_WARNINGS:]),
    )


def update_screened(state: Screened, day: Day, update: Callable[[Values], Values]) -> Screened:
    """`update` gives the state after `day`, from the one before it."""
    screen, verdict = kernels.judge(state.screen, day.target)
    today = SuspectPrice(day_number(day.date), day.target)
    if verdict == Verdict.STALE:
        return state.replace(screen=screen)
    if verdict == Verdict.ZERO:
        return state.replace(left_out=[*state.left_out, today][-_MOST_WARNINGS:])
    if verdict == Verdict.JUMP:
        state = state.replace(before_jump=state.current, jumped=[])
    if verdict in (Verdict.JUMP, Verdict.STILL_AWAY):
        jumped = [*state.jumped, today]
        return state.replace(screen=screen, current=update(state.current), jumped=jumped)
    if verdict == Verdict.RETURNED:
        left_out = sorted([*state.left_out, *state.jumped])[-_MOST_WARNINGS:]
        state = state.replace(current=state.before_jump, left_out=left_out)
    return state.replace(screen=screen, current=update(state.current), before_jump=None, jumped=[])


def screening_warnings(state: Screened, tomorrow: int) -> list[str]:
    warnings = []
    for day, price in state.left_out:
        if tomorrow - day <= _WARNING_DAYS:
            cause = "a misprint or a passing spike" if price else "a placeholder"
            when = np.datetime64(day, "D")
            warnings.append(f"suspect price: {price:g} on {when} is left out, as {cause}")
    screen, unchanged_days = state.screen, state.screen.unchanged_days
    if unchanged_days >= _STALE_WARNING_DAYS and kernels.is_stale(
        unchanged_days, screen.unchanged_share
    ):
        warnings.append(
            f"suspect price: {screen.last_price:g} has stood unchanged for "
            f"{_STALE_WARNING_DAYS} dates or more, and is taken as a stale quote"
        )
    return warnings
