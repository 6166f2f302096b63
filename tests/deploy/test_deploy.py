"""The files under deploy/, as far as they can be run without containers."""

import json
import re
import subprocess
import sys
from pathlib import Path

import httpx
import pandas as pd
import pytest
import yaml
import zmq

from support.harness import Service, eventually, free_port, is_listening, job, prices, program
from support.receiver import Receiver
from tailcast._config.config import load_config
from tailcast._monitor.health import TROUBLES
from tailcast.calendars import calendar

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
PROMETHEUS = DEPLOY / "prometheus"
RUNBOOK = (ROOT / "docs/operations.md").read_text()
TOKEN = "a-token-for-tests"


def read(path):
    return yaml.safe_load(path.read_text())


def manifests(kind):
    files = read(DEPLOY / "kubernetes/kustomization.yaml")["resources"]
    texts = [(DEPLOY / "kubernetes" / name).read_text() for name in files]
    return [one for text in texts for one in yaml.safe_load_all(text) if one["kind"] == kind]


def promtool(*arguments):
    done = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


RULES = {
    rule["alert"]: rule["expr"]
    for group in read(PROMETHEUS / "alerts.yml")["groups"]
    for rule in group["rules"]
}
PANEL_QUERIES = [
    target["expr"]
    for panel in json.loads((DEPLOY / "grafana/dashboards/tailcast.json").read_text())["panels"]
    for target in panel["targets"]
]
CONFIGS = {path.relative_to(DEPLOY).as_posix(): path.read_text() for path in DEPLOY.rglob("*.toml")}
CONFIGS |= {f"ConfigMap {k}": v for one in manifests("ConfigMap") for k, v in one["data"].items()}


@pytest.fixture(scope="module")
def unwell(tmp_path_factory):
    """A service whose prices stopped years ago, so that every metric has a sample."""
    series = prices()
    series.iloc[-1] *= 100  # This raises an alert that fires at once.
    jobs = "[monitoring]\nsilence_hours = 1e-6\n" + job(start=series.index[-10])
    service = Service(tmp_path_factory.mktemp("service"), jobs, http=f'token = "{TOKEN}"')
    try:
        service.start().send(series)
        service.wait_for("a", series.index[-1])
        yield service
    finally:
        service.kill()


@pytest.fixture(scope="module")
def alertmanager(tmp_path_factory):
    """The address of one with the shipped config, and the `Receiver` that has its webhooks."""
    folder, port = tmp_path_factory.mktemp("alertmanager"), free_port()
    config = read(DEPLOY / "alertmanager/alertmanager.yml")
    config["route"] |= {"group_wait": "1s", "group_interval": "1s"}
    with Receiver() as receiver:
        for one in config["receivers"]:
            one["webhook_configs"][0]["url"] = f"http://127.0.0.1:{receiver.port}/"
        (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
        command = [
            program("prometheus-alertmanager"),
            f"--config.file={folder / 'alertmanager.yml'}",
            f"--storage.path={folder}",
            f"--web.listen-address=127.0.0.1:{port}",
            "--cluster.listen-address=",
        ]
        with subprocess.Popen(command) as process:
            try:
                eventually(lambda: is_listening(port))
                yield f"127.0.0.1:{port}", receiver
            finally:
                process.kill()


@pytest.fixture(scope="module")
def prometheus(unwell, alertmanager, tmp_path_factory):
    """Asks the API of a Prometheus that has the shipped config, and has scraped `unwell`."""
    folder, port = tmp_path_factory.mktemp("prometheus"), free_port()
    config = read(PROMETHEUS / "prometheus.yml")
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(PROMETHEUS / name) for name in config["rule_files"]]
    config["alerting"]["alertmanagers"][0]["static_configs"] = [{"targets": [alertmanager[0]]}]
    (scrape,) = config["scrape_configs"]
    scrape["static_configs"] = [{"targets": [unwell.http.removeprefix("http://")]}]
    scrape["authorization"]["credentials_file"] = "token"
    (folder / "token").write_text(TOKEN)
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    command = [
        program("prometheus"),
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'data'}",
        f"--web.listen-address=127.0.0.1:{port}",
        "--rules.alert.resend-delay=1s",
    ]
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60)

    def ask(route, **query):
        return client.get(f"/api/v1/{route}", params=query).raise_for_status().json()["data"]

    with client, subprocess.Popen(command) as process:
        try:
            eventually(lambda: is_listening(port) and client.get("/-/ready").is_success)
            eventually(lambda: ask("query", query="tailcast_job_crps_ratio")["result"])
            yield ask
        finally:
            process.kill()


def test_promtool_accepts_the_config_and_the_rules_pass_their_tests():
    promtool("check", "config", "--syntax-only", PROMETHEUS / "prometheus.yml")
    promtool("check", "rules", PROMETHEUS / "alerts.yml")
    promtool("test", "rules", PROMETHEUS / "alerts.test.yml")


def test_every_alert_has_a_test_in_which_it_fires_and_a_runbook_entry():
    groups = read(PROMETHEUS / "alerts.test.yml")["tests"]
    cases = [case for group in groups for case in group.get("alert_rule_test", [])]
    assert {case["alertname"] for case in cases if case["exp_alerts"]} == set(RULES)
    assert set(re.findall(r"^\| `(Tailcast\w+)`", RUNBOOK, re.MULTILINE)) == set(RULES)


def test_a_real_prometheus_raises_the_alerts_of_a_real_service(prometheus):
    def raised():
        return {one["labels"]["alertname"]: one["labels"] for one in prometheus("alerts")["alerts"]}

    expected = {"TailcastForecastOverdue", "TailcastFeedSilent", "TailcastPartFailing"}
    expected.add("TailcastSuspectPrice")
    eventually(lambda: set(raised()) == expected, explain=raised)
    assert raised()["TailcastForecastOverdue"]["job_name"] == "a"
    assert raised()["TailcastFeedSilent"]["feed"] == "zeromq"


