"""Real Redis servers that can fail over: behind sentinels, or as a cluster."""

import os
import signal
import subprocess
from contextlib import ExitStack, suppress

import redis

from support.harness import RedisServer, eventually, free_port, program

PASSWORD, SENTINEL_PASSWORD = "data-hunter2", "sentinel-hunter2"


def certificate_in(folder):
    """A file with a key and its own certificate, for the name localhost and for no address."""
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    files = ["-addext", "subjectAltName=DNS:localhost", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *request.split(), *files], check=True, capture_output=True)
    certificate.write_text(certificate.read_text() + key.read_text())
    return certificate


class Server(RedisServer):
    """With a `certificate`, it speaks only TLS, to clients and to other servers."""

    def __init__(self, folder, *arguments, password=PASSWORD, config=None, certificate=None):
        folder.mkdir(parents=True)
        super().__init__(folder, *arguments, "--requirepass", password)
        if config:
            (folder / "redis.conf").write_text(config)
            self._command.insert(1, str(folder / "redis.conf"))
        if certificate:
            self._command += ["--port", "0", "--tls-port", str(self.port)]
            self._command += ["--tls-auth-clients", "no"]
            self._command += ["--tls-replication", "yes", "--tls-cluster", "yes"]
            for kind in ("cert", "key", "ca-cert"):
                self._command += [f"--tls-{kind}-file", str(certificate)]
            self.url = f"rediss://localhost:{self.port}/0?ssl_ca_certs={certificate}"
        self.redis = redis.Redis.from_url(self.url, password=password, socket_timeout=30)

    def freeze(self):
        """As when its machine is gone: connections stay open, and nothing answers."""
        os.kill(self._process.pid, signal.SIGSTOP)


class _Group(ExitStack):
    def __init__(self, folder, tls=False):
        super().__init__()
        self._certificate = certificate_in(folder) if tls else None
        self._scheme, self._host = ("rediss", "localhost") if tls else ("redis", "127.0.0.1")
        self._folder, self._started = folder, 0

    def _start(self, *arguments, **settings):
        self._started += 1
        settings["certificate"] = self._certificate
        server = Server(self._folder / f"redis-{self._started}", *arguments, **settings)
        return self.enter_context(server)

    def _start_data_server(self, *arguments):
        return self._start("--masterauth", PASSWORD, "--repl-diskless-sync-delay", 0, *arguments)


class Sentinels(_Group):
    """A primary, a replica and one sentinel. The URL first names a sentinel that is down."""

    def start(self, down_after_ms=1000, announces_names=False):
        self._announced = "localhost" if announces_names else "127.0.0.1"
        self.primary = self._start_data_server()
        self.replica = self._start_replica()
        config = (
            "sentinel resolve-hostnames yes\n"
            f"sentinel announce-hostnames {'yes' if announces_names else 'no'}\n"
            f"sentinel monitor prices {self._announced} {self.primary.port} 1\n"
            f"sentinel auth-pass prices {PASSWORD}\n"
            f"sentinel down-after-milliseconds prices {down_after_ms}\n"
            "sentinel failover-timeout prices 5000\n"
        )
        self.sentinel = self._start("--sentinel", password=SENTINEL_PASSWORD, config=config)
        hosts = f"{self._host}:{free_port()},{self._host}:{self.sentinel.port}"
        login = f"?sentinel_password={SENTINEL_PASSWORD}"
        login += f"&ssl_ca_certs={self._certificate}" if self._certificate else ""
        self.url = f"{self._scheme}+sentinel://:{PASSWORD}@{hosts}/prices{login}"
        eventually(self._knows_replica)
        return self

    def replace_primary(self):
        """After a failover: end the old primary, and give the new one a replica."""
        self.primary.kill()
        self.primary = self.replica
        self.replica = self._start_replica()
        eventually(self._knows_replica)

    def _start_replica(self):
        primary = ("--replicaof", self._announced, self.primary.port)
        replica = self._start_data_server(*primary, "--replica-announce-ip", self._announced)
        eventually(lambda: replica.redis.info("replication")["master_link_status"] == "up")
        return replica

    def _knows_replica(self):
        known = self.sentinel.redis.sentinel_slaves("prices")
        own = [one for one in known if one["port"] == self.replica.port]
        return own and own[0].get("master-link-status") == "ok"


class Cluster(_Group):
    """Two shards. The second has a replica."""

    def start(self):
        buses = [free_port() for _ in range(3)]
        clustered = ("--cluster-enabled", "yes", "--cluster-port")
        self.nodes = first, second, replica = [
            self._start_data_server(*clustered, n) for n in buses
        ]
        # A replica that happened to get its primary's epoch could never take over from it.
        for epoch, node in enumerate(self.nodes, 1):
            node.redis.execute_command("CLUSTER", "SET-CONFIG-EPOCH", epoch)
        first.redis.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 8191)
        second.redis.execute_command("CLUSTER", "ADDSLOTSRANGE", 8192, 16383)
        for node, bus in zip(self.nodes[1:], buses[1:], strict=True):
            first.redis.execute_command("CLUSTER", "MEET", "127.0.0.1", node.port, bus)

        def replicate():
            with suppress(redis.ResponseError):  # Until it has heard of the second.
                name = second.redis.execute_command("CLUSTER", "MYID")
                return replica.redis.execute_command("CLUSTER", "REPLICATE", name)

        eventually(replicate)
        eventually(lambda: replica.redis.info("replication").get("master_link_status") == "up")
        self.wait_until_ok(self.nodes)
        self.url = f"{self._scheme}+cluster://:{PASSWORD}@{self._host}:{first.port}"
        self.url += f"?ssl_ca_certs={self._certificate}" if self._certificate else ""
        return self

    def wait_until_ok(self, nodes):
        for node in nodes:
            state = lambda node=node: str(node.redis.execute_command("CLUSTER", "INFO"))  # noqa: E731
            eventually(lambda state=state: "cluster_state:ok" in state())
