"""What to forecast, from what, and on which schedule.

A setting is declared here alone. The config's key, the argument in Python with its documentation,
and the flag of each command that can use it are all made from its field. Every command imports this
module, so it imports nothing slow.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, get_args

import msgspec
from msgspec import Meta

from tailcast._base.validation import convert
from tailcast._jobs import values

DEFAULT_MODEL = "auto"
LONGEST_HORIZON = 1000

#: What a job can be made for, besides the service, which takes every setting.
Use = Literal["fit", "scenarios", "forecast", "Forecaster", "backtest"]
_ALL: tuple[Use, ...] = get_args(Use)
_LOOKING_AHEAD: tuple[Use, ...] = ("scenarios", "forecast", "Forecaster", "backtest")
_ANSWERING: tuple[Use, ...] = ("forecast", "Forecaster", "backtest")
_REFITTING: tuple[Use, ...] = ("Forecaster", "backtest")


class Setting(NamedTuple):
    """How users state a field of `Job`."""

    help: str
    form: str
    """Of its flag's value."""
    uses: tuple[Use, ...] = _ALL
    read: Callable[[Any, values.GivenAs], Any] = values.as_given
    """From any form that users may give to the field's type."""
    flag: str = ""
    """If it is not the field's name."""
    from_flags: Callable[[list[str], values.GivenAs], Any] | None = None
    """For a flag that may be repeated: from its texts to what `read` takes."""


class Input(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A series that fills one of a model's roles."""

    series: str
    lag: int = 0
    """How many open days after its date a value is published."""


_Count = Annotated[int, Meta(ge=0)]


class Job(msgspec.Struct, frozen=True, omit_defaults=True):
    """The store keeps a hash of its JSON, and rebuilds a job whose hash has changed. So a new field
    needs a default, and an old one keeps its name."""

    name: str
    model: str
    targets: tuple[str, ...]
    inputs: dict[str, tuple[Input, ...]] = {}
    options: dict[str, Any] = {}
    calendar: Annotated[
        str | None,
        Setting("weekdays, daily, mon-sat or an exchange. Default: as the history shows.", "NAME"),
    ] = None
    calendars: Annotated[
        dict[str, str],
        Setting("A joint model's targets' own calendars.", "COL=NAME", from_flags=values.by_name),
    ] = {}
    closed_days: Annotated[
        tuple[date, ...],
        Setting("Further days without a price, or a file of them.", "FILE", _ALL, values.dates),
    ] = ()
    open_days_only: Annotated[
        bool | None,
        Setting("Ignore prices dated on closed days. Default: as the model says.", "true|false"),
    ] = None
    roll: Annotated[
        str | None,
        Setting(
            "How futures roll: month-start, ice-ttf, nymex-gas, an expiry, a file of them, or "
            "none. Default: as the history shows.",
            "RULE",
            read=values.name_or_file,
        ),
    ] = None
    horizon: Annotated[
        Annotated[int, Meta(ge=1, le=LONGEST_HORIZON)],
        Setting("Forecast each of the next so many dates. Default: 1.", "N", _LOOKING_AHEAD),
    ] = 1
    start: Annotated[
        date | None,
        Setting(
            "The first origin. Default: the 751st price, or the middle of a shorter history.",
            "DATE",
            ("backtest",),
            values.one_date,
        ),
    ] = None
    refit_every: Annotated[
        _Count, Setting("Dates between refits; 0 never refits. Default: 21.", "N", _REFITTING)
    ] = 21
    refit_lag: Annotated[
        _Count, Setting("Dates until a refit's parameters are used. Default: 1.", "N", _REFITTING)
    ] = 1
    window: Annotated[int | None, Setting("Fit on the newest so many dates, not all.", "N")] = None
    seed: Annotated[_Count, Setting("Fixes the random draws. Default: 0.", "N")] = 0
    paths: Annotated[bool, Setting("Publish the simulated paths too.", "true|false", ())] = False
    combinations: Annotated[
        dict[str, dict[str, float]],
        Setting(
            "Weighted sums of a joint model's targets, such as a spread, by name.",
            "NAME=COL:WEIGHT,...",
            _LOOKING_AHEAD,
            values.weights,
            "--combination",
            values.weights_from_flags,
        ),
    ] = {}
    averages: Annotated[
        tuple[str, ...],
        Setting(
            "The mean over next-week, balance-of-month, next-month, next-quarter or FIRST..LAST.",
            "PERIOD",
            _ANSWERING,
            values.names,
            "--average",
            values.as_given,
        ),
    ] = ()
    above: Annotated[
        tuple[float, ...],
        Setting("The odds of a higher price.", "X", _ANSWERING, values.levels, "", values.as_given),
    ] = ()
    below: Annotated[
        tuple[float, ...],
        Setting("The odds of a lower price.", "X", _ANSWERING, values.levels, "", values.as_given),
    ] = ()
    hours: str | None = None
    """How its prices were read, if they are hourly."""
    files: dict[str, str] = {}
    """In the service: a hash of each file that a model reads itself, by its option's name."""

    def sources(self) -> Iterator[tuple[str, Input]]:
        """Each input with its role."""
        return ((role, source) for role, sources in self.inputs.items() for source in sources)

    def series(self) -> list[str]:
        """Everything that the job reads."""
        return list(dict.fromkeys([*self.targets, *(s.series for _, s in self.sources())]))


class Settings(TypedDict, total=False):
    """The same settings for editors and type checkers, in the forms that Python takes."""

    calendar: str | None
    calendars: Mapping[str, str] | None
    closed_days: str | os.PathLike[str] | Iterable[date | str] | None
    open_days_only: bool | None
    roll: str | date | os.PathLike[str] | None
    horizon: int
    start: str | date | None
    refit_every: int
    refit_lag: int
    window: int | None
    seed: int
    combinations: Mapping[str, Mapping[str, float]] | None
    averages: str | Sequence[str] | None
    above: float | Sequence[float] | None
    below: float | Sequence[float] | None


@cache
def settings_for(use: Use | None) -> dict[str, Setting]:
    """By the field's name. The service has no `use`."""
    return {
        field.name: setting
        for field in msgspec.structs.fields(Job)
        for setting in get_args(field.type)
        if isinstance(setting, Setting) and (use is None or use in setting.uses)
    }


def flag_of(name: str) -> str:
    setting = settings_for(None).get(name)
    return (setting and setting.flag) or "--" + name.replace("_", "-")


def default_of(name: str) -> Any:
    """What leaves a setting unstated in Python: its default if that is a number, or else None."""
    default = getattr(Job("", "", ()), name)
    return default if isinstance(default, int) else None


def read_settings(
    given: Mapping[str, Any], what: Literal["key", "argument", "flag"], folder: Path = Path()
) -> dict[str, Any]:
    """The `given` settings in the types that `Job` has. Paths are relative to `folder`."""
    read = {}
    for name, value in given.items():
        setting = settings_for(None)[name]
        given_as = values.GivenAs(flag_of(name) if what == "flag" else name, folder)
        if what == "flag" and setting.from_flags:
            value = setting.from_flags(value, given_as)
        if value is not None or default_of(name) is not None:
            read[name] = setting.read(value, given_as)
    # A flag is text, and so is a key whose value comes from the environment.
    stated = {"name": "", "model": "", "targets": (), **read}
    job = convert(stated, Job, what, strict=what == "argument")
    return {name: getattr(job, name) for name in read}
