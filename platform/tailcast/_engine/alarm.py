"""The alarms on a job's new prices and dates, in its targets and inputs alike.

A price is suspect if the detector calls it a jump. It is forgotten after three later prices. If
one of those goes back instead, the jump is undone: it was very likely a misprint, and stays suspect
until it is corrected.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from tailcast._base.days import BEFORE_ALL, Floats, to_date
from tailcast._engine.align import Aligner
from tailcast._engine.periods import LONGEST_CLOSURE
from tailcast._engine.rolls import rolled_series
from tailcast._engine.state import JobState, Suspect
from tailcast._jobs.series import JobSeries
from tailcast._screening import detector
from tailcast._screening.detector import (
    JUMP,
    LONGEST_MISPRINT_DAYS,
    ORDINARY,
    RETURNED,
    Screen,
)
from tailcast.calendars._calendar import base_of
from tailcast.calendars._frequencies import spacing_of

_MOST_SUSPECTS = 10
# Neighbouring contracts can differ by many usual moves, but not by such a factor.
_SUSPECT_ROLL_FACTOR = 3
# In days. A mistyped month would stay the newest origin, and hide the real ones.
_SUSPECT_GAP = 25
# A job keeps the suspects of so many dates before its first, since they sway its first forecast.
_DATES_LOOKED_BACK = 20


def watch_prices(
    state: JobState, watched: Sequence[JobSeries], prices: list[float], since: int, aligner: Aligner
) -> None:
    """Take in the origin's price of each watched series. `since` is the origin before."""
    lasts, usual_moves = state.last_prices + state.last_inputs, state.usual_moves.copy()
    rolled = rolled_series(state.roll, watched, since, state.origin)
    # A quiet hour, as at night or at dawn, may move as much as the day's liveliest does.
    liveliest: dict[str, float] = {}
    for one, usual in zip(watched, usual_moves, strict=True):
        if one.minutes is not None:
            liveliest[one.bare] = max(liveliest.get(one.bare, 0.0), usual)
    for place, (one, price) in enumerate(zip(watched, prices, strict=True)):
        last, usual, lively = lasts[place], usual_moves[place], liveliest.get(one.bare, 0.0)
        # An input that has not changed may only have been carried forward.
        if math.isnan(price) or (one.role and price == last):
            continue
        lasts[place] = price
        if math.isnan(last) or (
            state.suspects and _takes_back_jump(state, one.name, price, usual, lively)
        ):
            continue
        if one in rolled and last / _SUSPECT_ROLL_FACTOR < price < last * _SUSPECT_ROLL_FACTOR:
            continue
        verdict, after = detector.judge(Screen(last, usual), price, False, False, lively)
        # A jump counts at once, or the moves of a market that turns wild would never become usual.
        usual_moves[place] = after[1] * (detector.GROWTH_AFTER_JUMP if verdict == JUMP else 1)
        # An alarm calls for a person, and power does fall by a large ratio on a windy holiday.
        if verdict == JUMP and abs(price - last) > detector.JUMP_MOVES * max(usual, lively):
            ahead = min(one.lead, 1) - one.lag
            day = aligner.shifted(state.origin, ahead) if ahead else state.origin
            what = f"{one.name} went from {last:g} to {price:g} on {to_date(day)}"
            warning = f"suspect price: {what}, {abs(price - last) / usual:.0f} times its usual move"
            _raise(state, Suspect(one.name, day, price, last, warning))
    targets = len(state.last_prices)
    state.last_prices, state.last_inputs = lasts[:targets], lasts[targets:]
    state.usual_moves = usual_moves


def watch_dates(state: JobState, targets: Floats, since: int, aligner: Aligner) -> None:
    """Look for a gap since the origin before, and for targets that are left behind."""
    names, day, gap = aligner.job.targets, state.origin, state.origin - since
    is_long = gap > _SUSPECT_GAP and gap > _SUSPECT_GAP + (spacing_of(base_of(state.calendar)) or 0)
    if is_long and state.parameters is not None:
        column = int(np.isnan(targets).argmin())
        what = f"for {names[column]}, {to_date(day)} is the first date since {to_date(since)}"
        warning = f"suspect price: {what}"
        _raise(state, Suspect(names[column], day, targets.item(column), math.nan, warning))
    if len(names) == 1:
        return
    state.missing_targets = aligner.missing(day, targets)
    state.last_days = np.where(np.isnan(targets), state.last_days or BEFORE_ALL, day).tolist()
    behind: dict[int, list[str]] = {}
    for name, last in zip(names, state.last_days, strict=True):
        is_old = BEFORE_ALL < last < day - LONGEST_CLOSURE
        if name in state.missing_targets or (is_old and aligner.was_due(name, last, day)):
            behind.setdefault(last, []).append(name)
    for last, own in behind.items():
        text = f"no price for {', '.join(own)} on {to_date(day)}"
        if BEFORE_ALL < last < day - LONGEST_CLOSURE:
            text += f": the forecast starts from {to_date(last)}, a price {day - last:,} days old"
        state.warn(text)


def watching_from_history(
    state: JobState, watched: Sequence[JobSeries], aligner: Aligner
) -> JobState:
    """The state with the usual moves, newest inputs and suspects that its history gives."""
    past = aligner.dates_up_to(state.origin, detector.FIRST_PRICES)
    days, rows = past.days.tolist(), [past.prices(n, watched) for n in range(len(past.days))]
    usual = [
        detector.first_screen(own).usual_move for own in np.reshape(rows, (-1, len(watched))).T
    ]
    replayed = replace(
        state, last_prices=[math.nan] * len(watched), last_inputs=[], usual_moves=usual, suspects=[]
    )
    for day, prices in zip(days, rows, strict=True):
        since, replayed.origin = min(replayed.origin, day), day
        watch_prices(replayed, watched, prices, since, aligner)
    first_kept = min(days[-_DATES_LOOKED_BACK:], default=0)
    return replace(
        state,
        usual_moves=replayed.usual_moves,
        last_inputs=replayed.last_prices[len(state.last_prices) :],
        suspects=[one for one in replayed.suspects if one.day >= first_kept],
    )


def _raise(state: JobState, suspect: Suspect) -> None:
    state.suspects = [*state.suspects, suspect][-_MOST_SUSPECTS:]


def _takes_back_jump(
    state: JobState, series: str, price: float, usual: float, lively: float
) -> bool:
    """Judge the series' suspects by its next `price`, and say whether that takes back a jump,
    wholly or as a spike fades. It is then no jump itself."""
    remaining, undoes, fades = [], False, False
    for one in state.suspects:
        if one.series != series or one.is_undone:
            remaining.append(one)
            continue
        days_away, is_undone = one.later_prices + 1, False
        if not math.isnan(before := one.price_before):
            size = detector.distance(before, one.price, max(usual, lively))
            screen = Screen(one.price, usual, price_before_jump=before, jump=size, days_away=1)
            verdict, _ = detector.judge(screen, price, False, False, lively)
            # The jumps that came after one that is undone were part of the same misprint.
            is_undone = undoes = undoes or verdict == RETURNED
            fades |= verdict == ORDINARY and min(before, one.price) < price < max(before, one.price)
        if is_undone or days_away < LONGEST_MISPRINT_DAYS:
            remaining.append(replace(one, later_prices=days_away, is_undone=is_undone))
    state.suspects = remaining
    return undoes or fades
