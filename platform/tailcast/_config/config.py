"""The whole TOML configuration, checked. docs/configuration.md describes its keys."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from tailcast._base.delivery import stem_of
from tailcast._base.errors import TailcastError, errors_in, unknown
from tailcast._base.secrets import remember
from tailcast._base.validation import convert
from tailcast._config.job_files import with_contents
from tailcast._config.jobs import JobTemplate, job_over, jobs_from
from tailcast._config.sections import (
    HttpSettings,
    IntakeSettings,
    MonitoringSettings,
    NotifySettings,
    RetentionSettings,
    WorkerSettings,
)
from tailcast._config.toml_file import read_toml, references_in, with_environment
from tailcast._contracts.catalogue import Catalogue
from tailcast._contracts.component import Component, Options
from tailcast._contracts.feed import Feed
from tailcast._contracts.loader import installed
from tailcast._contracts.sink import Sink
from tailcast._engine.scoring import Scorers
from tailcast._jobs.job import Job

Kind = TypeVar("Kind", bound=Component)
Tables = list[dict[str, Any]]

_WITH_SECRETS = ("store", "feeds", "sinks", "http", "notify")


class _Plugins(Options, frozen=True):
    disable: tuple[str, ...] = ()


class _File(Options, frozen=True):
    state_dir: str = "state"
    store: str | None = None
    feeds: Tables = []
    sinks: Tables = []
    jobs: Tables = []
    scorers: dict[str, dict[str, Any]] = {}
    http: dict[str, Any] | None = None
    workers: dict[str, Any] = {}
    plugins: dict[str, Any] = {}
    monitoring: dict[str, Any] = {}
    intake: dict[str, Any] = {}
    notify: dict[str, Any] = {}
    retention: dict[str, Any] = {}

    def state_folder(self, beside: Path) -> Path:
        try:
            return (beside / Path(self.state_dir).expanduser()).resolve()
        except (RuntimeError, ValueError) as error:
            raise TailcastError(f"the key 'state_dir' is not a usable path: {error}") from None

    def store_location(self, beside: Path) -> Path | str:
        if self.store is None:
            return self.state_folder(beside)
        if not self.store.startswith(("postgresql://", "postgres://")):
            raise TailcastError(
                "the key 'store' takes a URL like postgresql://USER:PASSWORD@HOST:5432/DATABASE; "
                "without it, the store is a SQLite file in `state_dir`"
            )
        return self.store


@dataclass(frozen=True)
class Config:
    folder: Path
    """Where the file is. Relative paths start here."""
    state_dir: Path
    store: Path | str = field(repr=False)
    """The state folder, or else the URL of a PostgreSQL database."""
    disable: tuple[str, ...]
    fatal_plugins: dict[str, str]
    """Those in `disable` that are there because loading them hangs or aborts, with the cause."""
    jobs: list[Job]
    templates: list[JobTemplate]
    scorers: dict[str, dict[str, Any]]
    workers: WorkerSettings
    http: HttpSettings | None
    feeds: list[Feed]
    sinks: list[Sink]
    monitoring: MonitoringSettings
    intake: IntakeSettings
    overdue_hours_by_job: dict[str, float]
    """For the jobs that state their own. It is not in `Job`, where a change would rebuild one."""
    notify: NotifySettings
    retention: RetentionSettings
    stated: dict[str, Any] = field(repr=False)
    """The file's data as it was at the start, for a reload to compare with."""
    path: Path | None = None
    """The file, if there is one. Links are not followed, since they may change before a reload."""
    references: dict[str, str] = field(default_factory=dict, repr=False)
    """For each text that came from the environment, how the file has it."""
    file_copies: dict[str, bytes] = field(default_factory=dict, repr=False)
    """The content of the jobs' `files`, by hash."""

    def overdue_hours(self, job: Job) -> float:
        stated = (
            job.name
            if job.name in self.overdue_hours_by_job
            else job.name.removesuffix(f".{job.targets[0]}")
        )
        return self.overdue_hours_by_job.get(stated, self.monitoring.overdue_hours)

    def stated_jobs(self) -> list[Job]:
        """One for each [[jobs]] table."""
        return [*self.jobs, *(each.job for each in self.templates)]

    def jobs_over(self, series: Iterable[str]) -> list[Job]:
        """Every job with its delivery periods among `series`, and those that the templates make."""
        names = list(series)
        by_bare_name = defaultdict(list)
        for name in names:
            by_bare_name[stem_of(name)].append(name)
        return [
            job_over(job, [name for own in job.series() for name in by_bare_name[stem_of(own)]])
            for job in (
                *self.jobs,
                *(job for each in self.templates for job in each.matches(names)),
            )
        ]


