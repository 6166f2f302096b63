"""The TOML configuration."""

import ipaddress
import os
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, inspect

from tailcast._base.errors import TailcastError, unknown
from tailcast._base.secrets import remember
from tailcast._base.validation import convert
from tailcast._contracts.catalogue import Catalogue
from tailcast._contracts.component import Component, Options, options_type
from tailcast._contracts.feed import Feed
from tailcast._contracts.loader import installed
from tailcast._contracts.model import Registry
from tailcast._contracts.sink import Sink
from tailcast._engine.job import DEFAULT_MODEL, DEFAULT_REFIT_EVERY, Input, Job, model_for
from tailcast._engine.scoring import Scorers

Kind = TypeVar("Kind", bound=Component)
Tables = list[dict[str, Any]]

_LARGEST_FILE = 16 << 20
_SHORTEST_TOKEN = 8


class Http(Options, frozen=True):
    bind: str = "127.0.0.1:8080"
    token: str | None = None
    allow_insecure: bool = False

    def __post_init__(self) -> None:
        if self.token is not None and len(self.token) < _SHORTEST_TOKEN:
            raise TailcastError(f"the http token needs at least {_SHORTEST_TOKEN} characters")
        if not (is_loopback(self.address()[0]) or self.token or self.allow_insecure):
            raise TailcastError(
                f"{self.bind} is open to other machines: set `token` under [http], "
                "or `allow_insecure = true`"
            )

    def address(self) -> tuple[str, int]:
        found = re.fullmatch(r"\[?([\w.:-]+?)\]?:(\d{1,5})", self.bind, re.ASCII)
        if not found or int(found[2]) > 65_535:
            raise TailcastError(
                f"the http key 'bind' must be like 127.0.0.1:8080, not {self.bind!r}"
            )
        return found[1], int(found[2])


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Monitoring(Options, frozen=True):
    overdue_hours: Annotated[float, Meta(ge=-240)] = 36.0
    """From midnight UTC at the start of the date whose price is awaited."""
    silence_hours: Annotated[float, Meta(gt=0)] = 120.0


class WorkerSettings(Options, frozen=True):
    count: Annotated[int, Meta(ge=1, le=1024)] | None = None
    scheduler: str | None = None
    fit_timeout: Annotated[float, Meta(gt=0, le=1e6)] = 1800.0


class _Plugins(Options, frozen=True):
    disable: tuple[str, ...] = ()


class _File(Options, frozen=True):
    state_dir: str = "state"
    feeds: Tables = []
    sinks: Tables = []
    jobs: Tables = []
    scorers: dict[str, dict[str, Any]] = {}
    http: dict[str, Any] | None = None
    workers: dict[str, Any] = {}
    plugins: dict[str, Any] = {}
    monitoring: dict[str, Any] = {}

    def state_folder(self, beside: Path) -> Path:
        try:
            return (beside / Path(self.state_dir).expanduser()).resolve()
        except (RuntimeError, ValueError) as error:
            raise TailcastError(f"the key 'state_dir' is not a usable path: {error}") from None


class _JobTable(Options, frozen=True):
    name: str
    model: str = DEFAULT_MODEL
    target: str | list[str] | None = None
    each: str | None = None
    inputs: dict[str, Any] = {}
    options: dict[str, Any] = {}
    calendar: str | None = None
    calendars: dict[str, str] = {}
    open_days_only: bool | None = None
    horizon: int = 1
    start: date | None = None
    refit_every: int = DEFAULT_REFIT_EVERY
    refit_lag: int = 1
    window: int | None = None
    seed: int = 0
    paths: bool = False
    overdue_hours: Annotated[float, Meta(ge=-240)] | None = None
    combinations: dict[str, dict[str, Annotated[float, Meta(ge=-1e12, le=1e12)]]] = {}


@dataclass(frozen=True)
class Template:
    """A job for each series that matches a pattern."""

    pattern: str
    job: Job

    def matches(self, series: Iterable[str]) -> Iterator[Job]:
        for name in series:
            if fnmatchcase(name, self.pattern):
                yield msgspec.structs.replace(
                    self.job, name=f"{self.job.name}.{name}", targets=(name,)
                )


@dataclass(frozen=True)
class Config:
    folder: Path
    state_dir: Path
    disable: tuple[str, ...]
    jobs: list[Job]
    templates: list[Template]
    scorers: dict[str, dict[str, Any]]
    workers: WorkerSettings
    http: Http | None
    feeds: list[Feed]
    sinks: list[Sink]
    monitoring: Monitoring
    patience: dict[str, float]
    """The `overdue_hours` of jobs that state their own. Changing it must not rebuild a job."""

    def overdue_hours(self, job: Job) -> float:
        stated = (
            job.name if job.name in self.patience else job.name.removesuffix(f".{job.targets[0]}")
        )
        return self.patience.get(stated, self.monitoring.overdue_hours)

    def jobs_over(self, series: Iterable[str]) -> list[Job]:
        names = list(series)
        return [*self.jobs, *(job for each in self.templates for job in each.matches(names))]


