"""Writing a backtest's tables as CSV."""

import csv
import io
from functools import cache
from pathlib import Path

import msgspec
import pandas as pd

from tailcast._base.csv_columns import as_text

_NAME_COLUMNS = ("job", "series", "against")
_ROWS_AT_ONCE = 10_000


def write_table(frame: pd.DataFrame, path: Path) -> None:
    texts = {column: frame[column].map(as_text) for column in _NAME_COLUMNS if column in frame}
    frame.assign(**texts).to_csv(path, index=False, lineterminator="\n")


def write_forecasts(frame: pd.DataFrame, path: Path) -> None:
    """As `write_table`, but twenty times as fast: a JSON encoder formats the millions of prices."""
    names = cache(_names_as_cells)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(frame.columns) + "\n")
        for first in range(0, len(frame), _ROWS_AT_ONCE):
            rows = frame.iloc[first : first + _ROWS_AT_ONCE]
            prices = msgspec.json.encode(rows.loc[:, "actual":].to_numpy().tolist()).decode()
            cells = zip(
                map(names, rows["job"].tolist(), rows["model"].tolist(), rows["series"].tolist()),
                *(rows[column].astype(str).tolist() for column in ("origin", "horizon", "date")),
                prices[2:-2].replace("null", "").split("],["),
                strict=True,
            )
            file.writelines(",".join(row) + "\n" for row in cells)


def _names_as_cells(job: str, model: str, series: str) -> str:
    line = io.StringIO()
    csv.writer(line).writerow([as_text(job), model, as_text(series)])
    return line.getvalue().removesuffix("\r\n")
