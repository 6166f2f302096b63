"""The shapes in which other libraries hand over prices, as a plain DataFrame."""

from typing import Any

import pandas as pd

#: The columns that name a row's series in statsforecast and GluonTS, even if they hold numbers.
SERIES_IDS = ("unique_id", "item_id")


def as_pandas(data: Any) -> Any:
    """A table of Polars, Arrow or xarray as pandas has it. Anything else is returned as it is."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return data
    if hasattr(data, "collect"):  # It is a query, such as a LazyFrame.
        data = data.collect()
    return data.to_pandas() if hasattr(data, "to_pandas") else data


def with_flat_columns(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """The frame with one name for each column, and each name's aliases.

    Levels of columns, such as yfinance's field and ticker, are joined. One that is the same for all
    columns is only an alias.
    """
    if not isinstance(frame.columns, pd.MultiIndex):
        return frame, {}
    labels = frame.columns.tolist()
    levels = [{*own} - {""} for own in zip(*labels, strict=True)]
    telling = [number for number, own in enumerate(levels) if len(own) > 1] or [len(levels) - 1]
    names = [name_of(tuple(label[n] for n in telling)) or name_of(label) for label in labels]
    aliases = {
        name: [*map(str, label), name_of(label), str(label)]
        for name, label in zip(names, labels, strict=True)
    }
    return frame.set_axis(names, axis=1), aliases


def name_of(label: tuple[Any, ...]) -> str:
    return " ".join(map(str, label)).strip()


def as_typed(data: Any, given: Any) -> Any:
    """A target or an input, with each tuple that labels a column of `data` as one name."""
    if not isinstance(getattr(data, "columns", None), pd.MultiIndex):
        return given
    if isinstance(given, tuple) and given in data.columns.tolist():
        return name_of(given)
    return [as_typed(data, one) for one in given] if isinstance(given, list | tuple) else given
