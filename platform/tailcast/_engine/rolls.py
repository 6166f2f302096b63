"""Which of a job's series are futures, and by which rule they roll from one contract to the next.

A job's `roll` states the rule. Otherwise each named rule is tested on the job's own history, by the
likelihood of the moves on its roll days, and the best is taken if the evidence is strong.
"""

from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tailcast._base.days import Dates, Floats, to_dates
from tailcast._base.delivery import shared_bare_name
from tailcast._base.notices import Notice
from tailcast._contracts.history import History
from tailcast._contracts.model import Model, takes_roll_option
from tailcast._jobs.job import Job
from tailcast._jobs.series import JobSeries
from tailcast.calendars import RollRule, roll_rule
from tailcast.calendars._rolls import NAMED_RULES, without_dates

#: The value of a job's `roll` that switches inference off.
NO_ROLL = "none"
# A log-likelihood ratio. A series that does not roll reaches it, under any of the three rules,
# with a chance of about one in a thousand.
_EVIDENCE = 8.0
# Any market is a little livelier as a month begins, which over decades adds up to such evidence. So
# a rule must also gain this much on each roll, as it does if those days move half as much again.
_EVIDENCE_A_ROLL = 0.1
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
        return self.rule if self.rule in NAMED_RULES else Path(without_dates(self.rule)).name

    def notice(self) -> Notice:
        whose = "the prices roll" if self.targets_roll else "the future rolls"
        text = f"{whose} by the rule {self.name}, as the history shows; `roll` overrides that"
        return Notice.of(text, "assumption")


def stated_roll(job: Job, model: Model) -> str | None:
    """The rule that the job or its model's option states, or None if it is to be inferred."""
    if job.roll is not None:
        return job.roll
    if model.open_days_only or shared_bare_name(job.targets):
        return NO_ROLL  # A series with values on closed days too, or for each hour, is no future.
    return job.options.get("roll") if takes_roll_option(type(model)) else None


def job_roll(stated: str | None, history: History, series: Sequence[JobSeries]) -> JobRoll | None:
    """The job's roll as `stated`, or else as `history` shows it, or None."""
    if stated == NO_ROLL:
        return None
    # By place, the other prices on the first target's curve. An input's count before a target's.
    contracts = {
        one.place: (history.inputs[one.role] if one.role else history.targets)[:, one.column]
        for one in series[1:]
        if one.curve == series[0].curve and not (one.role and one.column)
    }
    # One rule cannot be assumed for several markets. A series that moves at weekends is no future,
    # although a spot price or a demand may jump with the month.
    may_roll = 1 in contracts or not (len(history.series) > 1 or _moves_at_weekends(history))

    def of_target(rule: RollRule) -> float:
        prices = history.targets[:, 0]
        return _evidence(rule, history.dates, prices, contracts.get(1)) if may_roll else 0.0

    def of_future(rule: RollRule) -> float:
        return _evidence(rule, history.dates, contracts[0], None)

    # Beside its future, a target is a spot price unless it proves to roll too.
    beside_future = {one.place for one in series if one.role and one.curve} == {0}
    measure = of_future if beside_future else of_target
    if stated:
        rule = roll_rule(stated)
    else:
        evidence, rule = max(
            ((measure(r), r) for r in map(roll_rule, NAMED_RULES)), key=itemgetter(0)
        )
        if not evidence > _EVIDENCE:
            return None
    return JobRoll(rule.name, not beside_future or of_target(rule) > _EVIDENCE, not stated)


def rolled_series(
    roll: JobRoll | None, series: Sequence[JobSeries], since: int, day: int
) -> list[JobSeries]:
    """Those of `series` that are other contracts on `day` than on the day `since`."""
    if roll is None:
        return []
    dates = to_dates(np.array([since, day]))
    if not roll_rule(roll.rule).rolls_between(dates[:1], dates[1:])[0]:
        return []
    return [one for one in series if one.curve and (one.role or roll.targets_roll)]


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
    evidence = float(gains.clip(-_EVIDENCE / 2, _EVIDENCE / 2).sum(axis=1).max())
    return (
        evidence if following is not None or evidence > _EVIDENCE_A_ROLL * gains.shape[1] else 0.0
    )


def _log_density(moves: Floats) -> Floats:
    """Of Student's t, but for a constant. With four degrees of freedom its mean size is 1."""
    return -(_TAIL_INDEX + 1) / 2 * np.log1p(moves**2 / _TAIL_INDEX)
