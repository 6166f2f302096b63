"""Lining a job's series up by date, so that no row shows anything from after its own date.

A job forecasts from a date once that date is closed. The newest date closes when every target that
is due has its price, and every input that is known a day ahead and waited for has its value for the
next date. Any earlier date is closed, whatever it lacks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailcast._base.days import AFTER_ALL, BEFORE_ALL, Days, Flags, Floats, to_date, to_dates
from tailcast._base.delivery import shared_bare_name
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable, side_by_side
from tailcast._contracts.history import History
from tailcast._contracts.model import Model
from tailcast._jobs.job import Job
from tailcast._jobs.series import JobSeries
from tailcast.calendars import Calendar, calendar


class Inputs(NamedTuple):
    """A job's inputs as they stood on each of some dates."""

    values: Mapping[str, Floats]
    """For each role, by date and series."""
    stale: list[tuple[str, Flags]]
    """For each series, the dates for which it had no value of its own."""

    def row(self, row: int) -> dict[str, Floats]:
        return {role: values[row] for role, values in self.values.items()}

    def stale_on(self, row: int) -> list[str]:
        return [series for series, flags in self.stale if flags[row]]


_NO_INPUTS = Inputs({}, [])


class ClosedDates(NamedTuple):
    """The dates that a job can take in, with their prices by date and series."""

    days: Days
    targets: Floats
    inputs: Inputs
    inputs_ahead: Inputs
    """The roles with a lead, as of each date's next open day."""
    later_inputs: Mapping[str, Floats]
    """The roles with a longer lead: by date, further date ahead and series, or NaN."""
    awaited: list[str]
    """The series that keep the next date from closing."""

    def prices(self, row: int, watched: Sequence[JobSeries]) -> list[float]:
        """On one of the dates, the newest value of each watched series."""
        prices: list[float] = self.targets[row].tolist()
        for own in watched[len(prices) :]:
            inputs = self.inputs_ahead if own.lead else self.inputs
            prices.append(inputs.values[own.role].item(row, own.column))
        return prices


