"""Forecasts that were made elsewhere, scored so that they compete with a backtest's jobs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from tailcast._backtest.job_results import OUTSIDE, JobResults
from tailcast._backtest.notes import Assumption
from tailcast._backtest.outside_rows import OutsideRows
from tailcast._backtest.pairs import FIELDS
from tailcast._base.csv_columns import QUANTILE_COLUMNS
from tailcast._base.days import BEFORE_ALL, Days, Floats, to_dates, to_day
from tailcast._base.errors import TailcastError, listed
from tailcast._base.prices import PriceTable
from tailcast._contracts.limits import LONGEST_NAME
from tailcast._contracts.scorer import Outcomes, Scorer
from tailcast._engine.job import Job
from tailcast._reader.forecasts import ForecastTable
from tailcast._reader.reading import Reading
from tailcast.calendars import Calendar, calendar
from tailcast.calendars._calendar import with_closed_days

MOST_FORECASTERS = 50

# Any other scorer may read a whole distribution, which outside forecasts do not have.
_OF_QUANTILES, _OF_POINTS = ("crps", "pinball", "coverage"), ("mae", "mape", "rmse")


@dataclass(frozen=True)
class OutsideForecasts:
    """The tables by their labels, and what the user said of the run."""

    tables: Mapping[str, ForecastTable] = field(default_factory=dict)
    targets: Sequence[str] = ()
    """If there are none, the tables' `series` name them, or else the data's obvious price."""
    start: date | None = None
    calendar: str | None = None
    """Whose open days a horizon counts, where no job of ours decides that."""
    closed_days: Sequence[date] = ()

    def results(
        self,
        prices: PriceTable,
        job_days: Mapping[str, Days],
        scorers: Sequence[Scorer],
        notes: list[str],
    ) -> Iterator[JobResults]:
        """Those of each forecaster and series. `job_days` are our own jobs' dates, by series."""
        for name, rows, unit in self._forecasters(notes):
            first_note = len(notes)
            by_series = self._by_series(name, rows, [*job_days] or self.targets, prices, notes)
            scored = []
            for series, own in by_series.items():
                checked = OutsideRows(f"{name!r} for {series}", own, unit, notes)
                countings = self._countings(series, [*by_series], prices, job_days)
                checked.check(prices[series], countings, recount=series in job_days)
                if len(checked.rows):
                    scored.append(_scored(Job(name, OUTSIDE, (series,)), checked.rows, scorers))
            if not scored:
                why = notes[first_note:] or ["all lie outside the dates of the backtest"]
                raise TailcastError(
                    f"none of the forecasts {name!r} has an outcome: {'; '.join(why)}"
                )
            yield from scored

    def market(self) -> Calendar:
        return calendar(with_closed_days(self.calendar or "weekdays", self.closed_days))

    def names(self) -> list[str]:
        """Each forecaster's name: its table's label, or LABEL.JOB if that holds several jobs."""
        return [name for label, table in self.tables.items() for name in _jobs_of(label, table)]

    def check_names(self, taken: Sequence[str]) -> None:
        if len(names := self.names()) > MOST_FORECASTERS:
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
        first = to_day(self.start) if self.start else BEFORE_ALL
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
        self, series: str, joint: list[str], prices: PriceTable, job_days: Mapping[str, Days]
    ) -> list[Days]:
        """The dates that a horizon may count. A joint model counts those of all its series, and a
        model of working days leaves out the others."""
        own = [prices[series][0], np.unique(np.concatenate([prices[name][0] for name in joint]))]
        market = self.market()
        working = [days[market.is_open(to_dates(days))] for days in own]
        usual = working[0] if self.calendar else own[0]
        return [job_days.get(series, usual), *own, *working]


def _jobs_of(label: str, table: ForecastTable) -> dict[str, str | None]:
    jobs = table.rows["job"].unique() if "job" in table.rows else []
    return {f"{label}.{job}": job for job in jobs} if len(jobs) > 1 else {label: None}


def _scored(job: Job, rows: pd.DataFrame, scorers: Sequence[Scorer]) -> JobResults:
    numbers = rows.assign(series=0).reindex(columns=[*FIELDS, *QUANTILE_COLUMNS]).to_numpy(float)
    results = JobResults(job, numbers, {})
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
