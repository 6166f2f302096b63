"""Sending prices to a service's ZeroMQ feed, or to whichever of several is the active one."""

import time
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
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
# The service that answered last has this long to answer again, before the others are asked too.
_HEAD_START_SECONDS = 0.5
# A service says this when the fault is its store's, as at the moment when it is deposed.
_NOT_STORED = "send it again later"


@dataclass(frozen=True)
class Destination:
    endpoints: Sequence[str]
    """Of services that share a store. A standby does not answer."""
    timeout: float = 30.0
    server_key: str | None = None
    secret_key: str | None = None


def send(table: PriceTable, destination: Destination, sender: str | None = None) -> Counter[str]:
    """Send everything in date order, and count what was accepted, duplicate and revised."""
    totals: Counter[str] = Counter()
    with closing(Links(destination)) as links:
        links.connect()
        for message in _messages(table):
            reply = links.exchange(message | ({"sender": sender} if sender else {}))
            if not reply["ok"]:
                stored = f" ({totals.total():,} earlier prices are stored)" if totals else ""
                raise TailcastError(f"the service refused a message: {reply['error']}{stored}")
            totals.update({key: reply[key] for key in ("accepted", "duplicates", "revised")})
    return totals


class Links:
    """A socket for each endpoint. Resending is safe, since the store knows a message by its id."""

    def __init__(self, destination: Destination) -> None:
        self._destination, self._context, self._poller = destination, zmq.Context(), zmq.Poller()
        self._endpoints: dict[zmq.Socket[bytes], str] = {}
        self._last_to_answer: zmq.Socket[bytes] | None = None

    def connect(self) -> None:
        endpoints, identity = dict.fromkeys(self._destination.endpoints), uuid.uuid4().bytes[:7]
        for endpoint in endpoints:
            socket = self._context.socket(zmq.DEALER)
            if len(endpoints) > 1:  # So that a split upload stays one sender's across a takeover.
                socket.routing_id = b"\1" + identity
            self._endpoints[socket] = endpoint
            _connect(socket, endpoint, self._destination)
            self._poller.register(socket, zmq.POLLIN)

    def exchange(self, message: dict[str, Any]) -> dict[str, Any]:
        frame, destination = msgspec.json.encode(message), self._destination
        deadline, refusal = time.monotonic() + destination.timeout, None
        has_standbys = len(self._endpoints) > 1
        first = self._last_to_answer if has_standbys else None
        while (now := time.monotonic()) < deadline:
            are_sent = [self._send(one, frame) for one in ([first] if first else self._endpoints)]
            wait = _RESEND_SECONDS if all(are_sent) and not first else _HEAD_START_SECONDS
            for reply in self._replies(message["id"], min(now + wait, deadline)):
                if reply["ok"] or not (has_standbys and _NOT_STORED in reply["error"]):
                    return reply
                refusal = reply
            first = None
        if refusal:
            return refusal
        raise TailcastError(
            f"no answer from {' or '.join(self._endpoints.values())} in {destination.timeout:g} s: "
            "is `tailcast run` up there"
            + (", and does it list this key?" if destination.server_key else "?")
        )

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _send(self, socket: zmq.Socket[bytes], frame: bytes) -> bool:
        try:
            socket.send_multipart([b"", frame], zmq.NOBLOCK)
        except zmq.Again:
            # After a failed handshake libzmq drops the peer, and a send would wait for ever.
            socket.disconnect(self._endpoints[socket])
            socket.connect(self._endpoints[socket])
            return False
        return True

    def _replies(self, id: str, until: float) -> Iterator[dict[str, Any]]:
        while (remaining := until - time.monotonic()) > 0:
            for socket, _ in self._poller.poll(int(1000 * remaining) + 1):
                reply: dict[str, Any] = msgspec.json.decode(socket.recv_multipart()[-1])
                if reply["id"] in (id, None):
                    self._last_to_answer = socket
                    yield reply


def _connect(socket: zmq.Socket[bytes], endpoint: str, destination: Destination) -> None:
    socket.linger = 0
    socket.ipv6 = "[" in endpoint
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
        socket.connect(endpoint)
    except zmq.ZMQError:
        raise TailcastError(f"{endpoint!r} is not an endpoint like tcp://127.0.0.1:5555") from None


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
