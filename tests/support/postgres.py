"""A real PostgreSQL server for the tests, and a link to it that can be cut."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from threading import Thread

from support.harness import eventually, free_port, missing

PASSWORD = "not-for-the-log"
_NUMBERS = itertools.count()


def _program(name):
    """Debian keeps the server's programs off the PATH."""
    found = [*Path("/usr/lib/postgresql").glob(f"*/bin/{name}")]
    return str(max(found)) if found else shutil.which(name) or missing("PostgreSQL")


class PostgresServer:
    """Its databases belong to a user who has a password, and no special rights."""

    def __init__(self, syncs=False):
        self.port, self._syncs = free_port(), syncs
        # The server refuses to run as root. pytest's own folders are closed to other users.
        self._user = {"user": "nobody"} if os.geteuid() == 0 else {}

    def __enter__(self):
        initdb = _program("initdb")
        self._folder = Path(tempfile.mkdtemp(prefix="tailcast-postgres-"))
        if self._user:
            shutil.chown(self._folder, "nobody")
        options = ["-U", "admin", "-E", "UTF8", "--locale=C", "--no-sync", "--wal-segsize=1"]
        access = ["--auth-local=trust", "--auth-host=scram-sha-256"]
        command = [initdb, "-D", self._folder / "data", *options, *access]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd="/", **self._user)
        self.start().administer(f"CREATE USER tailcast PASSWORD '{PASSWORD}'")
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        command = [_program("postgres"), "-D", self._folder / "data", "-k", self._folder]
        command += ["-h", "127.0.0.1", "-p", str(self.port), *["-F"] * (not self._syncs)]
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(command, stderr=log, cwd="/", **self._user)
        eventually(self._answers, explain=(self._folder / "log").read_text)
        return self

    def stop(self):
        """Without a clean shutdown, as in a crash."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait(60)

    def administer(self, statement):
        import psycopg

        settings = {"host": str(self._folder), "port": self.port, "user": "admin"}
        with psycopg.connect(dbname="postgres", autocommit=True, **settings) as session:
            session.execute(statement)

    def new_database(self):
        """Its URL."""
        name = f"store_{next(_NUMBERS)}"
        self.administer(f"CREATE DATABASE {name} OWNER tailcast")
        return f"postgresql://tailcast:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def _answers(self):
        import psycopg

        with suppress(psycopg.OperationalError):
            self.administer("SELECT 1")
            return True
        return False


class Link:
    """A proxy to the server of `url`. Once cut it passes nothing on, and tells neither side."""

    def __init__(self, url):
        self._port = int(url.rpartition(":")[2].partition("/")[0])
        self._listener = socket.create_server(("127.0.0.1", free_port()))
        self.url = url.replace(f":{self._port}/", f":{self._listener.getsockname()[1]}/")
        self._is_cut, self._sockets, self._dead = False, [], set()
        Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self._is_cut = True
        self._dead.update(self._sockets)

    def mend(self):
        """For new connections. Those that were cut stay silent."""
        self._is_cut = False

    def close(self):
        for one in (self._listener, *self._sockets):
            with suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)
            one.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self._sockets.append(client)
                if self._is_cut:
                    continue
                server = socket.create_connection(("127.0.0.1", self._port))
                self._sockets.append(server)
                for source, target in ((client, server), (server, client)):
                    target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    Thread(target=self._pass_on, args=(source, target), daemon=True).start()

    def _pass_on(self, source, target):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if source not in self._dead:
                    target.sendall(data)
        if source not in self._dead:
            with suppress(OSError):
                target.shutdown(socket.SHUT_RDWR)
