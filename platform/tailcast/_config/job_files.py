"""The files that jobs name: finding them beside the config, and taking in what they hold.

Closed days and expiries become part of the job itself. Any other file is read by a model, so the
job gets its hash, and the store a copy.
"""

import hashlib
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from stat import S_IRGRP, S_IROTH
from typing import Any, NamedTuple

import msgspec
from msgspec import inspect

from tailcast._base.atomic import write_atomically
from tailcast._base.errors import TailcastError
from tailcast._base.secrets import hidden
from tailcast._contracts.component import options_type
from tailcast._contracts.model import Registry
from tailcast._engine.rolls import NO_ROLL
from tailcast._jobs.job import Job
from tailcast.calendars._rolls import with_dates

#: In bytes. A larger file must be on a standby's machine too.
_LARGEST_COPY = 4 << 20
_PRIVATE_NAME = re.compile("key|credential|private", re.IGNORECASE)


class _Option(NamedTuple):
    name: str
    """With the names of the tables and the places in the lists that hold it."""
    text: str
    declared: Mapping[str, Any]
    """The `extra` of its type."""


def with_full_paths(
    options: dict[str, Any], model: str, registry: Registry, folder: Path
) -> dict[str, Any]:
    """The options, with the full path of each file that they name in `folder`."""

    def full_path(option: _Option) -> str:
        is_beside = option.declared.get("may_name_file") and _is_file(folder / option.text)
        return str(folder / option.text) if is_beside else option.text

    return _with_texts_replaced(options, model, registry, full_path)


def with_contents(job: Job, registry: Registry, copies: dict[str, bytes]) -> Job:
    """The job as its files are now, so that an edit makes it another. It adds to `copies`."""
    files = {}

    def rule(name: str) -> str:
        return name if name == NO_ROLL else with_dates(name)

    def read(option: _Option) -> str:
        if option.declared.get("is_roll_rule"):
            return rule(option.text)
        path, is_secret = Path(option.text), hidden(option.text) != option.text
        if path.is_absolute() and not is_secret and _is_file(path):
            files[option.name], content = _read(path)
            if content is not None and not _is_private(option.name, path):
                copies[files[option.name]] = content
        return option.text

    options = _with_texts_replaced(job.options, job.model, registry, read)
    roll = job.roll and rule(job.roll)
    return msgspec.structs.replace(job, roll=roll, options=options, files=files)


def with_copies(job: Job, registry: Registry, copies: Mapping[str, bytes], folder: Path) -> Job:
    """The job with a copy, made in `folder`, of each file that is missing here or differs."""

    def usable_path(option: _Option) -> str:
        path, digest = Path(option.text), job.files.get(option.name)
        if digest is None or (_is_file(path) and _read(path)[0] == digest):
            return option.text
        if digest not in copies:
            raise TailcastError(
                f"{path} is missing here or differs, and the store keeps no private file, nor "
                f"one over {_LARGEST_COPY >> 20} MB: copy it from the active service's machine"
            )
        (folder / digest).mkdir(parents=True, exist_ok=True)
        write_atomically(copy := folder / digest / path.name, copies[digest])
        return str(copy)

    options = _with_texts_replaced(job.options, job.model, registry, usable_path)
    return msgspec.structs.replace(job, options=options)


def _is_private(option: str, path: Path) -> bool:
    """Whether the file may be a key or the like, which must reach no store and no backup."""
    return bool(_PRIVATE_NAME.search(option)) or not path.stat().st_mode & (S_IRGRP | S_IROTH)


def _is_file(path: Path) -> bool:
    """Unlike `Path.is_file`, it takes any text, however long."""
    return os.path.isfile(path)  # noqa: PTH113


def _read(path: Path) -> tuple[str, bytes | None]:
    """The file's hash, and its content unless that is too large to copy."""
    try:
        with path.open("rb") as file:
            digest = hashlib.sha256(content := file.read(_LARGEST_COPY + 1))
            while more := file.read(_LARGEST_COPY):
                digest.update(more)
    except OSError as error:
        raise TailcastError(f"cannot read {path}: {error.strerror}") from None
    return digest.hexdigest()[:32], content if len(content) <= _LARGEST_COPY else None


def _with_texts_replaced(
    options: dict[str, Any], model: str, registry: Registry, replace: Callable[[_Option], str]
) -> dict[str, Any]:
    def replaced(value: Any, name: str, owner: str, key: str) -> Any:
        if isinstance(value, dict):
            # An ensemble has its members' options in tables that are named after those models.
            return {k: replaced(item, f"{name}.{k}", key, k) for k, item in value.items()}
        if isinstance(value, list):
            return [replaced(item, f"{name}.{n}", owner, key) for n, item in enumerate(value)]
        if isinstance(value, str):
            return replace(_Option(name, value, _declared(key, owner, registry)))
        return value

    return {key: replaced(value, key, model, key) for key, value in options.items()}


def _declared(option: str, model: str, registry: Registry) -> dict[str, Any]:
    if model not in registry.models:
        return {}
    fields = msgspec.structs.fields(options_type(registry.models[model]))
    kinds = [inspect.type_info(field.type) for field in fields if field.name == option]
    kinds += [one for kind in kinds for one in getattr(kind, "types", ())]  # It may be optional.
    return {k: v for kind in kinds for k, v in (getattr(kind, "extra", None) or {}).items()}
