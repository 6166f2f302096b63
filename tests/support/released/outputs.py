"""What the service and the commands put out: keys, routes, metrics, JSON fields and CSV columns."""

import json
from contextlib import chdir

import pandas as pd
from prometheus_client.parser import text_string_to_metric_families

import tailcast
from support.harness import RedisServer, Service, cli, eventually, observations
from support.released import RELEASE
from support.released.market import identified, market

PRICES = market(200)
TOKEN = "a token for tests"
JSON_TYPES = {str: "text", bool: "boolean", int: "whole number", float: "number"}


def fields(*documents):
    """Map the path of each field in these JSON documents to its type, leaving nulls out."""
    found = {}

    def visit(value, path):
        if isinstance(value, dict):
            for key, item in value.items():
                visit(item, f"{path}.{key}" if path else key)
        elif isinstance(value, list):
            found.setdefault(path, "list")
            for item in value:
                visit(item, f"{path}[]")
        elif value is not None:
            found[path] = JSON_TYPES[type(value)]

    for document in documents:
        visit(document, "")
    return found


def columns(folder):
    return {path.name: list(pd.read_csv(path, nrows=0)) for path in sorted(folder.glob("*.csv"))}


def of_service(folder):
    """Run the service on the config that has every key, and describe all that it puts out."""
    folder.mkdir()
    with RedisServer(folder) as redis:
        live = Service(folder, "", redis.url)
        live.config.write_text((RELEASE / "every-key.toml").read_text())
        address = live.http.removeprefix("http://")
        live.env = {"FEED": live.endpoint, "REDIS": redis.url, "HTTP": address, "TOKEN": TOKEN}
        updates = live.redis.pubsub(ignore_subscribe_messages=True)
        updates.subscribe("tailcast:updates")
        try:
            found = {"zeromq": _replies(live.start())}
            for job in ("gas", "spread", "walk.coal", "normal", "plain"):
                live.wait_for(job, PRICES.index[-1])
            eventually(lambda: live.redis.exists("tailcast:{spread}:paths"))
            found |= {
                "redis": _redis(live, updates),
                "documents": _documents(live),
                "http": _routes(live),
                "metrics": _metrics(live),
                "status": _status(live),
                "operations": _operations(live),
            }
            live.stop()
        finally:
            live.kill()
    stopped = cli("status", live.config, "--json", expect=1).stdout
    found["status"]["stopped"] = fields(json.loads(stopped))
    found["log"] = fields(*(json.loads(line) for line in live.log().splitlines()))
    found["jsonl"] = {
        name: fields(json.loads((folder / name).read_text().splitlines()[0]))
        for name in ("forecasts.jsonl", "scores.jsonl")
    }
    return found


def _replies(live):
    """Send each form of message, and keep each reply. An error's wording is not pinned."""
    one = {"series": "other", "date": "2019-01-02"}
    messages = {
        "new": {"id": "a", "observations": [one | {"value": 1.5}]},
        "the same again": {"id": "a", "observations": [one | {"value": 1.5}]},
        "correction": {"id": "b", "observations": [one | {"value": 2}]},
        "retraction without an id": {"observations": [one | {"value": None}]},
        "refused": {"id": "c", "observations": [one | {"date": "2019-02-30", "value": 1}]},
        "part of an upload": {"id": "d", "more": True, "observations": observations(PRICES[:9])},
        "end of an upload": {"id": "e", "more": False, "observations": observations(PRICES[9:])},
    }
    replies = {name: live.request({"v": 1} | message) for name, message in messages.items()}
    replies["refused"]["error"] = JSON_TYPES[type(replies["refused"]["error"])]
    return replies


def _redis(live, updates):
    keys = [f"tailcast:{{spread}}:{name}" for name in ("latest", "forecasts", "scores", "paths")]
    found = {key: live.redis.type(key).decode() for key in [*keys, "tailcast:jobs"]}
    jobs = sorted(name.decode() for name in live.redis.smembers("tailcast:jobs"))
    announced = eventually(updates.get_message)["data"].decode()
    found |= {"members of tailcast:jobs": jobs, "tailcast:updates names a job": announced in jobs}
    for key in keys[1:3]:
        (entry, content), *_ = live.redis.xrange(key)
        found[f"first of {key}"] = {
            "id": entry.decode(),
            "fields": list(map(bytes.decode, content)),
        }
    return found