#: From `plugins.disable` and the workers' settings: which plugins must not be loaded, and why.
Probe = Callable[[tuple[str, ...], WorkerSettings], dict[str, str]]


def load_config(path: Path, for_service: bool = True, probe: Probe | None = None) -> Config:
    """Unless `for_service`, leave out the tables that hold secrets, which then need not be set."""
    with errors_in(str(path)):
        data = read_toml(path)
        if not for_service:
            data = {key: value for key, value in data.items() if key not in _WITH_SECRETS}
        config = config_from(with_environment(data), path.resolve().parent, probe)
    return replace(config, path=path.absolute(), references=references_in(data))


def require_jobs(config: Config) -> None:
    if not (config.jobs or config.templates):
        raise TailcastError("the config has no [[jobs]], so there is nothing to run")


def with_files_read(config: Config) -> Config:
    """The config with jobs as their files are now."""
    registry = installed(config.disable).registry
    copies: dict[str, bytes] = {}

    def read(job: Job) -> Job:
        with errors_in(f"job {job.name!r}"):
            return with_contents(job, registry, copies)

    templates = [replace(each, job=read(each.job)) for each in config.templates]
    return replace(config, jobs=[*map(read, config.jobs)], templates=templates, file_copies=copies)


def state_dir_of(path: Path) -> Path:
    """The config's state folder. Nothing else is read, so a faulty job cannot stop a backup."""
    with errors_in(str(path)):
        return _only(path, "state_dir").state_folder(path.resolve().parent)


def store_of(path: Path) -> Path | str:
    """Where the config's store is. Nothing else is read, as for `state_dir_of`."""
    with errors_in(str(path)):
        return _only(path, "state_dir", "store").store_location(path.resolve().parent)


def with_new_components(config: Config) -> Config:
    """The config with feeds and sinks that have never been opened."""
    registry = installed(config.disable).registry
    feeds = _components(config.stated.get("feeds", []), registry.feeds)
    sinks = _components(config.stated.get("sinks", []), registry.sinks)
    return replace(config, feeds=feeds, sinks=sinks)


def _only(path: Path, *keys: str) -> _File:
    stated = with_environment({k: value for k, value in read_toml(path).items() if k in keys})
    remember(stated)
    return convert(stated, _File, "key")


def config_from(data: dict[str, Any], folder: Path, probe: Probe | None = None) -> Config:
    remember(data)
    file = convert(data, _File, "key")
    disable = convert(file.plugins, _Plugins, "plugins key").disable
    workers = convert(file.workers, WorkerSettings, "workers key")
    fatal_plugins = probe(disable, workers) if probe else {}
    disable = (*disable, *fatal_plugins)
    _require_installed(disable)
    registry = installed(disable).registry
    Scorers.from_registry(registry, file.scorers)  # So that a mistaken option is found now.
    jobs, templates = jobs_from(file.jobs, registry, folder)
    return Config(
        folder,
        file.state_folder(folder),
        file.store_location(folder),
        disable,
        fatal_plugins,
        jobs,
        templates,
        file.scorers,
        workers,
        None if file.http is None else convert(file.http, HttpSettings, "http key"),
        _components(file.feeds, registry.feeds),
        _components(file.sinks, registry.sinks),
        convert(file.monitoring, MonitoringSettings, "monitoring key"),
        convert(file.intake, IntakeSettings, "intake key"),
        {job["name"]: float(job["overdue_hours"]) for job in file.jobs if "overdue_hours" in job},
        convert(file.notify, NotifySettings, "notify key"),
        convert(file.retention, RetentionSettings, "retention key"),
        data,
    )


def _require_installed(names: tuple[str, ...]) -> None:
    found = installed(names)
    known = {plugin.name for plugin in found.plugins}
    for catalogue in vars(found.registry).values():
        known |= {*catalogue, *catalogue.disabled}
    for name in set(names) - known:
        raise unknown("name in plugins.disable", name, sorted(known))


def _components(tables: Tables, catalogue: Catalogue[Kind]) -> list[Kind]:
    components = []
    for number, table in enumerate(tables, 1):
        with errors_in(f"[[{catalogue.kind}s]] number {number}"):
            options = dict(table)
            if not isinstance(name := options.pop("use", None), str):
                raise TailcastError(f"the key 'use' must name one of {', '.join(catalogue)}")
            components.append(catalogue.find(name)(**options))
    return components
