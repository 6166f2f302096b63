"""From a file command's flags to its data and jobs."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import msgspec

from tailcast._base.delivery import bare_names, stem_of
from tailcast._base.errors import TailcastError, unknown
from tailcast._base.prices import PriceTable
from tailcast._base.validation import convert
from tailcast._cli.arguments import FileFlags, JobFlags, Stated
from tailcast._cli.compiling import watch_for_compiling
from tailcast._cli.terminal import note
from tailcast._config.arguments import JobArguments, Request, request_for, with_own_combinations
from tailcast._config.config import load_config
from tailcast._jobs.job import Input
from tailcast._jobs.series import with_delivery_periods
from tailcast._jobs.values import pairs
from tailcast._reader.files import read_files
from tailcast._reader.options import ReadingOptions
from tailcast._reader.reading import Reading


def reading_options(flags: FileFlags) -> ReadingOptions:
    given = {key: value for key, value in asdict(flags).items() if value is not None}
    given["repair"] = [kind.strip() for text in flags.repair or () for kind in text.split(",")]
    return convert(given, ReadingOptions, "option")


def read(paths: Sequence[Path], flags: FileFlags) -> Reading:
    reading = read_files(paths, reading_options(flags))
    for remark in reading.notes:
        note(remark)
    return reading


def request_of(
    paths: Sequence[Path],
    file_flags: FileFlags,
    flags: JobFlags,
    settings: Stated,
    split: bool = False,
) -> Request:
    """Read the files, and make the jobs that the flags describe. `split` is for a backtest."""
    if flags.config:
        request, reading = _from_config(flags.config, flags, paths, file_flags, settings)
    else:
        reading, options = read(paths, file_flags), parse_options(flags.options or [])
        targets, models = flags.target or [], flags.model or []
        arguments = JobArguments(targets, models, _inputs(flags), options, settings, flags.each)
        request = request_for(arguments, reading, split)
        is_chosen = targets or request.has_each or "combinations" in settings
        if request.jobs and not is_chosen and len(bare_names(reading.table)) > 1:
            price = stem_of(request.jobs[0].targets[0])
            note(f"took {price} as the price; --target chooses another column")
        for wanted in targets:
            if wanted.casefold() != (name := reading.name_of(wanted)).casefold():
                note(f"took {name} for {wanted}")
    used = (reading.column(name) for job in request.jobs for name in job.series())
    for warning in reading.warnings(used):
        note(warning, "warning")
    if request.jobs:
        watch_for_compiling([job.model for job in request.jobs])
    return request


def _from_config(
    path: Path, flags: JobFlags, files: Sequence[Path], file_flags: FileFlags, settings: Stated
) -> tuple[Request, Reading]:
    if flags.target or flags.model or flags.inputs or flags.options or flags.lag:
        raise TailcastError("--config gives the jobs: drop --target, --model, --input and --set")
    if flags.each is not None:
        raise TailcastError("--config gives the jobs: drop --each, and give a job the key `each`")
    config = load_config(path, for_service=False)
    if file_flags.hours is None and any(job.hours for job in config.jobs):
        file_flags = replace(file_flags, hours="each")
    reading = read(files, file_flags)
    jobs = []
    for job in config.jobs_over(reading.table):
        combinations = job.combinations | settings.get("combinations", {})
        job = msgspec.structs.replace(job, **settings | {"combinations": combinations})
        jobs.append(with_delivery_periods(job, reading.table))
    if not jobs:
        raise TailcastError(f"{path} has no job for the series in these files")
    jobs = with_own_combinations(jobs)
    named = {name: reading.table[reading.column(name)] for job in jobs for name in job.series()}
    unreadable = {
        job.targets[0]: reading.faults[job.targets[0]]
        for template in config.templates
        for job in template.matches(reading.faults)
    }
    table, has_each = PriceTable(named), bool(config.templates)
    request = Request(table, jobs, settings, config.scorers, has_each, unreadable, config.disable)
    return request, reading


def _inputs(flags: JobFlags) -> dict[str, list[Input]]:
    lags = dict(pairs(flags.lag or [], "--lag", "ROLE=N"))
    inputs = defaultdict(list)
    for role, column in pairs(flags.inputs or [], "--input", "ROLE=COL"):
        inputs[role].append(convert({"series": column, "lag": lags.get(role, 0)}, Input, "flag"))
    for role in lags.keys() - inputs.keys():
        raise unknown("role in --lag", role, inputs)
    return inputs


def parse_options(given: Sequence[str]) -> dict[str, dict[str, Any]]:
    options: dict[str, dict[str, Any]] = {}
    for key, value in pairs(given, "--set", "MODEL.OPTION=VALUE"):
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
