"""Forecasts that were made elsewhere, scored so that they compete with a backtest's jobs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from msgspec.structs import replace

from tailcast._backtest.job_results import FIELDS, OUTSIDE, JobResults
from tailcast._backtest.notes import Assumption
from tailcast._backtest.outside_rows import OutsideRows
from tailcast._base.csv_columns import QUANTILE_COLUMNS
from tailcast._base.days import BEFORE_ALL, Days, Floats, to_dates, to_day
from tailcast._base.errors import TailcastError, listed
from tailcast._base.prices import PriceTable
from tailcast._contracts.limits import LONGEST_NAME
from tailcast._contracts.scorer import Outcomes, Scorer
from tailcast._engine.observed import Observed
from tailcast._engine.periods import fixed_dates
from tailcast._engine.quantities import Quantities
from tailcast._jobs.job import Job
from tailcast._jobs.values import MOST_LISTED
from tailcast._reader.forecasts import ForecastTable
from tailcast._reader.reading import Reading
from tailcast.calendars import Calendar, calendar
from tailcast.calendars._calendar import with_closed_days
from tailcast.calendars._inference import inferred_calendar

MOST_FORECASTERS = 50

# Any other scorer may read a whole distribution, which outside forecasts do not have.
_OF_QUANTILES, _OF_POINTS = ("crps", "pinball", "coverage"), ("mae", "mape", "rmse")


@dataclass(frozen=True)
class OutsideForecasts:
    """The tables by their labels, and what the user said of the run."""

    tables: Mapping[str, ForecastTable]
    stated: Job
    """It has the run's `start`, and the calendar for series that no job has. Without jobs or
    targets, the tables' `series` name those, or else the data's obvious price."""

    def with_periods(self, job: Job, notes: list[str]) -> Job:
        """The job with the periods that the tables have, too. That changes no daily number."""
        for name in (added := [name for name in self._periods() if name not in job.averages]):
            note = Assumption(f"the models average over {name} too, as outside forecasts do")
            notes += [note] * (note not in notes)
        if len(averages := (*job.averages, *added)) > MOST_LISTED:
            raise TailcastError(f"a backtest takes {MOST_LISTED} periods, not {len(averages):,}")
        return replace(job, averages=averages)

    def results(
        self,
        prices: PriceTable,
        jobs: Sequence[Job],
        observed: Sequence[Observed],
        scorers: Sequence[Scorer],
        notes: list[str],
    ) -> list[JobResults]:
        """Those of each forecaster, series and period. `observed` is by job."""
        self._check_names([job.name for job in jobs])
        for name in () if jobs else (n for n in self.stated.averages if n not in self._periods()):
            raise TailcastError(f"no model is run, and no outside forecast has the period {name}")
        ours = {name: one for one in reversed(observed) for name in one.quantities.series}
        targets = [*dict.fromkeys(s for one in observed for s in one.quantities.series)]
        found: list[JobResults] = []
        for name, rows, unit in self._forecasters(notes):
            first_note, first_found = len(notes), len(found)
            by_series = self._by_series(name, rows, targets or self.stated.targets, prices, notes)
            for series, of_series in by_series.items():
                job = Job(name, OUTSIDE, (series,))
                for period, own in of_series.groupby("period", sort=False):
                    checked = OutsideRows(f"{name!r} for {series}", own, unit, notes)
                    if period:
                        scored_on = ours.get(series) or self._observed(job, prices)
                        checked.check_averages(series, period, scored_on)
                    else:
                        countings = self._countings(series, [*by_series], prices, ours)
                        checked.check(prices[series], countings, recount=series in ours)
                    if len(checked.rows):
                        found.append(_scored(job, period, checked.rows, scorers))
            if len(found) == first_found:
                why = notes[first_note:] or ["all lie outside the dates of the backtest"]
                raise TailcastError(
                    f"none of the forecasts {name!r} has an outcome: {'; '.join(why)}"
                )
        return found

    def market(self, default: str = "weekdays") -> Calendar:
        return calendar(with_closed_days(self.stated.calendar or default, self.stated.closed_days))

    def _observed(self, job: Job, prices: PriceTable) -> Observed:
        days, values = prices[job.targets[0]]
        return Observed(
            Quantities(job), days, values[:, None], self.market(inferred_calendar(days))
        )

    def _periods(self) -> list[str]:
        given = (name for table in self.tables.values() for name in table.rows["period"].unique())
        return [*dict.fromkeys(filter(None, given))]

    def _check_names(self, taken: Sequence[str]) -> None:
        """A forecaster's name is its table's label, or LABEL.JOB if that holds several jobs."""
        names = [name for label, table in self.tables.items() for name in _jobs_of(label, table)]
        if len(names) > MOST_FORECASTERS:
            raise TailcastError(
                f"a backtest takes {MOST_FORECASTERS} outside forecasters, not {len(names):,}"
            )
        for name in names:
            if not (isinstance(name, str) and 0 < len(name) <= LONGEST_NAME and name.isprintable()):
                raise TailcastError(
                    f"the label {name!r:.60} must be 1 to {LONGEST_NAME} printable characters"
                )
            if [*taken, *names].count(name) > 1:
                raise TailcastError(f"the label {name!r} is given twice: choose another")

    def _forecasters(self, notes: list[str]) -> Iterator[tuple[str, pd.DataFrame, str]]:
        first = to_day(self.stated.start) if self.stated.start else BEFORE_ALL
        for label, table in self.tables.items():
            notes += [Assumption(f"the forecasts {label!r}: {note}") for note in table.notes]
            for name, job in _jobs_of(label, table).items():
                rows = table.rows if job is None else table.rows[table.rows["job"] == job]
                yield name, rows[rows["origin"] >= first], table.unit

    @staticmethod
    def _by_series(
        name: str, rows: pd.DataFrame, targets: Sequence[str], prices: PriceTable, notes: list[str]
    ) -> dict[str, pd.DataFrame]:
        reading = Reading(prices)
        if "series" not in rows:
            if len(targets) > 1:
                raise TailcastError(
                    f"the forecasts {name!r} need a column `series`, to say which of "
                    f"{listed(targets)} each is for"
                )
            return {reading.targets(targets)[0]: rows}
        meant = {}
        for given in rows["series"].unique():
            with suppress(TailcastError):
                if (series := reading.column(given)) in (targets or prices):
                    meant[given] = series
        if others := [repr(given) for given in rows["series"].unique() if given not in meant]:
            notes.append(
                f"the forecasts {name!r}: left out the series {listed(others)}, "
                f"as the backtest is of {listed(targets or prices)}"
            )
        return dict(list(rows.groupby(rows["series"].map(meant), sort=False)))

    def _countings(
        self, series: str, joint: list[str], prices: PriceTable, ours: Mapping[str, Observed]
    ) -> list[Days]:
        """The dates that a horizon may count. A joint model counts those of all its series, and a
        model of working days leaves out the others."""
        own = [prices[series][0], np.unique(np.concatenate([prices[name][0] for name in joint]))]
        market = self.market()
        working = [days[market.is_open(to_dates(days))] for days in own]
        usual = working[0] if self.stated.calendar else own[0]
        return [ours[series].days if series in ours else usual, *own, *working]


def with_known_periods(
    tables: Mapping[str, ForecastTable], notes: list[str]
) -> dict[str, ForecastTable]:
    """Beside horizons, a column `period` that names none of ours means something else."""
    found = dict(tables)
    for label, table in tables.items():
        names, errors = {*table.rows["period"]} - {""}, []
        for name in sorted(names):
            try:
                fixed_dates(name)
            except TailcastError as error:
                errors.append(f"the forecasts {label!r}, in the column `period`: {error}")
        if errors and ("horizon" not in table.rows or len(errors) < len(names)):
            raise TailcastError(errors[0])
        if errors:
            notes.append(f"{errors[0]}; so each row is taken for one day's price")
            found[label] = ForecastTable(table.rows.assign(period=""), table.unit, table.notes)
    return found


def _jobs_of(label: str, table: ForecastTable) -> dict[str, str | None]:
    jobs = table.rows["job"].unique() if "job" in table.rows else []
    return {f"{label}.{job}": job for job in jobs} if len(jobs) > 1 else {label: None}


def _scored(job: Job, period: str, rows: pd.DataFrame, scorers: Sequence[Scorer]) -> JobResults:
    numbers = rows.assign(series=0).reindex(columns=[*FIELDS, *QUANTILE_COLUMNS]).to_numpy(float)
    results = JobResults(job, numbers, {}, period)
    medians = np.broadcast_to(results.median[:, None], results.quantiles.shape)
    lacking = {f"coverage_{p}" for p in range(100) if p not in results.intervals()}
    for scorer in scorers:
        if scorer.name in (*_OF_QUANTILES, *_OF_POINTS):
            quantiles = medians if scorer.name in _OF_POINTS else results.quantiles
            with np.errstate(all="ignore"):
                found = scorer.score_many(_outcomes(results, quantiles)) or {}
            for name, values in found.items():
                if name not in lacking and (finite := np.isfinite(values)).any():
                    results.scores[scorer.name, name] = np.where(finite, values, np.nan)
    return results


def _outcomes(results: JobResults, quantiles: Floats) -> Outcomes:
    actual, point = results.field("actual"), results.field("point")
    no_roll = np.zeros(len(actual), bool)
    return Outcomes(actual, actual * np.nan, results.mean, quantiles, point, no_roll, [])
