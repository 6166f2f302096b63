"""The file of a `Forecaster`. This is a stored format, which docs/forecaster.md describes."""

import hashlib
import struct
import warnings
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from tailcast._base.atomic import write_atomically
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._base.serialisation import pack, unpack
from tailcast._contracts.results import Values
from tailcast._engine.engine import Engine
from tailcast._engine.in_memory import InMemoryJob, checkpoint_of
from tailcast._engine.state import JobState
from tailcast._jobs.job import Job

FORMAT = 1
_SIGNATURE = b"TAILCAST FORECASTER\n"
# After the signature: the format and the content's length. Then the SHA-256 of all other bytes.
# Every format keeps this frame, so that a newer file can be told from a damaged one.
_HEADER = struct.Struct(">IQ")
_DIGEST_AT = len(_SIGNATURE) + _HEADER.size
_CONTENT_AT = _DIGEST_AT + hashlib.sha256().digest_size


class _Content(msgspec.Struct):
    job: Job
    state_version: int
    start: int
    series_column: str | None
    prices: dict[str, tuple[Any, Any]]
    """By series, its days and values."""
    checkpoints: list[JobState]
    """Oldest first, and without their parameters, which many of them share."""
    parameters: dict[int, Values]
    """By the day through which they were fitted."""


def as_stored(job: Job) -> Job:
    """The job as a file gives it back. Raises `TailcastError` if it cannot be stored."""
    try:
        return unpack(pack(job), Job)
    except (TailcastError, msgspec.DecodeError) as error:
        raise TailcastError(f"these settings could not be saved: {error}") from None


def save(path: Path, live: InMemoryJob, series_column: str | None) -> None:
    states = [one.restored() for one in live.checkpoints]
    content = pack(
        _Content(
            live.engine.job,
            live.engine.model.state_version,
            live.start,
            series_column,
            dict(live.prices),
            [replace(state, parameters=None) for state in states],
            {
                state.fitted_through: state.parameters
                for state in states
                if state.fitted_through is not None and state.parameters is not None
            },
        )
    )
    head = _SIGNATURE + _HEADER.pack(FORMAT, len(content))
    write_atomically(path, head + hashlib.sha256(head + content).digest() + content)


def load(path: Path) -> tuple[InMemoryJob, str | None]:
    """The job and its `series_column`. Raises `TailcastError` with the cause if it cannot."""
    try:
        content: _Content = unpack(_checked_content(path), _Content)
        engine = Engine(content.job)
    except OSError as error:
        raise TailcastError(f"cannot load {path}: {error.strerror}") from None
    except (TailcastError, msgspec.DecodeError) as error:
        raise TailcastError(f"cannot load {path}: {error}") from None
    states = content.checkpoints
    if content.state_version != engine.model.state_version:
        states = []
        message = f"{content.job.model} has changed since {path} was saved, so it is fitted again"
        warnings.warn(message, stacklevel=3)
    for state in states:
        if state.fitted_through is not None:
            state.parameters = content.parameters[state.fitted_through]
    checkpoints = tuple(map(checkpoint_of, states))
    live = InMemoryJob.caught_up(engine, PriceTable(content.prices), content.start, checkpoints)
    return live, content.series_column


def _checked_content(path: Path) -> bytes:
    with path.open("rb") as file:
        head = file.read(_CONTENT_AT)
        if not _SIGNATURE.startswith(head[: len(_SIGNATURE)]):
            raise TailcastError("it is not a saved Forecaster, or its first bytes are damaged")
        content = file.read()
    if len(head) < _CONTENT_AT:
        raise TailcastError(f"it is damaged: it is cut short after {len(head)} bytes")
    version, length = _HEADER.unpack_from(head, len(_SIGNATURE))
    if len(content) < length:
        raise TailcastError(
            f"it is damaged: it is cut short after {_CONTENT_AT + len(content):,} "
            f"of {_CONTENT_AT + length:,} bytes"
        )
    if hashlib.sha256(head[:_DIGEST_AT] + content).digest() != head[_DIGEST_AT:]:
        raise TailcastError("it is damaged: its checksum does not match its content")
    if version > FORMAT:
        raise TailcastError(
            f"a newer Tailcast wrote it in format {version}, and this one reads up to format "
            f"{FORMAT}: upgrade Tailcast"
        )
    return content
