"""Forecasts as an Excel workbook, with charts that Excel itself draws."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xlsxwriter
from matplotlib.ticker import MaxNLocator

from tailcast._base.errors import TailcastError
from tailcast._pictures.fans import Fan
from tailcast._pictures.plots import BLUE, INK, MOST_PANELS

_MOST_ROWS = 1_048_575
_CHART_SIZE, _ROWS_PER_CHART = {"width": 900, "height": 420}, 22
_MEDIAN = {"color": BLUE, "width": 2}
_INNER = {"color": BLUE, "width": 1}
_OUTER = {"color": BLUE, "width": 1, "dash_type": "dash"}
_TAIL = {"color": "#8fb7d9", "width": 1, "dash_type": "square_dot"}
_LINES = {99: _TAIL, 95: _OUTER, 75: _INNER, 50: _MEDIAN, 25: _INNER, 5: _OUTER, 1: _TAIL}


def workbook(
    tables: Mapping[str, pd.DataFrame], fans: Sequence[Fan], remarks: Sequence[str]
) -> bytes:
    """A sheet for each table, one with the first 24 fans, and one with any remarks."""
    content = io.BytesIO()
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd"}
    with xlsxwriter.Workbook(content, options) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, table in tables.items():
            _write_table(_add_sheet(book, name.capitalize()), table, bold)
        charts = _add_sheet(book, "Charts")
        if remarks:
            _add_sheet(book, "Warnings").write_column(0, 0, remarks)
        data, row = _add_sheet(book, "Chart data"), 0
        data.set_column(0, 0, 12)
        for number, fan in enumerate(fans[:MOST_PANELS]):
            last_row = _write_fan(data, row, fan, bold)
            charts.insert_chart(
                number * _ROWS_PER_CHART, 0, _chart(book, data.name, row, last_row, fan)
            )
            row = last_row + 2
        charts.hide_gridlines(2)
        charts.set_landscape()
        charts.fit_to_pages(1, 0)
    return content.getvalue()


def _add_sheet(book: Any, name: str) -> Any:
    """On this sheet text stays text, even if it looks like a formula or a link."""
    sheet = book.add_worksheet(name)
    sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
    return sheet


def _write_table(sheet: Any, table: pd.DataFrame, bold: Any) -> None:
    if len(table) > _MOST_ROWS:
        raise TailcastError(f"a sheet cannot hold {len(table):,} rows: write CSV or Parquet")
    sheet.write_row(0, 0, table.columns.tolist(), bold)
    for number, (_, column) in enumerate(table.items()):
        cells = column.astype(object).where(column.notna(), None).tolist()
        sheet.write_column(1, number, cells)
        is_text = isinstance(cells[0], str)
        sheet.set_column(number, number, min(max(map(len, cells)), 38) + 4 if is_text else 11)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)


def _write_fan(sheet: Any, first_row: int, fan: Fan, bold: Any) -> int:
    """Write a title, a header and a row for each date. Returns the last row."""
    observed = dict(zip(fan.observed[0].tolist(), fan.observed[1].tolist(), strict=True))
    percentiles = fan.quantiles[:, [percent - 1 for percent in _LINES]].tolist()
    ahead = dict(zip(fan.dates.tolist(), percentiles, strict=True))
    names = ["median" if percent == 50 else f"{percent}%" for percent in _LINES]
    sheet.write(first_row, 0, fan.title)
    sheet.write_row(first_row + 1, 0, ["date", "observed", *names], bold)
    dates = sorted({*observed, *ahead})
    for row, when in enumerate(dates, first_row + 2):
        sheet.write_row(row, 0, [when, observed.get(when), *ahead.get(when, ())])
    return first_row + 1 + len(dates)


def _chart(book: Any, sheet: str, first_row: int, last_row: int, fan: Fan) -> Any:
    chart = book.add_chart({"type": "line"})
    for column, line in enumerate([{"color": INK, "width": 1.75}, *_LINES.values()], 1):
        chart.add_series(
            {
                "name": [sheet, first_row + 1, column],
                "categories": [sheet, first_row + 2, 0, last_row, 0],
                "values": [sheet, first_row + 2, column, last_row, column],
                "line": line,
            }
        )
    # The title points to its cell, since one given as text could be taken for a formula.
    chart.set_title({"name": [sheet, first_row, 0], "name_font": {"size": 12}})
    is_daily = fan.dates.dtype == "datetime64[D]"  # An axis of dates has no times of day.
    axis = {"date_axis": True} if is_daily else {"text_axis": True}
    shown = "d mmm yy" if is_daily else "d mmm hh:mm"
    chart.set_x_axis(axis | {"num_format": shown, "label_position": "low"})
    grid = {"visible": True, "line": {"color": "#e8ecef"}}
    chart.set_y_axis({"major_gridlines": grid, "min": _axis_minimum(fan)})
    chart.set_size(_CHART_SIZE)
    return chart


def _axis_minimum(fan: Fan) -> float:
    """A round number below all prices. Left alone, the axis would often begin at zero."""
    prices = [*fan.observed[1], *fan.quantiles.ravel()]
    return float(MaxNLocator(8).tick_values(min(prices), max(prices))[0])
