"""From the rows of a query's result to observations."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from statistics import fmean
from threading import Event
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta

from tailcast.plugin import (
    Observation,
    Options,
    ReadingOptions,
    TailcastError,
    daily_observations,
    require_storable,
)
from tailcast_feeds._delivery import Hours, periods_from
from tailcast_feeds._sql_cells import moment_in, number_in

Row = Sequence[Any]
#: One series' values with their times, in the order of the result.
_Values = list[tuple[datetime, float | None]]


class RowOptions(Options, frozen=True, kw_only=True):
    start: Annotated[date, Meta(description="The first date to take")] = date(1900, 1, 1)
    date_column: Annotated[str | None, Meta(description="Default the first column")] = None
    series_column: Annotated[str | None, Meta(description="The column of series names")] = None
    series: Annotated[
        dict[str, str], Meta(description="Series and their columns or names; default all")
    ] = {}
    prefix: Annotated[str, Meta(description="Begins each series")] = ""
    timezone: Annotated[str | None, Meta(description="Whose days, such as Europe/Berlin")] = None
    hours: Annotated[Hours | None, Meta(description="For rows by hour or quarter hour")] = None
    duplicates: Annotated[
        Literal["first", "last", "mean"] | None, Meta(description="Which of a date's prices counts")
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, Meta(description="The decimal mark of numbers in text")
    ] = None
    date_format: Annotated[
        str | None, Meta(description="Of dates in text that is not ISO, such as %d/%m/%Y")
    ] = None

    def __post_init__(self) -> None:
        ReadingOptions(timezone=self.timezone)
        if self.hours and not self.timezone:
            raise TailcastError("`hours` needs `timezone`, which tells when the clocks change")


class RowReader:
    """Reads one result, from the date `first` on.

    A cell that cannot be read costs only its own price, and is listed in `faults`. A result that
    does not fit the options raises `TailcastError`.
    """

    def __init__(self, options: RowOptions, first: date, stopping: Event) -> None:
        self._options, self._first, self._stopping = options, first, stopping
        self._zone = ZoneInfo(options.timezone) if options.timezone else None
        self.faults: list[tuple[date, str]] = []
        """Each with its row's date, or with `first` if that is not known."""

    def read(self, columns: list[str], rows: list[Row]) -> list[Observation]:
        options = self._options
        date_place = _place(options.date_column, columns) if options.date_column else 0
        values = defaultdict[str, _Values](list)
        spoiled = defaultdict[str, set[date]](set)
        for series, moment, cell in self._cells(columns, rows, date_place):
            try:
                values[series].append((moment, number_in(cell, options.decimal)))
            except ValueError as error:
                self.faults.append((moment.date(), f"{series} on {moment.date()}: {error}"))
                spoiled[series].add(moment.date())
        observations = []
        for series, own in values.items():
            self._require_running()
            if not own and not options.series_column:
                raise TailcastError(
                    f"{self._first_fault_of(series)}. If that column names each row's series, give "
                    "it as `series_column`; if it holds no prices, leave it out"
                )
            try:
                require_storable(series=series)
                found = [*(self._by_period if options.hours else self._by_day)(series, own)]
                for name in {one.series for one in found}:  # A period's name is longer.
                    require_storable(series=name)
            except TailcastError as error:
                self.faults.append((self._first, str(error)))
                continue
            observations += [one for one in found if one.date not in spoiled[series]]
        return observations

    def _require_running(self) -> None:
        """A large result takes a while, and a feed that ignores `stopping` counts as stuck."""
        if self._stopping.is_set():
            raise TailcastError("the service is stopping")

    def _first_fault_of(self, series: str) -> str:
        return next(words for _, words in self.faults if words.startswith(f"{series} on "))

    def _cells(
        self, columns: list[str], rows: list[Row], date_place: int
    ) -> Iterator[tuple[str, datetime, object]]:
        """Each cell that should hold a price, with its series and its local time."""
        options, dated = self._options, self._dated(rows, date_place)
        if not options.series_column:
            places = {name: _place(column, columns) for name, column in options.series.items()}
            others = (name for place, name in enumerate(columns) if place != date_place)
            places = places or {name: _place(name, columns) for name in others}
            for moment, row in dated:
                yield from ((options.prefix + name, moment, row[at]) for name, at in places.items())
            return
        label_place = _place(options.series_column, columns)
        if len(columns) != 3 or label_place == date_place:
            raise TailcastError(
                "with `series_column` the query must give three columns, for the date, the series "
                f"and the price, but it gives {', '.join(columns)}"
            )
        (price_place,) = {0, 1, 2} - {date_place, label_place}
        names, absent = {label: name for name, label in options.series.items()}, {*options.series}
        for moment, row in dated:
            label = "" if row[label_place] is None else str(row[label_place]).strip()
            if name := names.get(label) if names else label:
                absent.discard(name)
                yield options.prefix + name, moment, row[price_place]
            elif not names and row[price_place] is not None:
                self.faults.append((moment.date(), f"a row of {moment.date()} names no series"))
        # Only a read of all dates can tell a mistyped name from a series that is late.
        for name in sorted(absent) if self._first == options.start else ():
            self.faults.append((self._first, f"no row is for {options.series[name]!r}"))

    def _dated(self, rows: list[Row], place: int) -> Iterator[tuple[datetime, Row]]:
        for row in rows:
            self._require_running()
            try:
                moment = moment_in(row[place], self._options.date_format)
                require_storable(date=moment.date())
            except ValueError as error:
                self.faults.append((self._first, str(error)))
                continue
            if moment.tzinfo and self._zone:
                moment = moment.astimezone(self._zone)
            elif moment.tzinfo and moment.time() != time():
                # The offset is often only the connection's: Berlin's midnight comes as 23:00 UTC.
                raise TailcastError(f"the date of {moment} depends on the place: set `timezone`")
            if moment.date() >= self._first:
                yield moment, row

    def _by_day(self, series: str, values: _Values) -> Iterator[Observation]:
        by_day = defaultdict(list)
        for moment, value in sorted(values, key=lambda pair: pair[0].replace(tzinfo=None)):
            if value is not None:
                by_day[moment.date()].append(value)
        for day, own in by_day.items():
            if (value := self._one_of(own, series, day)) is not None:
                yield Observation(series, day, value)

    def _by_period(self, series: str, values: _Values) -> list[Observation]:
        hours, zone = self._options.hours, self._zone
        assert hours and zone
        by_start = _by_unix_time(values, zone)
        periods = periods_from(
            {
                start: self._one_of(own, series, datetime.fromtimestamp(start, zone).date())
                for start, own in by_start.items()
            }
        )
        try:
            observations = daily_observations(series, periods, hours, zone.key)
        except TailcastError as error:
            self.faults.append((self._first, f"{series}: {error}"))
            return []
        if not observations and any(by_start.values()):
            self.faults.append((self._first, f"{series} has no day with all its hours"))
        return observations

    def _one_of(self, values: list[float], series: str, day: date) -> float | None:
        """The value that counts, of those for one date or one period."""
        if len(set(values)) < 2:
            return values[0] if values else None
        if rule := self._options.duplicates:
            return {"first": values[0], "last": values[-1], "mean": fmean(values)}[rule]
        advice = "set `duplicates`" + ", or `hours` if its rows are hours" * (
            not self._options.hours
        )
        self.faults.append((day, f"{series} has different prices for {day}: {advice}"))
        return None


def _by_unix_time(values: _Values, zone: ZoneInfo) -> dict[int, list[float]]:
    """A time without an offset is on the wall clock, which repeats an hour and skips one."""
    by_start = defaultdict[int, list[float]](list)
    by_clock = defaultdict[datetime, list[float]](list)
    for moment, value in values:
        known = [] if value is None else [value]
        if moment.tzinfo:
            by_start[int(moment.timestamp())] += known
        else:
            by_clock[moment] += known
    for clock, known in by_clock.items():
        early, late = (int(clock.replace(tzinfo=zone, fold=fold).timestamp()) for fold in (0, 1))
        if early == late:
            by_start[early] += known
        elif early < late:  # The repeated hour has a row for each time, or one row for both.
            both = [fmean(known)] if len(known) == 2 else known
            by_start[early] += both
            by_start[late] += both
    return by_start


def _place(name: str, columns: list[str]) -> int:
    """Letter case does not count, since databases change that of names without quotes."""
    places = [place for place, column in enumerate(columns) if column.lower() == name.lower()]
    if len(places) != 1:
        count = "several columns" if places else "no column"
        raise TailcastError(f"the result has {count} named {name!r}: it has {', '.join(columns)}")
    return places[0]
