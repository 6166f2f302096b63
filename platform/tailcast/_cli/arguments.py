"""The groups of options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, cast, get_args

from typer import Argument, Option

from tailcast._jobs.job import Setting, flag_of, read_settings, settings_for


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
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


@dataclass
class FileFlags:
    date_order: Annotated[str | None, _file("What 03/04/05 means.", "dmy|mdy|ymd")] = None
    decimal: Annotated[str | None, _file("The decimal mark.", "point|comma")] = None
    duplicates: Annotated[str | None, _file("Which of a date's prices.", "first|last|mean")] = None
    hours: Annotated[str | None, _file("A day's mean, or each period.", "base|peak|each")] = None
    timezone: Annotated[str | None, _file("Whose days, such as Europe/Berlin.", "ZONE")] = None
    date_column: Annotated[str | None, _file("The column of dates.", "COL")] = None
    series_column: Annotated[str | None, _file("The column of series names.", "COL")] = None
    sheet: Annotated[str | None, _file("The sheet of a workbook.", "NAME")] = None
    encoding: Annotated[str | None, _file("The text encoding, such as cp1250.", "NAME")] = None
    separator: Annotated[str | None, _file("The character between cells.", "CHAR")] = None
    repair: Annotated[
        list[str] | None,
        _file("A remedy: zeros, stale, misprints, units, gaps or incomplete.", "KIND"),
    ] = None


@dataclass
class JobFlags:
    target: Annotated[
        list[str] | None, _job("The price column; repeat for joint models.", "COL")
    ] = None
    each: Annotated[str | None, _job("A job for each series that matches.", "PATTERN")] = None
    model: Annotated[list[str] | None, _job("See `tailcast plugins`.", "[LABEL=]NAME")] = None
    inputs: Annotated[list[str] | None, _job("A column for a role.", "ROLE=COL", "--input")] = None
    lag: Annotated[list[str] | None, _job("A role is published N days late.", "ROLE=N")] = None
    options: Annotated[list[str] | None, _job("An option.", "MODEL.OPTION=VALUE", "--set")] = None
    config: Annotated[Path | None, _job("Take the jobs from this file instead.", "TOML")] = None


#: The type of an argument that takes the flags of a job's settings, as `Annotated[Stated, use]`.
Stated = dict[str, Any]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass argument, and a job's settings, as options."""
    flat: list[inspect.Parameter] = []
    groups: dict[str, tuple[Any, list[inspect.Parameter]]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        kind, members = parameter.annotation, [parameter]
        if is_dataclass(kind):
            members = [*inspect.signature(cast(type, kind)).parameters.values()]
            groups[name] = kind, members
        elif get_args(kind)[:1] == (Stated,):
            members = [_flag(*one) for one in settings_for(get_args(kind)[1]).items()]
            groups[name] = _stated, members
        flat += [one.replace(kind=one.KEYWORD_ONLY) for one in members]

    @wraps(command)
    def call(**given: Any) -> None:
        for name, (make, members) in groups.items():
            given[name] = make(**{one.name: given.pop(one.name) for one in members})
        command(**given)

    vars(call)["__signature__"] = inspect.Signature(flat)
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return call


def _flag(name: str, setting: Setting) -> inspect.Parameter:
    texts: Any = list[str] if setting.from_flags else int if setting.form == "N" else str
    kind: Any = Annotated[texts | None, _job(setting.help, setting.form, flag_of(name))]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)


def _stated(**flags: Any) -> Stated:
    return read_settings({name: text for name, text in flags.items() if text is not None}, "flag")
