"""The groups of options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _option(panel: str, text: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _file(text: str, metavar: str) -> Any:
    return _option("Reading files (needed only when asked for)", text, metavar)


def _job(text: str, metavar: str, *names: str) -> Any:
    return _option("What to forecast", text, metavar, *names)


Paths = Annotated[list[Path], Argument(metavar="FILE...", help="Price files, joined by date.")]
Targets = Annotated[list[str] | None, Option("--target", metavar="COL", help="Only this series.")]
ConfigPath = Annotated[Path, Argument(metavar="CONFIG", help="The service's TOML file.")]
Workers = Annotated[int | None, Option(min=1, help="Processes. Default: one a core.")]
Averages = Annotated[
    list[str] | None,
    _job(
        "The mean over next-week, balance-of-month, next-month, next-quarter or FIRST..LAST.",
        "PERIOD",
    ),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


@dataclass
class FileFlags:
    date_order: Annotated[str | None, _file("What 03/04/05 means.", "dmy|mdy|ymd")] = None
    decimal: Annotated[str | None, _file("The decimal mark.", "point|comma")] = None
    duplicates: Annotated[str | None, _file("Which of a date's prices.", "first|last|mean")] = None
    hours: Annotated[str | None, _file("A day's mean, or each period.", "base|peak|each")] = None
    timezone: Annotated[str | None, _file("Whose days, such as Europe/Berlin.", "ZONE")] = None
    date_column: Annotated[str | None, _file("The column of dates.", "COL")] = None
    series_column: Annotated[str | None, _file("The column naming each row's series.", "COL")] = (
        None
    )
    sheet: Annotated[str | None, _file("The sheet of a workbook.", "NAME")] = None
    encoding: Annotated[str | None, _file("The text encoding, such as cp1250.", "NAME")] = None
    separator: Annotated[str | None, _file("The character between cells.", "CHAR")] = None
    repair: Annotated[
        list[str] | None,
        _file(
            "Apply a warning's remedy: zeros, stale, misprints, units, gaps or incomplete.", "KIND"
        ),
    ] = None


@dataclass
class JobFlags:
    target: Annotated[
        list[str] | None, _job("The price column; repeat for joint models.", "COL")
    ] = None
    each: Annotated[str | None, _job("A job for each series that matches.", "PATTERN")] = None
    model: Annotated[list[str] | None, _job("`tailcast plugins` lists them.", "[LABEL=]NAME")] = (
        None
    )
    inputs: Annotated[list[str] | None, _job("A column for a role.", "ROLE=COL", "--input")] = None
    lag: Annotated[list[str] | None, _job("A role is published N days late.", "ROLE=N")] = None
    options: Annotated[list[str] | None, _job("An option.", "MODEL.OPTION=VALUE", "--set")] = None
    calendar: Annotated[
        str | None,
        _job("weekdays, daily, mon-sat or an exchange. Default: as the history shows.", "NAME"),
    ] = None
    closed_days: Annotated[Path | None, _job("A file of further days without a price.", "FILE")] = (
        None
    )
    roll: Annotated[
        str | None,
        _job("month-start, ice-ttf, nymex-gas, an expiry, a file of them, or none.", "RULE"),
    ] = None
    horizon: Annotated[int | None, _job("Forecast 1 to N dates ahead. Default 1.", "N")] = None
    seed: Annotated[int | None, _job("Fixes the random draws. Default 0.", "N")] = None
    config: Annotated[Path | None, _job("Take the jobs from this file instead.", "TOML")] = None


@dataclass
class QuestionFlags:
    average: Averages = None
    above: Annotated[list[str] | None, _job("The odds of a price above X.", "X")] = None
    below: Annotated[list[str] | None, _job("The odds of a price below X.", "X")] = None
    combination: Annotated[
        list[str] | None, _job("A spread of a joint model's targets.", "NAME=COL:WEIGHT,...")
    ] = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass argument as options of their own."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    flat = [parameter for name, parameter in own.items() if name not in groups]
    flat += [p for group in groups.values() for p in inspect.signature(group).parameters.values()]

    @wraps(command)
    def call(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    vars(call)["__signature__"] = signature
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return call
