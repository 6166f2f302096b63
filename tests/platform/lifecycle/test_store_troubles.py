"""A store that fails once, keeps the service waiting, or is behind a pooler."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from support.harness import eventually, free_port, is_listening, job, missing, observations, prices
from support.postgres import PASSWORD, PostgresServer
from tailcast._store.connection import StoreError
from tailcast._store.database import Database, open_for_amending
from tailcast._store.postgres import PostgresConnection

GAS = prices(110)


def test_the_service_is_ready_again_without_another_message(make_service, location):
    live = make_service("live", job(), location).start()
    with closing(open_for_amending(location)) as store:
        store.execute("ALTER TABLE series RENAME TO away")
        assert not live.request({"v": 1, "observations": observations(GAS)})["ok"]
        assert live.problem("store") and live.get("/readyz").status_code == 503
        store.execute("ALTER TABLE away RENAME TO series")
    eventually(lambda: live.get("/readyz").status_code == 200, explain=live.log)
    assert "store" not in live.health()["problems"] and live.stored("gas") == {}
    assert live.send(GAS)["accepted"] == len(GAS)


def test_counters_keep_their_values_while_the_store_cannot_be_read(make_service, postgres):
    def counters():
        lines = live.get("/metrics").text.splitlines()
        return [line for line in lines if "_total" in line and not line.startswith("#")]

    url = postgres.new_database()
    live = make_service("live", job(), url).start()
    live.send(GAS)
    live.wait_for("a", GAS.index[-1])
    eventually(lambda: 'tailcast_delivered_total{sink="redis"} 1.0' in counters())
    before = counters()
    postgres.administer(f"ALTER DATABASE {url.rpartition('/')[2]} ALLOW_CONNECTIONS false")
    live.problem("store", "cannot connect")
    assert counters() == before and 'tailcast_observations_total{feed="zeromq"} 110.0' in before
    assert live.get("/readyz").status_code == 503


@pytest.mark.slow
def test_a_commit_that_waits_for_a_replica_is_named_and_given_up(make_service):
    def require_replica(name):
        server.administer(f"ALTER SYSTEM SET synchronous_standby_names = '{name}'")
        server.administer("SELECT pg_reload_conf()")

    with PostgresServer() as server:
        live = make_service("live", job(), server.new_database()).start()
        require_replica("absent")
        # The server takes a moment to apply the setting.
        days = (observations(GAS[n : n + 1]) for n in range(len(GAS)))
        eventually(lambda: live.request({"v": 1, "observations": next(days)}, 2) is None, pause=0.2)
        live.problem("store", "synchronous replica")
        assert live.get("/readyz").status_code == 503
        eventually(lambda: "no longer the active service" in live.log(), explain=live.log)
        assert "synchronous replica" in live.log() and not live.health()["well"]
        require_replica("")
        eventually(lambda: live.health()["ready"], explain=live.log)
        live.send(GAS)
        live.wait_for("a", GAS.index[-1])


def test_a_statement_is_given_up_when_the_server_freezes(postgres):
    with closing(PostgresConnection(postgres.new_database())) as store:
        pid = store.backend_pid()
        store._patience = 0.5
        os.kill(pid, signal.SIGSTOP)
        try:
            with pytest.raises(StoreError, match="has not answered"):
                store.execute("SELECT 1")
        finally:
            os.kill(pid, signal.SIGCONT)


@contextmanager
def pooler(server):
    """PgBouncer in transaction mode. Gives its port."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    port, user = free_port(), {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        (folder / "users").write_text(f'"tailcast" "{PASSWORD}"\n')
        (folder / "pooler.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={server.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = plain\nauth_file = {folder / 'users'}\n"
            "pool_mode = transaction\nignore_startup_parameters = options\n"
        )
        command = [program or missing("PgBouncer"), "-q", folder / "pooler.ini"]
        with subprocess.Popen(command, cwd="/", **user) as process:
            try:
                eventually(lambda: is_listening(port))
                yield port
            finally:
                process.kill()


def test_a_pooler_is_refused_before_the_lock_is_taken(postgres):
    url = postgres.new_database()
    with pooler(postgres) as port:
        with pytest.raises(StoreError, match="behind a connection pooler"):
            Database(url.replace(f":{postgres.port}/", f":{port}/"))
        Database(url).close()
