"""One origin's forecasts as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from tailcast._base.csv_columns import QUANTILE_COLUMNS, as_text
from tailcast._monitor.dashboard.outcomes import average_outcomes, date_outcomes, odds_of
from tailcast._monitor.dashboard.view import JobReader, View

_HEAD = ("job", "model", "source", "origin", "revision", "series")


def forecasts_csv(reader: JobReader, view: View, series: Sequence[str]) -> str:
    odds = odds_of(view.document, series)
    names = ["horizon", "date", "actual", "last", "mean", *QUANTILE_COLUMNS]
    names += [
        f"{side}_{level:.15g}_{when}" for side, level in odds for when in ("on_date", "by_date")
    ]
    # A target's cells for these stay empty.
    risks = [
        (measure, level)
        for entry in view.document.combinations[:1]
        for measure in ("value_at_risk", "expected_shortfall")
        for level in getattr(entry, measure)
    ]
    names += [f"{measure}_{level}" for measure, level in risks]
    rows = []
    for entry, when, quantiles, actual, _ in date_outcomes(view.document, view.prices, series):
        row = [entry.series, entry.horizon, when, actual, entry.last, entry.mean]
        row += quantiles.tolist()
        for by_entry in odds.values():
            chance = by_entry[entry.series, entry.horizon]
            row += [chance.on_date, chance.by_date]
        rows.append(row + [getattr(entry, measure).get(level) for measure, level in risks])
    return _csv(view, names, rows)


def averages_csv(reader: JobReader, view: View, series: Sequence[str]) -> str:
    averages = average_outcomes(view.document, view.prices, reader.archive, series)
    rows = (
        [entry.series, entry.period, entry.first, entry.last, actual, entry.mean, *own.tolist()]
        for entry, own, actual in averages
    )
    return _csv(view, ["period", "first", "last", "actual", "mean", *QUANTILE_COLUMNS], rows)


def _csv(view: View, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Each of `rows` begins with its series, which `names` leaves out."""
    document, text = view.document, io.StringIO()
    source = view.issued.source_of(document)
    head = [document.job, document.model, source, document.origin, document.revision]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_HEAD, *names])
    for row in rows:
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in [*head, *row])
    return text.getvalue()
