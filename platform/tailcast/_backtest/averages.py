"""The forecasts of period averages in a backtest: their table, and their comparisons."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgspec
import numpy as np
import pandas as pd

from tailcast._backtest.comparison import Comparison, on_the_same_dates
from tailcast._backtest.job_results import JobResults
from tailcast._backtest.notes import Runs
from tailcast._base.csv_columns import QUANTILE_COLUMNS
from tailcast._base.days import Days, Floats, to_date, to_dates
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable, side_by_side
from tailcast._engine.job import Job
from tailcast._engine.periods import fixed_dates, period_at
from tailcast.calendars import Calendar, calendar

_HEAD = ["job", "model", "series", "origin", "period", "first", "last", "actual", "mean"]


class AverageResults(NamedTuple):
    """One job's forecasts of one period's average."""

    period: str
    results: JobResults
    """Its job's `targets` include the combinations."""
    market: Calendar


class Span(NamedTuple):
    """The days over which a job is replayed."""

    job: Job
    first_origin: int
    last_day: int
    market: Calendar


def require_outcomes(spans: Sequence[Span]) -> None:
    """Refuse a period with fixed dates that no job could score.

    If some can, the others only get a note, so that one short series does not stop the rest.
    """
    for name in dict.fromkeys(name for span in spans for name in span.job.averages):
        reasons = [_why_unscored(name, span) for span in spans if name in span.job.averages]
        if fixed_dates(name) and all(reasons):
            raise TailcastError(f"the period {name} {reasons[0]}")


def _why_unscored(name: str, span: Span) -> str:
    last_open = period_at(name, span.first_origin, span.market).last_open
    if last_open <= span.first_origin:
        return f"is over by the first origin, {to_date(span.first_origin)}"
    if last_open > span.last_day:
        return f"has no outcome: the prices end on {to_date(span.last_day)}"
    return ""


def average_results(runs: Runs, notes: list[str]) -> Iterator[AverageResults]:
    """If a job has no forecast of a period that has ended, `notes` gains a note."""
    for job, segments in runs:
        with_combinations = msgspec.structs.replace(job, targets=job.series_and_combinations())
        for name in job.averages:
            parts = [one.averages[name] for one in segments if name in one.averages]
            if any(len(part.forecasts) for part in parts):
                results = JobResults.of(with_combinations, parts)
                yield AverageResults(name, results, calendar(segments[-1].state.calendar))
            else:
                series = ", ".join(job.targets)
                notes.append(f"{job.name} on {series} has no average of {name} with an outcome")


def average_comparisons(found: Sequence[AverageResults], table: PriceTable) -> list[Comparison]:
    """One for each series and period, on the origins that all jobs share."""
    rivals: dict[tuple[str, str], dict[JobResults, np.typing.NDArray[np.intp]]] = defaultdict(dict)
    for period, results, _ in found:
        for number, series in enumerate(results.job.targets):
            if len(rows := np.flatnonzero(results.field("series") == number)):
                rivals[series, period][results] = rows
    comparisons = []
    for (series, period), rows_by_job in rivals.items():
        shared = on_the_same_dates(rows_by_job)
        if len(shared[0].forecasts):
            horizon = int(shared[0].field("horizon").max())
            prices = _daily_prices(shared[0].job, series, table)
            comparisons.append(Comparison(series, horizon, shared, prices, period))
    return comparisons


def _daily_prices(job: Job, series: str, table: PriceTable) -> tuple[Days, Floats]:
    if series not in job.combinations:
        return table[series]
    weights = job.combinations[series]
    days, prices = side_by_side([table[name] for name in weights])
    combined = prices @ np.array(list(weights.values()))
    return days[~np.isnan(combined)], combined[~np.isnan(combined)]


def averages_table(found: Sequence[AverageResults]) -> pd.DataFrame:
    """A row for each forecast of an average that has an outcome."""
    frames = []
    for period, results, market in found:
        origins = results.field("origin").astype(int).tolist()
        head = (
            results.job.name,
            results.job.model,
            np.array(results.job.targets)[results.field("series").astype(int)],
            results.dates("origin"),
            period,
            to_dates(np.array([period_at(period, origin, market).first for origin in origins])),
            results.dates(),
            results.field("actual"),
            results.field("mean"),
        )
        columns = zip(_HEAD + QUANTILE_COLUMNS, (*head, *results.quantiles.T), strict=True)
        frames.append(pd.DataFrame(dict(columns)))
    if not frames:
        return pd.DataFrame(columns=_HEAD + QUANTILE_COLUMNS)
    return pd.concat(frames, ignore_index=True)
