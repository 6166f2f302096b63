"""The `zeromq` feed: its socket and its CURVE security. `_wire` has the message format."""

import ipaddress
import math
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from msgspec import Meta

from tailcast.plugin import Feed, Intake, Options, Site, TailcastError, lazy_import
from tailcast_feeds._subscription import Backlog, TopicFilter
from tailcast_feeds._wire import LARGEST_MESSAGE, handle_message

if TYPE_CHECKING:
    import zmq
else:
    zmq = lazy_import("zmq")

_POLL_MILLISECONDS = 100
_KEY_LENGTH = 40
_RECONNECT_SECONDS = 2.0
# The service waits little more than a second for a feed to stop.
_LAST_SECONDS = 0.5


class ZeroMQOptions(Options, frozen=True):
    bind: Annotated[str | None, Meta(description="Default tcp://127.0.0.1:5555")] = None
    subscribe: Annotated[str | None, Meta(description="A PUB socket, in place of bind")] = None
    topic: Annotated[
        str, Meta(description="With subscribe: the topic to hear, or a beginning and *")
    ] = ""
    secret_key: Annotated[str | None, Meta(description="This side's CURVE secret key")] = None
    client_keys: Annotated[tuple[str, ...], Meta(description="Public keys that may send")] = ()
    server_key: Annotated[str | None, Meta(description="With subscribe: its public key")] = None
    allow_insecure: Annotated[bool, Meta(description="Bind beyond loopback without CURVE")] = False
    ignore_topics: Annotated[
        tuple[Annotated[str, Meta(min_length=1)], ...],
        Meta(max_length=100, description="With subscribe: topics to leave out"),
    ] = ()

    def __post_init__(self) -> None:
        if self.bind and self.subscribe:
            raise TailcastError("give `bind` or `subscribe`, not both")
        if self.ignore_topics and not self.subscribe:
            raise TailcastError("`ignore_topics` needs `subscribe`")
        if not self.subscribe and bool(self.secret_key) != bool(self.client_keys):
            raise TailcastError("CURVE needs both `secret_key` and `client_keys`")
        keys = [self.secret_key, self.server_key, *self.client_keys]
        if any(key is not None and len(key) != _KEY_LENGTH for key in keys):
            raise TailcastError("a CURVE key has 40 characters: `tailcast keygen` makes a pair")
        if self.bind and not (_is_local(self.bind) or self.secret_key or self.allow_insecure):
            raise TailcastError(
                f"{self.bind} is open to other machines: set `secret_key` and `client_keys` "
                "(see `tailcast keygen`), or `allow_insecure = true`"
            )


