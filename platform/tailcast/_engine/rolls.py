"""Which of a job's series are futures, and by which rule they roll from one contract to the next.

A job's `roll` states the rule. Otherwise each named rule is tested on the job's own history, by the
likelihood of the moves on its roll days, and the best is taken if the evidence is strong.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from tailcast._base.days import Dates, Floats
from tailcast._contracts.history import History
from tailcast.calendars import RollRule, roll_rule
from tailcast.calendars._rolls import NAMED_RULES

#: The value of a job's `roll` that switches inference off.
NO_ROLL = "none"
#: The words that mark a note on an inferred rule.
INFERRED = "as the history shows"
# A log-likelihood ratio. A series that does not roll reaches it, under any of the three rules,
# with a chance of about one in a thousand.
_EVIDENCE = 8.0
# A roll day's move is measured against the mean of so many moves on each side of it.
_NEIGHBOURS = np.array([*range(-8, 0), *range(1, 9)])
_FEWEST_ROLLS = 3
# Without the next contract's price: how much larger than its neighbours a roll day's move may be.
_WIDENINGS = np.array([[1.5], [2.0], [3.0], [5.0]])
_TAIL_INDEX = 4
# Of a series' moves. A seven-day series has two in seven.
_WEEKEND_SHARE = 0.2


class JobRoll(NamedTuple):
    """This is a stored format."""

    rule: str
    """What `roll_rule` takes."""
    targets_roll: bool
    """If not, only the input in the role `future` does."""
    inferred: bool

    @property
    def name(self) -> str:
        """The rule for users. A file's folder is nobody else's business."""
        return self.rule if self.rule in NAMED_RULES else Path(self.rule).name

    def note(self) -> str:
        whose = "the prices roll" if self.targets_roll else "the future rolls"
        return f"{whose} by the rule {self.name}, {INFERRED}; `roll` overrides that"


def job_roll(stated: str | None, history: History) -> JobRoll | None:
    """The job's roll as `stated`, or else as `history` shows it, or None."""
    if stated == NO_ROLL:
        return None
    # Beside its future, a target is a spot price unless it proves to roll too.
    beside_future = "future" in history.inputs and "next" not in history.inputs
    if stated:
        rule = roll_rule(stated)
    else:
        measure = _future_evidence if beside_future else _target_evidence
        evidence = {name: measure(roll_rule(name), history) for name in NAMED_RULES}
        best = max(evidence, key=evidence.__getitem__)
        if not evidence[best] > _EVIDENCE:
            return None
        rule = roll_rule(best)
    targets_roll = not beside_future or _target_evidence(rule, history) > _EVIDENCE
    return JobRoll(rule.name, targets_roll, not stated)


def _future_evidence(rule: RollRule, history: History) -> float:
    return _evidence(rule, history.dates, history.inputs["future"][:, 0], None)


def _target_evidence(rule: RollRule, history: History) -> float:
    following = None
    if "next" in history.inputs:
        following = history.inputs["next"][:, 0]
    elif len(history.series) > 1:  # The targets of a curve are consecutive contracts.
        following = history.targets[:, 1]
    elif _moves_at_weekends(history):
        return 0.0  # It is no future, although a spot price or a demand may jump with the month.
    return _evidence(rule, history.dates, history.targets[:, 0], following)


def _moves_at_weekends(history: History) -> bool:
    moved = history.dates[1:][np.diff(history.targets[:, 0]) != 0]
    return int(np.count_nonzero(~np.is_busday(moved))) > _WEEKEND_SHARE * len(moved)


def _evidence(rule: RollRule, dates: Dates, prices: Floats, following: Floats | None) -> float:
    """The log-likelihood ratio of `prices` rolling by `rule`, against their not rolling.

    If they roll, a roll day's price starts from the day before's price of the `following`
    contract. Where that is not known, the day's move is merely larger than its neighbours.
    """
    rows = np.flatnonzero(rule.rolls_between(dates[:-1], dates[1:]))
    rows = rows[(rows + _NEIGHBOURS[0] >= 0) & (rows + _NEIGHBOURS[-1] < len(dates) - 1)]
    moves = np.diff(prices)
    with np.errstate(all="ignore"):  # Missing and unchanged prices give rows that are dropped.
        usual = np.abs(moves[rows[:, None] + _NEIGHBOURS]).mean(axis=1)
        unrolled = _log_density(moves[rows] / usual)
        if following is None:
            rolled = _log_density(moves[rows] / usual / _WIDENINGS) - np.log(_WIDENINGS)
        else:
            rolled = _log_density((prices[rows + 1] - following[rows]) / usual)[None]
        gains = rolled - unrolled
    gains = gains[:, np.isfinite(gains).all(axis=0)]
    if gains.shape[1] < _FEWEST_ROLLS:
        return 0.0
    # No single day may decide, since it could be a misprint.
    return float(gains.clip(-_EVIDENCE / 2, _EVIDENCE / 2).sum(axis=1).max())


def _log_density(moves: Floats) -> Floats:
    """Of Student's t, but for a constant. With four degrees of freedom its mean size is 1."""
    return -(_TAIL_INDEX + 1) / 2 * np.log1p(moves**2 / _TAIL_INDEX)
