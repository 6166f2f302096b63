"""A job's dates around one day, and the values of its targets and derived series on them."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from tailcast._base.days import BEFORE_ALL, Days, Floats, to_dates
from tailcast._base.prices import PriceTable
from tailcast._contracts.documents import ForecastDocument
from tailcast._engine.as_published import Terms, days_of_leeway, redivided
from tailcast._engine.observed import Observed
from tailcast._service.live_job import LiveJob
from tailcast._store.connection import Connection
from tailcast._store.price_ranges import prices_around
from tailcast.calendars import Calendar, calendar
from tailcast.calendars._inference import inferred_calendar

#: By day.
DayValues = Mapping[int, float]


@dataclass(frozen=True)
class JobPrices:
    observed: Observed
    days: list[int]
    """The dates on which any target has a price. A horizon counts these."""
    values: dict[str, dict[int, float]]
    """By series, and then by day."""
    own_markets: dict[str, list[Calendar]]
    """For each series of a joint job, the calendars that must all be open."""
    stored: Callable[[str], DayValues]
    """The prices of any series, which the job may no longer have."""
    _as_published: dict[object, DayValues] = field(default_factory=dict)

    def of_target(self, name: str) -> DayValues:
        """The prices of a target of the job, or of a former one."""
        is_target = name in self.observed.quantities.job.targets
        return self.values[name] if is_target else self.stored(name)

    def formula_in(self, document: ForecastDocument, series: str) -> Mapping[str, float] | None:
        """The weights that `document` gave `series`: none for a target, and None if unknown."""
        if series in document.formulas:
            return document.formulas[series]
        if not (own := [one for one in document.combinations if one.series == series]):
            return {}
        quantities = self.observed.quantities
        lasts = {one.series: one.last for one in document.forecasts}
        legs = [lasts.get(name, np.nan) for name in quantities.job.targets]
        is_unchanged = quantities.as_published(series, own[0].last, legs, {})
        return quantities.job.combinations.get(series, {}) if is_unchanged else None

    def as_published(
        self, document: ForecastDocument, series: Iterable[str]
    ) -> dict[str, DayValues]:
        """The values of each of `series`, by what its name meant in `document`."""
        targets, found = Terms.of(document).targets, dict[str, DayValues]()
        for name in series:
            if (formula := self.formula_in(document, name)) is None:
                found[name] = {}
            elif formula or name in targets:
                found[name] = self._weighted(formula or {name: 1.0}, targets)
            else:
                found[name] = self.values.get(name, {})
        return found

    def day_of_outcome(self, values: DayValues, day: int) -> int | None:
        """The day whose value is the outcome of a forecast for `day`, if that has come."""
        reach = days_of_leeway(self.observed.market.name)
        return next(filter(values.__contains__, range(day - reach, day + reach + 1)), None)

    def after(self, origin: int, count: int) -> list[int]:
        """The first `count` dates after `origin`, as far as they have come."""
        first = bisect_right(self.days, origin)
        return self.days[first : first + count]

    def newest_day(self, series: str, origin: int) -> int:
        """The date of the last price up to `origin`. In a joint job it may be an earlier one."""
        return max((day for day in self.of_target(series) if day <= origin), default=origin)

    def is_open(self, series: str, day: int) -> bool:
        dates = to_dates(np.array([day]))
        return all(market.is_open(dates)[0] for market in self.own_markets.get(series, ()))

    def _weighted(self, weights: Mapping[str, float], targets: tuple[str, ...]) -> DayValues:
        if (key := (*weights.items(), targets)) not in self._as_published:
            legs = [(weight, self._undivided(leg, targets)) for leg, weight in weights.items()]
            self._as_published[key] = {
                day: sum(weight * own[day] for weight, own in legs)
                for day in legs[0][1]
                if all(day in own for _, own in legs)
            }
        return self._as_published[key]

    def _undivided(self, name: str, targets: tuple[str, ...]) -> DayValues:
        """The prices of one of `targets`, on the days whose periods are as long as theirs."""
        now = self.observed.quantities.job.targets
        if targets == now:
            return self.values[name]
        if (name, targets) not in self._as_published:
            every = {one: self.of_target(one) for one in (*targets, *now)}
            lost = {
                day: redivided(targets, (one for one in every if day in every[one]))
                for day in (self.days if redivided(targets, now) else ())
            }
            for one in targets:
                kept = (pair for pair in every[one].items() if one not in lost.get(pair[0], ()))
                self._as_published[one, targets] = dict(kept)
        return self._as_published[name, targets]


def read_prices(
    store: Connection, live: LiveJob, day: int, span: tuple[int, int], former: Sequence[str]
) -> JobPrices:
    """So many dates up to `day` and after it as `span` says, as far as the job has taken them in.

    The dates of its `former` targets count too.
    """
    job, quantities, (before, after) = live.job, live.engine.quantities, span
    newest = newest_date(live)

    @cache
    def read(name: str) -> tuple[Days, Floats]:
        # Twice as many are read, since a job may ignore those dated on closed days.
        return prices_around(store, name, day, 2 * before, 2 * after)

    table = PriceTable({name: read(name) for name in job.targets})
    aligner = live.engine.aligner(table, live.state.calendar if live.state else None)
    days, targets = aligner.targets(last=newest)
    every = np.unique(np.concatenate([days, *(read(name)[0] for name in former)]))
    split = int(every.searchsorted(day, "right"))
    shown = every[every <= newest][max(split - before, 0) : split + after]
    rows = np.isin(days, shown)

    @cache
    def stored(name: str) -> DayValues:
        return dict(zip(*(column.tolist() for column in read(name)), strict=True))

    observed = Observed(quantities, days[rows], targets[rows], aligner.market)
    values = {
        name: dict(zip(*(column.tolist() for column in observed.history(name)), strict=True))
        for name in quantities.series
    }
    # A target's calendar is the one that the job states for it, or else that of its own dates.
    markets = {
        name: calendar(job.calendars.get(name) or inferred_calendar(own))
        for name, (own, _) in table.items()
        if len(table) > 1 and (len(own) or name in job.calendars)
    }
    own_markets = {
        name: [*{markets[leg] for leg in series.legs if leg in markets}]
        for name, series in quantities.series.items()
    }
    return JobPrices(observed, shown.tolist(), values, own_markets, stored)


def newest_date(live: LiveJob) -> int:
    """The last date that the job has taken in. A failing job has no forecast from it."""
    state = live.state
    return max(live.progress.newest_origin or BEFORE_ALL, state.origin if state else BEFORE_ALL)
