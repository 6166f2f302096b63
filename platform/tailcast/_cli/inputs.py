"""From a file command's flags to its data and jobs."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec

from tailcast._base.delivery import bare_names, stem_of
from tailcast._base.errors import TailcastError, unknown
from tailcast._base.prices import PriceTable
from tailcast._base.validation import convert
from tailcast._cli.arguments import FileFlags, JobFlags, QuestionFlags
from tailcast._cli.compiling import watch_for_compiling
from tailcast._cli.terminal import note
from tailcast._config.arguments import JobArguments, checked_combinations, checked_levels, jobs_for
from tailcast._config.closed_days import closed_days_from
from tailcast._config.config import load_config
from tailcast._contracts.loader import installed
from tailcast._engine.job import Input, Job
from tailcast._reader.files import read_files
from tailcast._reader.options import ReadingOptions
from tailcast._reader.reading import Reading

NO_MODEL = "none"


@dataclass(frozen=True)
class CommandInputs:
    """What a file command works on. `scorers` has options by scorer."""

    table: PriceTable
    jobs: list[Job]
    scorers: dict[str, dict[str, Any]]
    disable: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    """Those of a backtest without jobs."""
    has_each: bool = False
    """Whether a pattern chose the series, in a flag or in the config."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """The series that match and have no job, with the cause."""


def reading_options(flags: FileFlags) -> ReadingOptions:
    given = {key: value for key, value in asdict(flags).items() if value is not None}
    given["repair"] = [kind.strip() for text in flags.repair or () for kind in text.split(",")]
    return convert(given, ReadingOptions, "option")


def read(paths: Sequence[Path], flags: FileFlags) -> Reading:
    reading = read_files(paths, reading_options(flags))
    for remark in reading.notes:
        note(remark)
    return reading


def command_inputs(
    paths: Sequence[Path],
    file_flags: FileFlags,
    flags: JobFlags,
    schedule: dict[str, Any] | None = None,
    questions: dict[str, Any] | None = None,
) -> CommandInputs:
    """Read the files, and make the jobs that the flags describe.

    Only a backtest has a `schedule`. There, a model of one series gets a job for each target.
    `questions` are the fields that ask for more than each date's distribution.
    """
    shared = {
        "calendar": flags.calendar,
        "closed_days": closed_days_from(flags.closed_days) or None,
        "horizon": flags.horizon,
        "seed": flags.seed,
        "roll": flags.roll,
    }
    shared = {key: value for key, value in (shared | (schedule or {})).items() if value is not None}
    shared |= {key: value for key, value in (questions or {}).items() if value}
    if flags.config:
        given = _from_config(flags.config, flags, paths, file_flags, shared)
        watch_for_compiling([job.model for job in given.jobs])
        return given
    reading = read(paths, file_flags)
    registry, options = installed().registry, parse_options(flags.options or [])
    scorers = {name: options.pop(name) for name in list(options) if name in registry.scorers}
    if schedule is not None and flags.model == [NO_MODEL]:
        if flags.inputs or options:
            raise TailcastError("--model none runs no model, so drop its --input and --set")
        if "averages" in shared:
            raise TailcastError("--model none runs no model, and only a model forecasts averages")
        names = reading.matching(flags.each) if flags.each else flags.target or []
        targets = tuple(reading.targets(names) if names else ())
        return CommandInputs(reading.table, [], scorers, targets=targets)
    arguments = JobArguments(
        flags.target or [], flags.model or [], _inputs(flags), options, shared, flags.each
    )
    jobs = jobs_for(arguments, reading, registry, split=schedule is not None)
    has_each = flags.each is not None
    if (
        not (flags.target or has_each or "combinations" in shared)
        and len(bare_names(reading.table)) > 1
    ):
        note(f"took {stem_of(jobs[0].targets[0])} as the price; --target chooses another column")
    for wanted in flags.target or ():
        if wanted.casefold() != (name := reading.name_of(wanted)).casefold():
            note(f"took {name} for {wanted}")
    _warn_of_incomplete_days(reading, jobs)
    watch_for_compiling([job.model for job in jobs])
    unreadable = arguments.unreadable(reading)
    return CommandInputs(reading.table, jobs, scorers, has_each=has_each, unreadable=unreadable)


def _warn_of_incomplete_days(reading: Reading, jobs: Sequence[Job]) -> None:
    for warning in reading.warnings(reading.column(name) for job in jobs for name in job.series()):
        note(warning, "warning")


def forecast_files(given: Sequence[str]) -> dict[str, Path]:
    """The files of outside forecasts, by label."""
    files = {}
    for label, path in _pairs(given, "--forecasts", "LABEL=FILE"):
        if label in files:
            raise TailcastError(f"the label {label!r} is given twice: choose another")
        files[label] = Path(path).expanduser()
    return files


def question_fields(flags: QuestionFlags) -> dict[str, Any]:
    return {
        "averages": tuple(flags.average or ()),
        "above": checked_levels("--above", flags.above or ()),
        "below": checked_levels("--below", flags.below or ()),
        "combinations": _combinations(flags.combination or []),
    }


def _combinations(given: Sequence[str]) -> dict[str, dict[str, float]]:
    """Weights by combination and series."""
    form, combinations = "NAME=COL:WEIGHT,COL:WEIGHT", {}
    for name, text in _pairs(given, "--combination", form):
        terms = [term.rpartition(":") for term in text.split(",")]
        if not all(series for series, _, _ in terms):
            raise TailcastError(f"--combination takes {form}, not {f'{name}={text}'!r}")
        if name in combinations:
            raise TailcastError(f"the combination {name!r} is given twice")
        combinations[name] = {series.strip(): weight for series, _, weight in terms}
    return checked_combinations(combinations)


def _from_config(
    path: Path,
    flags: JobFlags,
    files: Sequence[Path],
    file_flags: FileFlags,
    shared: dict[str, Any],
) -> CommandInputs:
    if flags.target or flags.model or flags.inputs or flags.options or flags.lag:
        raise TailcastError("--config gives the jobs: drop --target, --model, --input and --set")
    if flags.each is not None:
        raise TailcastError("--config gives the jobs: drop --each, and give a job the key `each`")
    config = load_config(path, for_service=False)
    if file_flags.hours is None and any(job.hours for job in config.jobs):
        file_flags = replace(file_flags, hours="each")
    reading = read(files, file_flags)
    jobs = [msgspec.structs.replace(job, **shared) for job in config.jobs_over(reading.table)]
    if not jobs:
        raise TailcastError(f"{path} has no job for the series in these files")
    _warn_of_incomplete_days(reading, jobs)
    named = {name: reading.table[reading.column(name)] for job in jobs for name in job.series()}
    unreadable = {
        job.targets[0]: reading.faults[job.targets[0]]
        for template in config.templates
        for job in template.matches(reading.faults)
    }
    return CommandInputs(
        PriceTable(named),
        jobs,
        config.scorers,
        config.disable,
        (),
        bool(config.templates),
        unreadable,
    )


def _pairs(given: Sequence[str], flag: str, form: str) -> Iterator[tuple[str, str]]:
    for text in given:
        key, sign, value = text.partition("=")
        if not (key and sign and value):
            raise TailcastError(f"{flag} takes {form}, not {text!r}")
        yield key, value


def _inputs(flags: JobFlags) -> dict[str, list[Input]]:
    lags = dict(_pairs(flags.lag or [], "--lag", "ROLE=N"))
    inputs = defaultdict(list)
    for role, column in _pairs(flags.inputs or [], "--input", "ROLE=COL"):
        inputs[role].append(convert({"series": column, "lag": lags.get(role, 0)}, Input, "flag"))
    for role in lags.keys() - inputs.keys():
        raise unknown("role in --lag", role, inputs)
    return inputs


def parse_options(given: Sequence[str]) -> dict[str, dict[str, Any]]:
    options: dict[str, dict[str, Any]] = {}
    for key, value in _pairs(given, "--set", "MODEL.OPTION=VALUE"):
        owner, _, option = key.rpartition(".")
        if not owner:
            raise TailcastError(f"--set needs the model's name too, as MODEL.{key}={value}")
        options.setdefault(owner, {})[option] = _value(value)
    return options


def _value(text: str) -> Any:
    """Lists and tables are written as in TOML. Anything else takes its option's type later."""
    is_call = re.fullmatch(r"[\w.]+\(.*\)", text)  # Such as the estimator of `adapter`.
    if is_call or (text[0] not in "[{" and "," not in text):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return [item.strip() for item in text.strip("[]").split(",")]
