"""The config's [[jobs]] tables."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from tailcast._base.delivery import period_name, stem_of
from tailcast._base.errors import TailcastError, errors_in, unknown
from tailcast._base.validation import convert
from tailcast._config.job_files import with_full_paths
from tailcast._contracts.component import Options
from tailcast._contracts.model import Registry
from tailcast._engine.job_checks import model_for
from tailcast._jobs.job import DEFAULT_MODEL, Input, Job, read_settings, settings_for
from tailcast._jobs.series import with_delivery_periods
from tailcast._jobs.values import as_list


class _JobTable(Options, frozen=True):
    """The keys besides the settings that `Job` declares."""

    name: str
    model: str = DEFAULT_MODEL
    target: str | list[str] | None = None
    each: str | None = None
    inputs: dict[str, Any] = {}
    options: dict[str, Any] = {}
    hours: Literal["each"] | None = None
    overdue_hours: Annotated[float, Meta(ge=-240)] | None = None


@dataclass(frozen=True)
class JobTemplate:
    """A job for each series that matches a pattern."""

    pattern: str
    job: Job

    def matches(self, series: Iterable[str]) -> Iterator[Job]:
        """The jobs for those of `series` that match. Each is called NAME.SERIES."""
        for name in series:
            if fnmatchcase(name, self.pattern):
                yield msgspec.structs.replace(
                    self.job, name=f"{self.job.name}.{name}", targets=(name,)
                )


def job_over(job: Job, series: Collection[str]) -> Job:
    """The job with its delivery periods among `series`.

    Until its targets have any price, it waits for them without what needs their periods.
    """
    job = with_delivery_periods(job, series)
    if not _assumed_periods(job) or any(name in series for name in job.targets):
        return job
    return msgspec.structs.replace(job, combinations={})


def jobs_from(
    tables: list[dict[str, Any]], registry: Registry, folder: Path
) -> tuple[list[Job], list[JobTemplate]]:
    """The jobs that name a `target`, and the templates of those that give `each`."""
    jobs, templates, names = [], [], set()
    for number, table in enumerate(tables, 1):
        with errors_in(
            f"job {table['name']!r}" if "name" in table else f"[[jobs]] number {number}"
        ):
            keys = [*_JobTable.__struct_fields__, *settings_for(None)]
            for key in (key for key in table if key not in keys):
                raise unknown("key", key, keys)
            settings = {key: table[key] for key in table if key in settings_for(None)}
            stated = convert(
                {k: v for k, v in table.items() if k not in settings}, _JobTable, "key"
            )
            if stated.name in names:
                raise TailcastError("an earlier job has that name")
            names.add(stated.name)
            job = _job(stated, read_settings(settings, "key", folder), registry, folder)
            model_for(before_any_price(job), registry)
        if stated.each is None:
            jobs.append(job)
        else:
            templates.append(JobTemplate(stated.each, job))
    return jobs, templates


def before_any_price(job: Job) -> Job:
    """The job as it can be checked without prices: if it is hourly, with every quarter hour."""
    return with_delivery_periods(job, _assumed_periods(job))


def _assumed_periods(job: Job) -> list[str]:
    """The periods that a job is checked against before any price has come, if it is hourly."""
    if not (job.hours or any(_names_periods(job, name) for name in job.combinations)):
        return []
    return [
        period_name(target, minutes) for target in job.targets for minutes in range(0, 1440, 15)
    ]


def _names_periods(job: Job, combination: str) -> bool:
    """Whether the combination has some hours of a target that is given by its bare name."""
    weights = job.combinations[combination]
    return any(name not in job.targets and stem_of(name) in job.targets for name in weights)


def _job(stated: _JobTable, settings: dict[str, Any], registry: Registry, folder: Path) -> Job:
    if not (stated.name.isprintable() and re.fullmatch(r"[^{}]{1,200}", stated.name)):
        raise TailcastError("a name must be 1 to 200 printable characters, without braces")
    if (stated.target is None) == (stated.each is None):
        raise TailcastError('give either `target`, such as "price", or `each`, such as "NG*"')
    targets = tuple(as_list(stated.each if stated.target is None else stated.target))
    inputs = {role: inputs_from(role, given) for role, given in stated.inputs.items()}
    options = with_full_paths(stated.options, stated.model, registry, folder)
    return Job(stated.name, stated.model, targets, inputs, options, hours=stated.hours, **settings)


def inputs_from(role: str, given: Any) -> tuple[Input, ...]:
    """A role's inputs, from a series name, a table of `series` and `lag`, or a list of those."""
    found = []
    for one in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(one, str | dict):
            raise TailcastError(f"the input {role!r} must name a series, not {one!r}")
        found.append(Input(one) if isinstance(one, str) else convert(one, Input, f"{role} key"))
    return tuple(found)
