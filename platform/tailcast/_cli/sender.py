"""Sending prices to a service's ZeroMQ feed."""

import time
import uuid
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
import zmq

from tailcast._base.days import to_dates
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable

_PER_MESSAGE = 10_000
_RESEND_SECONDS = 5.0


@dataclass(frozen=True)
class Destination:
    endpoint: str
    timeout: float = 30.0
    server_key: str | None = None
    secret_key: str | None = None


def send(table: PriceTable, destination: Destination, sender: str | None = None) -> Counter[str]:
    """Send everything in date order, and count what was accepted, duplicate and revised."""
    totals: Counter[str] = Counter()
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        _connect(socket, destination)
        for message in _messages(table):
            reply = _exchange(socket, message | ({"sender": sender} if sender else {}), destination)
            if not reply["ok"]:
                stored = f" ({totals.total():,} earlier prices are stored)" if totals else ""
                raise TailcastError(f"the service refused a message: {reply['error']}{stored}")
            totals.update({key: reply[key] for key in ("accepted", "duplicates", "revised")})
    return totals


def _connect(socket: zmq.Socket[bytes], destination: Destination) -> None:
    socket.linger = 0
    socket.ipv6 = "[" in destination.endpoint
    if bool(destination.server_key) != bool(destination.secret_key):
        raise TailcastError("CURVE needs both --server-key and TAILCAST_SECRET_KEY")
    try:
        if destination.server_key and destination.secret_key:
            socket.curve_serverkey = destination.server_key.encode()
            socket.curve_secretkey = destination.secret_key.encode()
            socket.curve_publickey = zmq.curve_public(destination.secret_key.encode())
    except (zmq.ZMQError, ValueError):
        raise TailcastError(
            "a CURVE key has 40 characters, as `tailcast keygen` makes it"
        ) from None
    try:
        socket.connect(destination.endpoint)
    except zmq.ZMQError:
        raise TailcastError(
            f"{destination.endpoint!r} is not an endpoint like tcp://127.0.0.1:5555"
        ) from None


def _messages(table: PriceTable) -> Iterator[dict[str, Any]]:
    names = list(table)
    series = np.repeat(np.arange(len(names)), [len(days) for days, _ in table.values()])
    days, values = (np.concatenate(column) for column in zip(*table.values(), strict=True))
    order = np.argsort(days, kind="stable")
    for first in range(0, len(order), _PER_MESSAGE):
        rows = order[first : first + _PER_MESSAGE]
        fields = (series[rows].tolist(), to_dates(days[rows]).tolist(), values[rows].tolist())
        yield {
            "v": 1,
            "id": uuid.uuid4().hex,
            "more": first + _PER_MESSAGE < len(order),
            "observations": [
                {"series": names[number], "date": when, "value": value}
                for number, when, value in zip(*fields, strict=True)
            ],
        }


def _exchange(
    socket: zmq.Socket[bytes], message: dict[str, Any], destination: Destination
) -> dict[str, Any]:
    """Resending is safe, since the service knows a message by its id."""
    frame, deadline = msgspec.json.encode(message), time.monotonic() + destination.timeout
    while (remaining := deadline - time.monotonic()) > 0:
        try:
            socket.send_multipart([b"", frame], zmq.NOBLOCK)
        except zmq.Again:
            # After a failed handshake libzmq drops the peer, and a send would wait for ever.
            socket.disconnect(destination.endpoint)
            socket.connect(destination.endpoint)
            continue
        while socket.poll(int(1000 * min(remaining, _RESEND_SECONDS)) + 1):
            reply: dict[str, Any] = msgspec.json.decode(socket.recv_multipart()[-1])
            if reply["id"] in (message["id"], None):
                return reply
    raise TailcastError(
        f"no answer from {destination.endpoint} in {destination.timeout:g} s: "
        "is `tailcast run` up there"
        + (", and does it list this key?" if destination.server_key else "?")
    )