def load_config(path: Path, for_service: bool = True) -> Config:
    """Unless it is `for_service`, feeds, sinks and HTTP are left out, and their secrets unread."""
    with _within(str(path)):
        data = _read(path)
        if not for_service:
            data = {k: v for k, v in data.items() if k not in ("feeds", "sinks", "http")}
        return config_from(_with_environment(data), path.resolve().parent)


def state_dir_of(path: Path) -> Path:
    """Nothing else is read, so that a store can be saved whatever is wrong with its jobs."""
    with _within(str(path)):
        stated = {key: value for key, value in _read(path).items() if key == "state_dir"}
        file = convert(_with_environment(stated), _File, "key")
    return file.state_folder(path.resolve().parent)


def config_from(data: dict[str, Any], folder: Path) -> Config:
    remember(data)
    file = convert(data, _File, "key")
    disable = convert(file.plugins, _Plugins, "plugins key").disable
    _require_installed(disable)
    registry = installed(disable).registry
    Scorers(registry, file.scorers)
    jobs, templates = _jobs(file.jobs, registry, folder)
    return Config(
        folder,
        file.state_folder(folder),
        disable,
        jobs,
        templates,
        file.scorers,
        convert(file.workers, WorkerSettings, "workers key"),
        None if file.http is None else convert(file.http, Http, "http key"),
        _components(file.feeds, registry.feeds),
        _components(file.sinks, registry.sinks),
        convert(file.monitoring, Monitoring, "monitoring key"),
        {job["name"]: float(job["overdue_hours"]) for job in file.jobs if "overdue_hours" in job},
    )


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except TailcastError as error:
        raise TailcastError(f"{place}: {error}") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise TailcastError(f"a config may have at most {_LARGEST_FILE >> 20} MB")
        wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise TailcastError(str(error.strerror)) from None
    except UnicodeDecodeError:
        raise TailcastError("it is not UTF-8 text: save it as that") from None
    except tomllib.TOMLDecodeError as error:
        raise TailcastError(f"it is not valid TOML: {error}") from None
    except RecursionError:
        raise TailcastError("it is nested too deeply") from None


def _with_environment(value: Any, depth: int = 0) -> Any:
    if depth > 16:
        raise TailcastError("it is nested too deeply")
    if isinstance(value, dict):
        return {key: _with_environment(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_environment(item, depth + 1) for item in value]
    return re.sub(r"\$\{(\w+)\}", _variable, value) if isinstance(value, str) else value


def _variable(reference: re.Match[str]) -> str:
    if reference[1] not in os.environ:
        raise TailcastError(f"it uses {reference[0]}, which is not set in the environment")
    return os.environ[reference[1]]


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
        with _within(f"[[{catalogue.kind}s]] number {number}"):
            options = dict(table)
            if not isinstance(name := options.pop("use", None), str):
                raise TailcastError(f"the key 'use' must name one of {', '.join(catalogue)}")
            components.append(catalogue.find(name)(**options))
    return components


def _jobs(tables: Tables, registry: Registry, folder: Path) -> tuple[list[Job], list[Template]]:
    jobs, templates, names = [], [], set()
    for number, table in enumerate(tables, 1):
        with _within(f"job {table['name']!r}" if "name" in table else f"[[jobs]] number {number}"):
            stated = convert(table, _JobTable, "key")
            if stated.name in names:
                raise TailcastError("an earlier job has that name")
            names.add(stated.name)
            job = _job(stated, registry, folder)
            model_for(job, registry)
        if stated.each is None:
            jobs.append(job)
        else:
            templates.append(Template(stated.each, job))
    return jobs, templates


def _job(stated: _JobTable, registry: Registry, folder: Path) -> Job:
    if not (stated.name.isprintable() and re.fullmatch(r"[^{}]{1,200}", stated.name)):
        raise TailcastError("a name must be 1 to 200 printable characters, without braces")
    fields = msgspec.structs.asdict(stated)
    del fields["overdue_hours"]
    target, each = fields.pop("target"), fields.pop("each")
    if (target is None) == (each is None):
        raise TailcastError('give either `target`, such as "price", or `each`, such as "NG*"')
    fields["targets"] = tuple(target) if isinstance(target, list) else (target or each,)
    fields["inputs"] = {role: sources(role, given) for role, given in stated.inputs.items()}
    fields["options"] = _with_files(stated.options, registry.models.find(stated.model), folder)
    return Job(**fields)


def sources(role: str, given: Any) -> tuple[Input, ...]:
    """A role's inputs, from a series name, a table of `series` and `lag`, or a list of those."""
    found = []
    for one in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(one, str | dict):
            raise TailcastError(f"the input {role!r} must name a series, not {one!r}")
        found.append(Input(one) if isinstance(one, str) else convert(one, Input, f"{role} key"))
    return tuple(found)


def _with_files(options: dict[str, Any], model: type[Component], folder: Path) -> dict[str, Any]:
    """Options that name a file beside the config, with that file's full path."""
    options = dict(options)
    for name, value in options.items():
        if isinstance(value, str) and os.path.isfile(folder / value):  # noqa: PTH113
            fields = msgspec.structs.fields(options_type(model))
            kinds = [inspect.type_info(field.type) for field in fields if field.name == name]
            if any((getattr(kind, "extra", None) or {}).get("may_name_file") for kind in kinds):
                options[name] = str(folder / value)
    return options
