"""The JSON message that carries prices, and the reply to it."""

import re
from datetime import date
from typing import Annotated, Any, Literal

import msgspec

from tailcast.plugin import Intake, Observation, Receipt, StoreUnavailableError, TailcastError

LARGEST_MESSAGE = 16 << 20

Id = Annotated[str, msgspec.Meta(max_length=1000)]


class _Observation(msgspec.Struct, forbid_unknown_fields=True):
    series: str
    date: str
    value: float | None


class _Message(msgspec.Struct, forbid_unknown_fields=True):
    """With unknown fields refused, nothing can be nested deeper than an observation."""

    v: Literal[1]
    observations: list[_Observation]
    id: Id | None = None
    more: bool = False
    sender: Annotated[str, msgspec.Meta(min_length=1, max_length=200)] | None = None


class _IdOnly(msgspec.Struct):
    """Decodes just the id, so that the reply to an invalid message can still carry it."""

    id: Id | None = None


_decode = msgspec.json.Decoder(_Message).decode


def handle_message(frames: list[bytes], intake: Intake, connection: str) -> bytes:
    """Store the prices in a ZeroMQ message. Returns the JSON reply: a receipt or an error.

    `connection` describes the client.
    """
    reply: dict[str, Any] = {"v": 1, "id": None, "ok": False}
    try:
        message, observations = _parse(frames)
    except TailcastError as error:
        intake.reject(str(error))
        return msgspec.json.encode(reply | {"id": _id_of(frames[-1]), "error": str(error)})
    reply["id"] = message.id
    try:
        receipt = _submit(message, observations, intake, connection)
    except TailcastError as error:
        return msgspec.json.encode(reply | {"error": str(error)})
    return msgspec.json.encode(reply | {"ok": True, **receipt._asdict()})


def store_published(frame: bytes, intake: Intake) -> None:
    """Store a publisher's message. Raises `StoreUnavailableError` if it is worth another try."""
    try:
        message, observations = _parse([frame])
    except TailcastError as error:
        intake.reject(str(error))
        return
    try:
        _submit(message, observations, intake)
    except StoreUnavailableError:
        raise
    except TailcastError:
        return  # The intake has counted and logged its refusal.


def _submit(
    message: _Message, observations: list[Observation], intake: Intake, connection: str = ""
) -> Receipt:
    """A client that gives no name cannot be known again, so its word always counts."""
    return intake.submit(
        observations,
        id=message.id,
        more=message.more,
        sender=message.sender or connection,
        force=bool(connection) and not message.sender,
    )


def _parse(frames: list[bytes]) -> tuple[_Message, list[Observation]]:
    if len(frames) != 1:
        raise TailcastError(f"a message is one frame of JSON, not {len(frames)} frames")
    if len(frames[0]) > LARGEST_MESSAGE:
        raise TailcastError(f"a message may have at most {LARGEST_MESSAGE >> 20} MB: split it")
    try:
        message = _decode(frames[0])
    except msgspec.ValidationError as error:
        raise TailcastError(_in_plain_words(str(error))) from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise TailcastError(f"the message is not valid JSON: {error}") from None
    dates: dict[str, date] = {}
    for number, one in enumerate(message.observations):
        if one.date not in dates:
            dates[one.date] = _date(one.date, number)
    return message, [Observation(o.series, dates[o.date], o.value) for o in message.observations]


def _date(text: str, number: int) -> date:
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", text, re.ASCII):
        raise TailcastError(f"observation {number}: date {text!r:.40} is not like 2024-03-01")
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise TailcastError(f"observation {number}: date {text!r} does not exist") from None


def _in_plain_words(error: str) -> str:
    """Reword a msgspec validation error so that it names the observation at fault."""
    cause, _, place = error.rpartition(" - at `$.") if " - at `$." in error else (error, "", "")
    if place == "v`":
        return 'this service speaks version 1: send "v": 1'
    place = re.sub(r"observations\[(\d+)\]\.?", r"observation \1: ", place.rstrip("`")).rstrip(": ")
    return f"{place or 'the message'}: {cause[:1].lower()}{cause[1:200]}"


def _id_of(frame: bytes) -> str | None:
    try:
        return msgspec.json.decode(frame, type=_IdOnly).id
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
