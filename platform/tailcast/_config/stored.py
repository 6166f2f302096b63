"""The part of a config that the store keeps, so that a takeover goes on with what was running.

It has the tables that a reload applies. A secret is left out, and each service supplies its own.
"""

from collections import Counter
from dataclasses import replace
from typing import Any

import msgspec

from tailcast._base.errors import TailcastError, describe, errors_in, listed
from tailcast._base.secrets import hidden, remember
from tailcast._config.config import Config
from tailcast._config.job_files import with_copies
from tailcast._config.jobs import JobTemplate, before_any_price
from tailcast._config.sections import (
    IntakeSettings,
    MonitoringSettings,
    NotifySettings,
    RetentionSettings,
)
from tailcast._config.toml_file import with_environment
from tailcast._contracts.loader import installed
from tailcast._engine.job_checks import model_for
from tailcast._engine.scoring import Scorers
from tailcast._jobs.job import Job

#: In the store's table of keys and values.
CONFIG_KEY = "running config"
# A table with this one key stands for a secret. Its value is the secret's `${NAME}`, or empty.
_WITHHELD = "withheld secret"


class _StoredJob(msgspec.Struct, omit_defaults=True):
    """This is a stored format."""

    job: Job
    each: str | None = None
    overdue_hours: float | None = None


class _StoredConfig(msgspec.Struct):
    """This is a stored format. The fields that are tables have the config's names."""

    jobs: list[_StoredJob]
    scorers: dict[str, Any]
    monitoring: MonitoringSettings
    intake: IntakeSettings
    retention: RetentionSettings
    notify: NotifySettings
    file_copies: dict[str, bytes]
    feeds_and_sinks: list[str] = []
    """Their labels, to compare with. Each service runs its own."""


def to_stored(config: Config) -> bytes:
    """The config's jobs must have been through `with_files_read`."""

    def stored(job: Job, each: str | None) -> _StoredJob:
        job = msgspec.structs.replace(job, options=_without_secrets(job.options, config))
        return _StoredJob(job, each, config.overdue_hours_by_job.get(job.name))

    return msgspec.msgpack.encode(
        _StoredConfig(
            [stored(job, None) for job in config.jobs]
            + [stored(each.job, each.pattern) for each in config.templates],
            _without_secrets(config.scorers, config),
            config.monitoring,
            config.intake,
            config.retention,
            msgspec.structs.replace(config.notify, urls=()),
            config.file_copies,
            _feeds_and_sinks(config),
        )
    )


def from_stored(packed: bytes, own: Config) -> Config:
    """`own` with the stored tables. Raises `TailcastError` if this service cannot run them."""
    stored, registry = _decode(packed), installed(own.disable).registry
    own_options = {job.name: job.options for job in own.stated_jobs()}
    jobs, templates, references = [], [], dict(own.references)
    for one in stored.jobs:
        with errors_in(f"job {one.job.name!r}"):
            options = _with_secrets(one.job.options, own_options.get(one.job.name), references)
            remember(options)
            job = msgspec.structs.replace(one.job, options=options)
            job = with_copies(job, registry, stored.file_copies, own.state_dir / "files")
            model_for(before_any_price(job), registry)
        if one.each is None:
            jobs.append(job)
        else:
            templates.append(JobTemplate(one.each, job))
    with errors_in("[scorers]"):
        scorers = _with_secrets(stored.scorers, own.scorers, references)
        remember(scorers)
        Scorers.from_registry(registry, scorers)
    return replace(
        own,
        jobs=jobs,
        templates=templates,
        scorers=scorers,
        monitoring=stored.monitoring,
        intake=stored.intake,
        retention=stored.retention,
        notify=msgspec.structs.replace(stored.notify, urls=own.notify.urls),
        overdue_hours_by_job={
            one.job.name: one.overdue_hours for one in stored.jobs if one.overdue_hours is not None
        },
        references=references,
        file_copies=stored.file_copies,
    )


def stored_retention(packed: bytes) -> RetentionSettings:
    return _decode(packed).retention


def lacking(packed: bytes, own: Config) -> str:
    """The stored feeds and sinks that `own` does not have, in words. Empty if none."""
    missing = Counter(_decode(packed).feeds_and_sinks) - Counter(_feeds_and_sinks(own))
    return listed(sorted(missing))


def _feeds_and_sinks(config: Config) -> list[str]:
    return [f"feed {one.name}" for one in config.feeds] + [
        f"sink {one.name}" for one in config.sinks
    ]


def differences(packed: bytes, own: Config) -> str:
    """The tables and jobs in which `own` is not what is stored, in words. Empty if none."""
    theirs, ours = _parts(_decode(packed)), _parts(_decode(to_stored(own)))
    return listed(sorted(name for name in theirs | ours if theirs.get(name) != ours.get(name)))


def _parts(stored: _StoredConfig) -> dict[str, object]:
    tables = msgspec.structs.asdict(stored)
    del tables["file_copies"]  # The jobs have their hashes.
    del tables["feeds_and_sinks"]
    jobs = {f"job {one.job.name}": one for one in tables.pop("jobs")}
    return {f"[{name}]": table for name, table in tables.items()} | jobs


def _decode(packed: bytes) -> _StoredConfig:
    try:
        return msgspec.msgpack.decode(packed, type=_StoredConfig)
    except msgspec.DecodeError as error:
        raise TailcastError(f"this version cannot read it: {describe(error)}") from None


def _without_secrets(value: Any, config: Config) -> Any:
    """Whatever came from the environment counts as a secret."""
    if isinstance(value, dict):
        return {key: _without_secrets(item, config) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_secrets(item, config) for item in value]
    if not isinstance(value, str) or (value not in config.references and hidden(value) == value):
        return value
    written = config.references.get(value, "")
    return {_WITHHELD: written if hidden(written) == written else ""}


def _with_secrets(value: Any, own: Any, references: dict[str, str]) -> Any:
    """`own` is what this service's config has in the same place. It adds to `references`."""
    if isinstance(value, list):
        by_place = dict(enumerate(own)) if isinstance(own, list) else {}
        return [_with_secrets(one, by_place.get(n), references) for n, one in enumerate(value)]
    if not isinstance(value, dict):
        return value
    if _WITHHELD not in value:
        by_key = own if isinstance(own, dict) else {}
        return {key: _with_secrets(one, by_key.get(key), references) for key, one in value.items()}
    if written := value[_WITHHELD]:
        references[with_environment(written)] = written
        return with_environment(written)
    if not isinstance(own, str):
        raise TailcastError("an option is a secret, which this service's config does not have")
    return own
