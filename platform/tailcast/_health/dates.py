"""The rules for suspect dates. Each takes one series' ascending day numbers."""

import numpy as np

from tailcast._base.days import Days, to_dates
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
        rows = rows[_missing_days(days, rows) >= _FEWEST_MISSING]
    firsts, lasts = rows[~np.isin(rows - 1, rows)], rows[~np.isin(rows + 1, rows)]
    return list(zip(days[firsts].tolist(), days[lasts + 1].tolist(), strict=True))


def _missing_days(days: Days, rows: Days) -> Days:
    """How many prices were due between each of `rows` and the next."""
    counts = np.bincount((days + 3) % 7, minlength=7)  # From Monday on.
    is_due = counts >= _DUE_SHARE * counts.max()
    firsts, ends = to_dates(days[rows] + 1), to_dates(days[rows + 1])
    new_years = np.unique((ends + 7).astype("datetime64[Y]")).astype("datetime64[D]")
    holidays = [] if is_due.all() else (new_years[:, None] + np.arange(-8, 2)).ravel()
    return np.busday_count(firsts, ends, is_due, holidays)