class ZeroMQFeed(Feed):
    """Takes prices over ZeroMQ, and acknowledges each message once it is on disk."""

    name = "zeromq"
    options: ZeroMQOptions

    @classmethod
    def check_options(cls, folder: Path) -> dict[str, Any]:
        return {"bind": "tcp://127.0.0.1:*"}

    def open(self, site: Site) -> None:
        options = self.options
        if options.subscribe:
            self._topics = TopicFilter(options.topic, options.ignore_topics)
            self._backlog = Backlog(site, f"{options.subscribe} {options.topic}")
        self._context = zmq.Context()
        self._authenticator: Any = None
        self._socket = socket = self._context.socket(zmq.SUB if options.subscribe else zmq.ROUTER)
        socket.linger = 200
        socket.sndhwm = 100_000
        # Above this size ZeroMQ silently drops the peer. Our own limit is lower, and gets a reply.
        socket.maxmsgsize = 4 * LARGEST_MESSAGE
        endpoint = options.subscribe or options.bind or "tcp://127.0.0.1:5555"
        socket.ipv6 = "[" in endpoint
        try:
            (self._connect if options.subscribe else self._bind)(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise TailcastError(
                f"cannot use {endpoint}: {zmq.strerror(error.errno or 0)}"
            ) from None

    def run(self, intake: Intake) -> None:
        while not intake.stopping.is_set():
            has_message = self._socket.poll(_POLL_MILLISECONDS)
            if self.options.subscribe:
                self._watch_link(self.options.subscribe, is_idle=not has_message)
                self._hear(intake, bool(has_message))
            elif has_message:
                self._answer(intake)
        if self.options.subscribe:
            self._hear_the_rest(intake)

    def close(self) -> None:
        if self._authenticator is not None:
            self._authenticator.stop()
        if self.options.subscribe:
            self._socket.disable_monitor()
            self._backlog.close()
        self._context.destroy()

    def _bind(self, endpoint: str) -> None:
        if self.options.secret_key:
            from zmq.auth.thread import ThreadAuthenticator

            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback(
                credentials_provider=_AllowedKeys(self.options.client_keys)
            )
            self._socket.curve_secretkey = self.options.secret_key.encode()
            self._socket.curve_server = True
        # ZeroMQ's own heartbeats can abort the process while the queue of messages is full.
        # A client with a fixed identity is not heard again until its dead link has been dropped.
        self._socket.tcp_keepalive, self._socket.tcp_keepalive_idle = 1, 5
        self._socket.tcp_keepalive_intvl, self._socket.tcp_keepalive_cnt = 5, 3
        self._socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))

    def _connect(self, endpoint: str) -> None:
        socket = self._socket
        if self.options.server_key:
            secret = (self.options.secret_key or "").encode() or zmq.curve_keypair()[1]
            socket.curve_secretkey, socket.curve_publickey = secret, zmq.curve_public(secret)
            socket.curve_serverkey = self.options.server_key.encode()
        # No limit on the queue: a publisher drops for good what its subscriber has no room for.
        socket.rcvhwm = 0
        # Heartbeats find a link that died while idle, which is most of the day.
        socket.heartbeat_ivl, socket.heartbeat_timeout = 5_000, 15_000
        socket.subscribe(self._topics.beginning)
        self._link_problems: list[str] = []
        self._reported = ""
        self._reconnect_at = math.inf
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        self._monitor = socket.get_monitor_socket(events)
        socket.connect(endpoint)

    def _answer(self, intake: Intake) -> None:
        received = self._socket.recv_multipart(copy=False)
        frames = [frame.bytes for frame in received]
        # A REQ client ends its address with an empty frame. A DEALER need not.
        body = frames.index(b"") + 1 if b"" in frames[:-1] else 1
        connection = f"{self._peer(received[-1])} #{frames[0].hex()}"
        reply = handle_message(frames[body:], intake, connection)
        self._socket.send_multipart([*frames[:body], reply])

    def _peer(self, frame: "zmq.Frame") -> str:
        """The client's CURVE key, or else its address."""
        try:
            return str(frame.get("User-Id" if self.options.secret_key else "Peer-Address"))
        except zmq.ZMQError:
            return "local"

    def _hear(self, intake: Intake, has_message: bool) -> None:
        if (
            has_message
            and (body := self._topics.body_of(self._socket.recv_multipart())) is not None
        ):
            self._backlog.add(body)
        self._backlog.store(intake)
        problem = "; ".join(
            self._backlog.problems() + self._link_problems + self._topics.problems()
        )
        if problem or self._reported:
            intake.report(problem or None)
        self._reported = problem

    def _hear_the_rest(self, intake: Intake) -> None:
        """At a stop, store what has already arrived, or else leave word that it is lost."""
        deadline = time.monotonic() + _LAST_SECONDS
        with self._backlog.stopping(intake):
            while self._socket.poll(0) and time.monotonic() < deadline:
                self._hear(intake, has_message=True)

    def _watch_link(self, endpoint: str, is_idle: bool) -> None:
        """Note the link's state. After a protocol error ZeroMQ gives up, so connect afresh."""
        from zmq.utils.monitor import recv_monitor_message

        while self._monitor.poll(0):
            linked = recv_monitor_message(self._monitor)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self._reconnect_at = math.inf if linked else time.monotonic() + _RECONNECT_SECONDS
            down = f"not connected to {endpoint}: what it publishes now is missed"
            self.is_listening, self._link_problems = linked, [] if linked else [down]
        # Disconnecting drops the messages that are still queued.
        if is_idle and time.monotonic() > self._reconnect_at:
            self._reconnect_at = time.monotonic() + _RECONNECT_SECONDS
            with suppress(zmq.ZMQError):
                self._socket.disconnect(endpoint)
            self._socket.connect(endpoint)


class _AllowedKeys:
    """Tells ZeroMQ's authenticator whether a client's public key may send."""

    def __init__(self, allowed: Collection[str]) -> None:
        self._allowed = {key.encode() for key in allowed}

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._allowed


def _is_local(endpoint: str) -> bool:
    transport, _, address = endpoint.partition("://")
    host = address.rpartition(":")[0].strip("[]")
    try:
        return (
            transport in ("ipc", "inproc")
            or host == "localhost"
            or ipaddress.ip_address(host).is_loopback
        )
    except ValueError:
        return False
