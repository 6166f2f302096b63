import ast
import resource
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread

import pytest

from support import fault_run, mixed_run
from support.harness import (
    RedisServer,
    cli,
    eventually,
    free_port,
    is_listening,
    job,
    observations,
    prices,
    program,
)

GAS = prices(700)
DATES = GAS.index


def sequences(service):
    return [one["sequence"] for one in service.stream("a")]


@pytest.mark.slow
def test_nothing_is_lost_under_random_faults(tmp_path):
    counts = fault_run.run(tmp_path, kills=len(fault_run.FAULTS), seed=0)
    assert all(counts[fault] for fault in fault_run.FAULTS) and counts["documents"] > 100


@pytest.mark.slow
@pytest.mark.parametrize("store", ["sqlite", "postgresql"])
def test_redis_is_right_or_the_status_says_why_under_a_mix_of_faults(store):
    command = [sys.executable, "-m", "support.mixed_run", "26", "0", store]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr[-8000:]
    counts = ast.literal_eval(done.stdout.removeprefix("the invariant held: "))
    assert all(counts[step] for step in mixed_run.STEPS) and counts["red with its cause"]


def test_a_full_disk_refuses_the_message_and_recovers(service):
    live = service(job(start=DATES[98]))
    live.send(GAS[:100])
    live.wait_for("a", DATES[99])
    # To the service, a limit on the size of files looks just like a full disk.
    resource.prlimit(live.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    message = {"v": 1, "id": "again", "observations": observations(GAS[100:102])}
    reply = live.request(message)
    assert not reply["ok"] and "nothing was stored" in reply["error"]
    assert live.get("/readyz").status_code == 503 and live.get("/healthz").status_code == 200
    resource.prlimit(live.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert live.request(message)["accepted"] == 2
    live.wait_for("a", DATES[101])
    assert sequences(live) == [1, 2, 3, 4] and live.get("/readyz").status_code == 200


@pytest.mark.parametrize("how", ["stop", "kill"])
def test_no_child_outlives_the_service(service, how):
    live = service(job(model="random-forest"))
    live.send(GAS)
    workers = eventually(live.workers)
    getattr(live, how)()

    def is_running(process):
        with suppress(OSError):
            return bool(Path(f"/proc/{process}/cmdline").read_bytes())

    port = live.redis.connection_pool.connection_kwargs["port"]
    eventually(lambda: not is_listening(port) and not any(map(is_running, workers)), 10)
    assert how == "kill" or '"stopped"' in live.log().splitlines()[-1]


def test_stored_rows_are_bounded_and_a_second_service_on_the_folder_is_refused(service):
    live = service(job(start=DATES[30], more="refit_every = 50"))
    live.send(GAS)
    live.wait_for("a", DATES[-1])
    tables = ("checkpoints", "fits", "outcomes")
    rows = {table: live.query(f"SELECT count(*) FROM {table}")[0][0] for table in tables}
    assert rows["checkpoints"] == 24 and rows["fits"] <= 24 and rows["outcomes"] == 60
    assert "another Tailcast service" in cli("run", live.config, expect=2).stderr


def test_redis_down_holds_up_no_price_and_is_refilled(service, tmp_path):
    with RedisServer(tmp_path) as redis:
        live = service(job(start=DATES[98]), redis_url=redis.url)
        live.send(GAS[:100])
        first = live.wait_for("a", DATES[99])
        redis.kill()
        live.send(GAS[100:103])
        eventually(lambda: live.get("/api/status").json()["sinks"][0]["backlog"] == 6)
        assert "sink redis" in eventually(lambda: live.get("/readyz").json()["problems"])
        redis.start()
        live.wait_for("a", DATES[102])
        assert sequences(live) == [1, 2, 3, 4, 5] and first in live.stream("a")
        live.redis.flushall()
        live.wait_for("a", DATES[102])
        assert sequences(live) == [1, 2, 3, 4, 5] and live.redis.smembers("tailcast:jobs") == {b"a"}


def test_a_write_whose_reply_is_lost_is_not_repeated(service, tmp_path):
    lost = Event()

    def relay(listener, port):
        with suppress(OSError):
            while True:
                with (
                    listener.accept()[0] as client,
                    socket.create_connection(("127.0.0.1", port)) as server,
                ):
                    while request := client.recv(1 << 20):
                        server.sendall(request)
                        time.sleep(0.02)
                        reply = server.recv(1 << 20)
                        if b"EVALSHA" in request and b"NOSCRIPT" not in reply and not lost.is_set():
                            lost.set()
                            break
                        client.sendall(reply)

    with RedisServer(tmp_path) as redis, socket.create_server(("127.0.0.1", 0)) as listener:
        Thread(target=relay, args=(listener, redis.port), daemon=True).start()
        live = service(
            job(start=DATES[99]), redis_url=f"redis://127.0.0.1:{listener.getsockname()[1]}"
        )
        live.redis = type(live.redis).from_url(redis.url)
        live.send(GAS[:100])
        assert lost.wait(60)
        live.send(GAS[100:101])
        live.wait_for("a", DATES[100])
        assert sequences(live) == [1, 2]


def test_redis_with_tls_and_a_password_that_is_never_shown(service, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    names = ["-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"]
    make = [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", *names]
    subprocess.run([*make, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    files = ["--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
    port = free_port()
    with RedisServer(tmp_path, "--tls-port", port, *files, "--requirepass", "right-secret"):
        url = f"rediss://:right-secret@127.0.0.1:{port}/0?ssl_ca_certs={certificate}"
        right, wrong = (
            service(job(), redis_url=one) for one in (url, url.replace("right", "wrong"))
        )
        right.send(GAS[:100])
        assert right.wait_for("a", DATES[99])["sequence"] == 1
        eventually(lambda: "sink redis" in wrong.get("/").text)
        for live in (right, wrong):
            shown = [live.get(path).text for path in ("/", "/metrics", "/readyz", "/api/status")]
            assert "-secret" not in "".join([live.log(), *shown])