@dataclass(frozen=True, slots=True)
class Aligner:
    """A job's view of `prices`. It is the only way from prices to a model."""

    job: Job
    model: Model
    series: Sequence[JobSeries]
    market: Calendar
    prices: PriceTable

    def targets(self, first: int = BEFORE_ALL, last: int = AFTER_ALL) -> tuple[Days, Floats]:
        """The dates on which any target has a price, and the prices by date and series."""
        days, targets = side_by_side([self.prices.span(s, first, last) for s in self.job.targets])
        if keeps_open_days(self.job, self.model):
            is_open = self.market.is_open(to_dates(days))
            return days[is_open], targets[is_open]
        return days, targets

    def closed_dates(self, first: int, final: bool) -> ClosedDates:
        """The closed dates from `first` on. If the data is `final`, no target is waited for."""
        days, targets = self.targets(first)
        if len(self.job.targets) == 1 and not self.job.inputs:
            return ClosedDates(days, targets, _NO_INPUTS, _NO_INPUTS, {}, [])
        inputs, ahead, later = self._inputs_and_ahead(days)
        waited_for = {s.series for role, s in self.job.sources() if self.model.roles[role].waits}
        awaited = [series for series in ahead.stale_on(-1) if series in waited_for]
        if len(days) and len(self.job.targets) > 1 and not final:
            awaited += self.missing(int(days[-1]), targets[-1])
        count = len(days) - bool(awaited)
        return ClosedDates(days[:count], targets[:count], inputs, ahead, later, awaited)

    def dates_up_to(self, last: int, count: int) -> ClosedDates:
        """The newest `count` dates up to the day `last`."""
        days, targets = self.targets(last=last)
        days, targets = days[-count:], targets[-count:]
        return ClosedDates(days, targets, *self._inputs_and_ahead(days), [])

    def missing(self, day: int, prices: Floats) -> list[str]:
        """The targets that were due on `day` and have no price."""
        absent = [self.job.targets[column] for column in np.flatnonzero(np.isnan(prices))]
        return [name for name in absent if self.was_due(name, day - 1, day)]

    def was_due(self, target: str, after: int, through: int) -> bool:
        """Whether the target's own market was open after one day, and up to another."""
        market = calendar(self.job.calendars.get(target, self.market.name))
        return bool(market.is_open(to_dates(np.arange(after + 1, through + 1))).any())

    def history(self, through: int) -> tuple[History, str]:
        """What the model may learn from at the origin `through`, and a note if rows were lost."""
        days, targets = self.targets(last=through)
        if self.model.positive_only:
            targets = np.where(targets > 0, targets, np.nan)
            usable = ~np.isnan(targets).all(axis=1)
            days, targets = days[usable], targets[usable]
        if self.job.window:
            days, targets = days[-self.job.window :], targets[-self.job.window :]
        inputs = self._inputs(days).values if len(days) else {}
        names = {role: tuple(s.series for s in given) for role, given in self.job.inputs.items()}
        history = History(to_dates(days), self.job.targets, targets, inputs, names)
        history, note = self._once_inputs_begin(history, through)
        if len(history) < self.model.min_history:
            series = shared_bare_name(self.job.targets) or ", ".join(self.job.targets)
            raise TailcastError(
                f"{series} has {len(history)} usable prices up to "
                f"{to_date(through)}, and {self.job.model} needs {self.model.min_history}"
                + (f" ({note})" if note else "")
            )
        return history, note

    def first_origin_to_see(self, series: str, day: int) -> int:
        """The earliest origin whose forecast depends on the value of `series` dated `day`."""
        origins = []
        for one in (one for one in self.series if one.name == series):
            # A value dated on a closed day is first seen as of the next open one.
            seen = self.shifted(self.shifted(day - 1, 1), one.lag - 1) + 1 if one.lag else day
            origins.append(self.shifted(seen, -one.lead) if one.lead else seen)
        return min(origins)

    def first_input_date(self, origin: int) -> int:
        """The earliest date as of which the origins from `origin` on read any input."""
        return self.shifted(origin, -max(one.lag for one in self.series))

    def shifted(self, day: int, open_days: int) -> int:
        return int(self._shift(np.array([day]), open_days)[0])

    def _once_inputs_begin(self, history: History, through: int) -> tuple[History, str]:
        """The history less its first dates, if an input starts later, and a note that says so."""
        lost, latest = 0, ""
        for role, values in history.inputs.items():
            if self.model.roles[role].carry and np.isnan(values[0]).any():
                empty = np.isnan(values).sum(axis=0)
                if empty.max() > lost:
                    lost, latest = int(empty.max()), history.input_series[role][empty.argmax()]
        if not lost:
            return history, ""
        if lost == len(history):
            raise TailcastError(f"the input {latest} has no value up to {to_date(through)}")
        note = f"the input {latest} is empty before {history.dates[lost]}"
        return history[lost:], f"{note}, so {lost} earlier prices are not used"

    def _inputs_and_ahead(self, days: Days) -> tuple[Inputs, Inputs, dict[str, Floats]]:
        if not (len(days) and self.job.inputs):
            return _NO_INPUTS, _NO_INPUTS, {}
        later: dict[str, list[Floats]] = {}
        for step in range(2, 1 + max(one.lead for one in self.series)):
            for role, values in self._inputs(days, step).values.items():
                later.setdefault(role, []).append(values)
        by_date = {role: np.stack(steps, axis=1) for role, steps in later.items()}
        return self._inputs(days), self._inputs(days, 1), by_date

    def _inputs(self, days: Days, ahead: int = 0) -> Inputs:
        """Those that are known so many open days `ahead` of each of `days`."""
        values: dict[str, Floats] = {}
        stale, read_on, days = [], {}, self._shift(days, ahead) if ahead else days
        for one in self.series:
            if not one.role or one.lead < ahead:
                continue
            if not one.column:
                values[one.role] = np.empty((len(days), len(self.job.inputs[one.role])))
            if one.lag not in read_on:
                read_on[one.lag] = self._shift(days, -one.lag)
            declared = self.model.roles[one.role]
            newest, is_stale = self._as_of(one.name, read_on[one.lag], declared.max_age)
            if not declared.carry or ahead > 1:
                newest[is_stale] = np.nan
            values[one.role][:, one.column] = newest
            stale.append((one.name, is_stale))
        return Inputs(values, stale)

    def _as_of(self, series: str, wanted: Days, max_age: int) -> tuple[Floats, Flags]:
        """For each wanted day, the newest value up to it, and whether that is too old."""
        days, values = self.prices.span(series, int(wanted[0]), int(wanted[-1]), carry=True)
        rows = days.searchsorted(wanted, "right")
        found = np.concatenate([[BEFORE_ALL], days])[rows]
        return np.concatenate([[np.nan], values])[rows], found < wanted - max_age

    def _shift(self, days: Days, open_days: int) -> Days:
        return self.market.shift(to_dates(days), open_days).view(np.int64)


def keeps_open_days(job: Job, model: Model) -> bool:
    """Whether the job ignores prices dated on days that its calendar is closed."""
    return model.open_days_only if job.open_days_only is None else job.open_days_only