def _documents(live):
    found = {"paths": fields(json.loads(live.redis.get("tailcast:{spread}:paths")))}
    for job in ("gas", "spread", "normal"):
        found[f"forecast of {job}"] = fields(live.latest(job))
    plain = live.latest("plain")
    found["a job with only a name and a target"] = {
        **{key: plain[key] for key in ("v", "job", "model", "origin", "sequence", "revision")},
        "horizons": len(plain["forecasts"]),
        "levels": plain["levels"],
        "types in details": sorted(set(fields(plain["details"]).values())),
    }
    for job in ("gas", "spread"):
        found[f"score of {job}"] = fields(*live.stream(job, "scores"))
    return found


def _get(live, path):
    return live.get(path, headers={"Authorization": f"Bearer {TOKEN}"})


def _routes(live):
    found = {}
    for path in [
        *("/", "/job?name=gas", "/job?name=nobody", "/refresh.js", "/healthz", "/readyz"),
        *("/metrics", "/api/status", "/api/jobs/gas/latest", "/api/jobs/nobody/latest"),
    ]:
        reply = _get(live, path)
        found[path] = {
            "status": reply.status_code,
            "type": reply.headers["content-type"].partition(";")[0],
            "status with the token as password": live.get(path, auth=("", TOKEN)).status_code,
            "status without the token": live.get(path).status_code,
        }
        if found[path]["type"] == "application/json":
            found[path]["fields"] = fields(reply.json())
    return found


def _metrics(live):
    return {
        sample.name: {"type": family.type, "labels": sorted(sample.labels)}
        for family in text_string_to_metric_families(_get(live, "/metrics").text)
        for sample in family.samples
    }


def _status(live):
    """One feed watches a file that does not exist, so the service is unwell and this exits 1."""
    return {"running": fields(json.loads(cli("status", live.config, "--json", expect=1).stdout))}


def _operations(live):
    cli("export", live.config, "--out", live.folder / "export")
    cli("backup", live.config, live.folder / "backup")
    return {
        "export": columns(live.folder / "export"),
        "backup": [path.name for path in (live.folder / "backup").glob("*.db")],
        "keygen": [line.partition(" = ")[0] for line in cli("keygen").stdout.splitlines()],
    }


def of_files(folder):
    """Describe the results of the commands and functions that work on a file."""
    folder.mkdir()
    PRICES.to_csv(folder / "prices.csv")
    identified().to_csv(folder / "long.csv")
    with chdir(folder):
        return {"commands": _commands(folder), "python": _frames()}


def _commands(folder):
    job = ["prices.csv", "--target", "spot", "--model", "day-ahead", "--input", "coal=coal"]
    more = ["--model", "walk=random-walk", "--set", "walk.errors=normal", "--lag", "coal=1"]
    period = ["--start", f"{PRICES.index[-40]:%F}", "--refit-every", 0, "--horizon", 2]
    cli("backtest", *job, *more, *period, "--workers", 1, "--out", "out")
    plugins = json.loads(cli("plugins", "--json").stdout)
    (statespace,) = (plugin for plugin in plugins if plugin["name"] == "statespace")
    day_ahead = next(one for one in statespace["components"] if one["name"] == "day-ahead")
    return {
        "backtest": columns(folder / "out"),
        "backtest writes": sorted(path.name for path in (folder / "out").iterdir()),
        "forecast --json": fields(json.loads(cli("forecast", *job, "--json").stdout)),
        "fit --json": fields(json.loads(cli("fit", "long.csv", *job[1:], "--json").stdout)),
        "plugins --json": fields(statespace | {"components": [day_ahead]}),
        "read": cli("read", "prices.csv", "--target", "spot").stdout.splitlines()[:2],
    }


def _frames():
    job = {"data": PRICES, "target": "spot", "model": "day-ahead"}
    fitted = tailcast.fit(**job)
    tested = tailcast.backtest(
        PRICES["spot"], model=["random-walk", "b=random-walk"], start=PRICES.index[-40], workers=1
    )
    frames = {
        "forecast": tailcast.forecast(**job),
        "scenarios": tailcast.scenarios(**job),
        "FitResult.estimates": fitted.estimates,
        "FitResult.tests": fitted.tests,
        "BacktestResult.compare": tested.compare(),
    }
    for name in ("scores", "forecasts", "losses", "tails", "confidence_set"):
        frames[f"BacktestResult.{name}"] = getattr(tested, name)
    return {
        name: {"index": list(frame.index.names), "columns": list(frame)}
        for name, frame in frames.items()
    }
