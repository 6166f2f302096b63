"""The rules for suspect dates. Each takes one series' ascending day numbers."""

from collections.abc import Sequence

import numpy as np

from tailcast._base.days import Days, to_dates
from tailcast.calendars._calendar import Calendar
from tailcast.calendars._frequencies import SPACINGS, frequency_of

_NEWEST_STEPS, _FEWEST_STEPS = 24, 8
# No market's holidays take a whole week of trading days, apart from those at the turn of the year.
_FEWEST_MISSING = 5
# A series is due on a day of the week that has at least this share of the commonest one's prices.
_DUE_SHARE = 0.5


def frequency(days: Days) -> str | None:
    """In words, how often the newest prices come. None if that is daily."""
    if named := frequency_of(days):
        return named
    steps = np.diff(days[-_NEWEST_STEPS - 1 :])
    if len(steps) < _FEWEST_STEPS or np.mean(steps == 1) >= 0.25:
        return None
    return f"priced about every {np.median(steps):.0f} days"


def gaps(days: Days) -> list[tuple[int, int]]:
    """The last day before each gap, and the first after it. Gaps that touch count as one."""
    steps = np.diff(days)
    rows = np.flatnonzero(steps > _FEWEST_MISSING)
    if not len(rows):
        return []
    if frequency(days):
        spacing = SPACINGS.get(frequency_of(days) or "", np.median(steps[-_NEWEST_STEPS:]))
        # A week may go without a price, as at Christmas.
        rows = rows[steps[rows] > 1.5 * spacing + 7]
    else:
        # Weekly prices within a daily series lack only four days at a time, but several times over.
        middles = rows[np.isin(rows - 1, rows) & np.isin(rows + 1, rows)]
        in_stretch = np.add.outer(middles, [-1, 0, 1])
        rows = np.union1d(rows[_missing_days(days, rows) >= _FEWEST_MISSING], in_stretch)
    firsts, lasts = rows[~np.isin(rows - 1, rows)], rows[~np.isin(rows + 1, rows)]
    return list(zip(days[firsts].tolist(), days[lasts + 1].tolist(), strict=True))


def is_closure(gap: tuple[int, int], markets: Sequence[Calendar]) -> bool:
    """Whether there are `markets`, and all of them are closed throughout the gap."""
    between = to_dates(np.arange(gap[0] + 1, gap[1]))
    return bool(markets) and not any(market.is_open(between).any() for market in markets)


def _missing_days(days: Days, rows: Days) -> Days:
    """How many prices were due between each of `rows` and the next."""
    # Weekly prices would make theirs the only day that is due.
    is_close = np.diff(days, prepend=days[0]) < _FEWEST_MISSING
    counts = np.bincount((days[is_close] + 3) % 7, minlength=7)  # From Monday on.
    is_due = counts >= _DUE_SHARE * counts.max()
    firsts, ends = to_dates(days[rows] + 1), to_dates(days[rows + 1])
    new_years = np.unique((ends + 7).astype("datetime64[Y]")).astype("datetime64[D]")
    holidays = [] if is_due.all() else (new_years[:, None] + np.arange(-8, 2)).ravel()
    return np.busday_count(firsts, ends, is_due, holidays)