def test_a_real_alertmanager_pages_for_a_misprint_and_groups_warnings(prometheus, alertmanager):
    address, receiver = alertmanager
    paged = receiver.wait_for("TailcastSuspectPrice")
    assert paged["receiver"] == "pager" and paged["commonLabels"]["job_name"] == "a"

    labels = {"alertname": "TailcastStaleInputs", "severity": "warning"}
    alerts = [{"labels": labels | {"job_name": f"j{number}"}} for number in range(100)]
    httpx.post(f"http://{address}/api/v2/alerts", json=alerts, trust_env=False, timeout=60)
    warned = receiver.wait_for('"truncatedAlerts": 80')
    assert warned["receiver"] == "warnings" and len(warned["alerts"]) == 20


def test_rules_panels_and_runbook_name_only_what_the_service_exports(prometheus):
    exported = {name for name in prometheus("label/__name__/values") if "tailcast_" in name}
    queries = " ".join([*RULES.values(), *PANEL_QUERIES])
    assert set(re.findall(r"tailcast_\w+", queries)) <= exported
    assert set(re.findall(r'kind="(.*?)"', queries)) <= set(TROUBLES)
    families = {re.sub(r"_(bucket|count|sum)$", "", name) for name in exported}
    assert set(re.findall(r"`(tailcast_\w+)", RUNBOOK)) == families


def test_every_panel_finds_data(prometheus, unwell):
    instance = unwell.http.removeprefix("http://")
    # The alerts of this service are minutes from firing.
    for query in (one.replace("firing", "pending") for one in PANEL_QUERIES):
        filled = query.replace("$instance", instance)
        eventually(lambda q=filled: prometheus("query", query=q)["result"], 30, lambda q=query: q)


@pytest.mark.parametrize("name", sorted(CONFIGS))
def test_every_config_loads(name, tmp_path, monkeypatch):
    public, secret = (key.decode() for key in zmq.curve_keypair())
    secrets = {
        "TAILCAST_TOKEN": TOKEN,
        "REDIS_PASSWORD": "a-redis-password",
        "STORE_PASSWORD": "a-store-password",
        "STORE_URL": "postgresql://tailcast@127.0.0.1/tailcast",
        "REDIS_URL": "redis://127.0.0.1:6379/0",
        "FEED_SECRET_KEY": secret,
        "SENDER_PUBLIC_KEY": public,
    }
    is_example = name.startswith("examples/")
    for variable, value in {} if is_example else secrets.items():
        monkeypatch.setenv(variable, value)
    (tmp_path / "tailcast.toml").write_text(CONFIGS[name])
    config = load_config(tmp_path / "tailcast.toml")
    assert config.feeds and config.sinks and config.http and (config.jobs or config.templates)
    if is_example:
        (feed,), (only,) = config.feeds, config.jobs
        assert only.series() == [feed.options.series]
        assert not (feed.key_variable and feed.is_key_required)


def test_all_yaml_parses():
    paths = [*DEPLOY.rglob("*.yaml"), *DEPLOY.rglob("*.yml")]
    assert paths and all(list(yaml.safe_load_all(path.read_text())) for path in paths)


def test_compose_publishes_on_loopback_and_mounts_files_that_exist():
    for service in read(DEPLOY / "compose/compose.yaml")["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for source in (volume.split(":")[0] for volume in service.get("volumes", [])):
            assert not source.startswith(".") or (DEPLOY / "compose" / source).exists()


def test_kubernetes_keeps_a_standby_that_is_not_ready_reachable_and_replaceable():
    (service,) = manifests("StatefulSet")
    (address,) = (one for one in manifests("Service") if one["metadata"]["name"] == "tailcast")
    assert (
        service["spec"]["replicas"] == 2 and service["spec"]["updateStrategy"]["type"] == "OnDelete"
    )
    assert address["spec"]["selector"] == service["spec"]["template"]["metadata"]["labels"]
    assert address["spec"]["publishNotReadyAddresses"]


def test_a_dask_worker_has_its_pods_memory_whatever_the_nodes_cores(tmp_path):
    from dask.utils import parse_bytes
    from distributed import LocalCluster
    from distributed.system import MEMORY_LIMIT

    (pod,) = (one for one in manifests("Deployment") if "worker" in one["metadata"]["name"])
    (container,) = pod["spec"]["template"]["spec"]["containers"]
    flags = [word for word in container["command"] if word.startswith("--")]
    assert any(flag.startswith("--memory-limit") for flag in flags)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **local) as cluster:
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, *flags]
        command += ["--no-nanny", "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
        with subprocess.Popen(command, cwd=tmp_path) as process:
            try:
                (worker,) = eventually(lambda: [*cluster.scheduler.workers.values()])
            finally:
                process.kill()
    pods_limit = parse_bytes(container["resources"]["limits"]["memory"])
    assert worker.memory_limit == min(pods_limit, MEMORY_LIMIT)


def test_the_henry_hub_example_expects_a_price_on_just_the_days_that_have_one(data):
    (only,) = load_config(DEPLOY / "examples/henry-hub.toml").jobs
    spot = pd.read_csv(data / "henry_hub.csv", index_col="date")["spot"].dropna()["2022":]
    days = pd.date_range(spot.index[0], spot.index[-1])
    is_open = calendar(only.calendar).is_open(days.to_numpy("datetime64[D]"))
    assert list(days[is_open].strftime("%F")) == list(spot.index)
