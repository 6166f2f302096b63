"""Run every rule over a table of prices."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tailcast._base.days import Days, Flags, Floats, to_date
from tailcast._base.delivery import by_bare_name, delivery_period
from tailcast._base.notices import Notice, Span
from tailcast._base.prices import PriceTable, side_by_side
from tailcast._screening import dates, prices
from tailcast._screening.findings import (
    incomplete_days,
    named,
    suspect_dates,
    suspect_prices,
)
from tailcast.calendars._calendar import Calendar
from tailcast.calendars._frequencies import SPACINGS

# In days: about what a mistyped month adds.
_MISTYPED_GAP, _MOST_STRAY_PRICES = 25, 3
# Under this share of the mean of all periods, a period may well be zero, as solar is at dawn.
_QUIET_SHARE = 0.25


class Damage(NamedTuple):
    """What the rules find in a series, or in all the delivery periods of one bare name."""

    days: Days
    values: Floats
    """By day and period, with NaN. A daily series has one period."""
    zeros: Flags
    """Of the shape of `values`, as is `misprints`."""
    misprints: Flags
    stale: list[Span]
    """Each begins with the last day on which the price moved."""
    units: list[tuple[int, prices.UnitChange]]
    """Each with its first day in the new unit."""
    gaps: list[Span]
    incomplete: Days

    def first_stray_day(self) -> int | None:
        """The first of a few last prices that come so late that their date looks mistyped."""
        for before, after in self.gaps:
            if after - before > _MISTYPED_GAP and (self.days >= after).sum() <= _MOST_STRAY_PRICES:
                return after
        return None


def check(table: PriceTable, markets: Sequence[Calendar] = ()) -> list[Notice]:
    """At most one finding of each kind for each series. Delivery periods count as one series.

    `markets` are the calendars in use, whose holidays are no gaps.
    """
    return [
        finding
        for name, own in by_bare_name(name for name in table if len(table[name][0])).items()
        for finding in _findings(name, damage_in(table, own), markets)
    ]


def damage_in(table: PriceTable, names: list[str]) -> Damage:
    """Each rule sees the prices less what the rules before it found, so none is found twice."""
    days, values = side_by_side([table[name] for name in names])
    is_period = delivery_period(names[0])[1] is not None
    zeros, misprints = np.zeros((2, *values.shape), bool)
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    is_whole = counts >= np.quantile(counts, 0.75, method="higher")
    if not is_whole.all():
        is_whole |= _has_longer_periods(names, values)
    if len(names) > 1:
        zeros, misprints = _zero_periods(values), prices.misprinted_periods(values)
    rows = np.flatnonzero(is_whole & ~(zeros | misprints).any(axis=1))
    means = np.nansum(values, axis=1) / counts
    # A single period, unlike a day's mean, may well be zero or spike for a day.
    is_lone_period = is_period and len(names) == 1
    zeros[rows[prices.placeholder_zeros(means[rows], is_lone_period)]] = True
    rows = rows[~zeros[rows].any(axis=1)]
    if not is_lone_period:
        is_misprint = prices.misprints(means[rows])
        # A spike of a few hours can multiply a day's mean, but only a slip moves all its periods.
        if len(names) > 1 and is_misprint.any():
            is_misprint &= prices.misprints(np.nanmedian(values[rows], axis=1))
        misprints[rows[is_misprint]] = True
        rows = rows[~misprints[rows].any(axis=1)]
    kept, means = days[rows].tolist(), means[rows]
    return Damage(
        days,
        values,
        zeros,
        misprints,
        [(kept[first], kept[last]) for first, last in prices.stale_runs(means)],
        [(kept[change.row], change) for change in prices.unit_changes(means)],
        dates.gaps(days),
        days[~is_whole],
    )


def _has_longer_periods(names: list[str], values: Floats) -> Flags:
    """The days that have just the hours or half hours, as before a market had quarter hours."""
    starts = np.array([delivery_period(name)[1] or 0 for name in names])
    hours, half_hours = (
        (np.isnan(values) == (starts % length > 0)).all(axis=1) for length in (60, 30)
    )
    return np.asarray(hours | half_hours)


def _zero_periods(values: Floats) -> Flags:
    """The placeholders in single periods. A price that is ever negative can be zero too."""
    found = np.zeros(values.shape, bool)
    if (values < 0).any():
        return found
    is_lively = np.nanmedian(values, axis=0) > _QUIET_SHARE * np.nanmean(values)
    for column in np.flatnonzero(is_lively & (values == 0).any(axis=0)):
        rows = np.flatnonzero(~np.isnan(own := values[:, column]))
        if np.mean(own[rows] < _QUIET_SHARE * np.median(own[rows])) < 0.05:
            found[rows, column] = prices.placeholder_zeros(own[rows])
    return found


def _findings(name: str, damage: Damage, markets: Sequence[Calendar]) -> Iterator[Notice]:
    days = damage.days
    if found := days[damage.zeros.any(axis=1)].tolist():
        what = f"is 0, like a placeholder, on {named([str(to_date(day)) for day in found])}"
        yield suspect_prices("zeros", name, [(day, day) for day in found], what)
    if len(rows := np.flatnonzero(damage.misprints.any(axis=1))):
        wrong = [np.nanmean(damage.values[row, damage.misprints[row]]) for row in rows]
        found = days[rows].tolist()
        places = [f"{to_date(day)} ({price:g})" for day, price in zip(found, wrong, strict=True)]
        what = f"is far from the prices around it, like a misprint, on {named(places)}"
        yield suspect_prices("misprints", name, [(day, day) for day in found], what)
    if damage.stale:
        places = [
            f"from {to_date(int(days[days.searchsorted(first) + 1]))} to {to_date(last)} "
            f"({np.nanmean(damage.values[days.searchsorted(first)]):g}, "
            f"the price of {to_date(first)})"
            for first, last in damage.stale
        ]
        what = f"stands unchanged, like a stale quote, {named(places)}"
        yield suspect_prices("stale", name, damage.stale, what, "leaves the repeats out")
    if damage.units:
        yield _unit_finding(name, damage.units)
    if gaps := [gap for gap in damage.gaps if not dates.is_closure(gap, markets)]:
        places = [f"between {to_date(first)} and {to_date(last)}" for first, last in gaps]
        what, effect = f"has a gap {named(places)}", f"starts on {to_date(damage.gaps[-1][1])}"
        if (stray := damage.first_stray_day()) is not None:
            effect = f"leaves out the prices from {to_date(stray)} on"
        yield suspect_dates("gaps", name, gaps, what, effect)
    if len(damage.incomplete):
        yield incomplete_days(name, damage.incomplete.tolist())
    if frequency := dates.frequency(days):
        yield _frequency_finding(name, days, frequency)


def _unit_finding(name: str, units: list[tuple[int, prices.UnitChange]]) -> Notice:
    places = [f"{to_date(day)} (times {change.factor:.4g})" for day, change in units]
    what = f"moves to another level, like a change of unit, on {named(places)}"
    effect = "puts the earlier ones in the newest unit"
    if unknown := [day for day, change in units if not change.is_power_of_ten]:
        effect = f"starts on {to_date(unknown[-1])}"
    return suspect_prices("units", name, [(day, day) for day, _ in units], what, effect)


def _frequency_finding(name: str, days: Days, frequency: str) -> Notice:
    newest = ", ".join(str(to_date(day)) for day in days[-3:].tolist())
    what = f"suspect dates: {name} is {frequency}, not daily (…, {newest}); "
    remedy = "give daily prices to forecast days"
    if frequency not in SPACINGS:
        return Notice("frequency", name, (), what + remedy)
    texts = (
        f"{what}a horizon counts such dates unless {setting} names others, so {remedy}"
        for setting in ("--calendar", "the job's calendar")
    )
    return Notice("frequency", name, (), *texts)
