"""What the service puts out: replies, Redis keys, documents, routes, metrics and exports."""

import csv
import json
import re
import tomllib

from prometheus_client.parser import text_string_to_metric_families

from support.harness import RedisServer, Service, cli, eventually, observations
from support.receiver import Receiver
from support.released.market import delivery_periods, known_on, market
from support.released.shapes import JSON_TYPES, columns, fields

PRICES = market(200)
HOURS = known_on(PRICES.index[-1], delivery_periods(110, "2019-10-08"))
TOKEN = "a token for tests"
CLOSED_DAYS = "date\n2019-12-25\n"


def describe(every_key, folder):
    """Run the service on a release's every-key.toml, and describe all that it puts out."""
    # These two keys need PostgreSQL and Dask, and have tests of their own.
    config = re.sub(r"(?m)^(store|scheduler) = .*\n", "", every_key.read_text())
    tables = tomllib.loads(config)
    jobs = {job["name"] for job in tables["jobs"]} - {"walk", "waiting"} | {"walk.coal"}
    folder.mkdir()
    (folder / "closed-days.csv").write_text(CLOSED_DAYS)
    with RedisServer(folder) as redis, Receiver() as receiver:
        live = Service(folder, "", redis.url)
        live.config.write_text(config)
        live.env = {
            "FEED": live.endpoint,
            "REDIS": redis.url,
            "HTTP": live.http.removeprefix("http://"),
            "TOKEN": TOKEN,
            "HOOK": f"127.0.0.1:{receiver.port}",
        }
        updates = live.redis.pubsub(ignore_subscribe_messages=True)
        updates.subscribe("tailcast:updates")
        try:
            found = {"zeromq": _replies(live.start())}
            live.send(HOURS)
            for job in jobs:
                live.wait_for(job, PRICES.index[-1])
            eventually(lambda: _has_delivered_all(live))
            found |= {
                "redis": _redis(live, updates),
                "documents": _documents(live, jobs),
                "http": _routes(live),
                "metrics": _metrics(live),
                "status": _status(live),
                "operations": _operations(live),
            }
            # The config of the first release has no averages, second Redis sink or notifications.
            if "odds" in jobs:
                found["/job.csv"] = _downloads(live)
                found["redis with less"] = _published_less(live)
                found["notifies"] = bool(eventually(lambda: receiver.bodies))
            live.stop()
        finally:
            live.kill()
    stopped = cli("status", live.config, "--json", expect=1).stdout
    found["status"]["stopped"] = fields(json.loads(stopped))
    found["log"] = fields(*_lines(folder / "log"))
    found["jsonl"] = {
        name: fields(*(one for one in _lines(folder / name) if one["job"] == "gas"))
        for name in ("forecasts.jsonl", "scores.jsonl")
    }
    return found


def _lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def _has_delivered_all(live):
    return not any(sink["backlog"] for sink in _get(live, "/api/status").json()["sinks"])


def _replies(live):
    """Send each form of message, and keep each reply. An error's wording is not pinned."""
    one = {"series": "other", "date": "2019-01-02"}
    vendor = {"sender": "vendor", "observations": [one | {"date": "2019-01-03", "value": 3}]}
    messages = {
        "new": {"id": "a", "observations": [one | {"value": 1.5}]},
        "the same again": {"id": "a", "observations": [one | {"value": 1.5}]},
        "correction": {"id": "b", "observations": [one | {"value": 2}]},
        "retraction without an id": {"observations": [one | {"value": None}]},
        "refused": {"id": "c", "observations": [one | {"date": "2019-02-30", "value": 1}]},
        "from a sender": vendor | {"id": "f"},
        "correction of a sender": {"observations": [one | {"date": "2019-01-03", "value": 4}]},
        "a sender's repeat": vendor | {"id": "g"},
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


def _published_less(live):
    """What the sink with `horizons` and `scores` left in, under a prefix of its own."""
    latest = json.loads(live.redis.get("less:{odds}:latest"))
    scores = [json.loads(one[b"json"]) for _, one in live.redis.xrange("less:{odds}:scores")]
    # As text, since here an addition would be a break.
    return {
        "horizons": " ".join(str(entry["horizon"]) for entry in latest["forecasts"]),
        "scores": " ".join(sorted({name for one in scores for name in one["scores"]})),
    }


def _documents(live, jobs):
    found = {"paths": fields(json.loads(live.redis.get("tailcast:{spread}:paths")))}
    for job in sorted(jobs - {"plain", "walk.coal"}):
        # Which details a model gives, and whether it warns, is the model's own affair.
        found[f"forecast of {job}"] = fields(live.latest(job) | {"details": {}, "warnings": []})
    plain = live.latest("plain")
    found["a job with only a name and a target"] = {
        **{key: plain[key] for key in ("v", "job", "model", "origin", "sequence", "revision")},
        "horizons": len(plain["forecasts"]),
        "levels": plain["levels"],
        "types in details": sorted(set(fields(plain["details"]).values())),
    }
    for job in sorted(jobs & {"gas", "spread", "hourly"}):
        found[f"score of {job}"] = fields(*live.stream(job, "scores"))
    if "odds" in jobs:
        average = next(one for one in live.stream("odds", "scores") if "period" in one)
        found["score of an average"] = fields(average)
        found["what marks the score of an average"] = {
            key: average[key] for key in ("horizon", "period", "origin", "first", "date")
        }
        found["sides of odds"] = sorted(
            {one["side"] for one in live.latest("odds")["probabilities"]}
        )
    if "hourly" in jobs:
        found["series of hourly"] = [one["series"] for one in live.latest("hourly")["forecasts"]]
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


def _downloads(live):
    found = {}
    for query in ("name=odds", "name=odds&table=averages"):
        reply = _get(live, f"/job.csv?{query}")
        found[query] = {
            "type": reply.headers["content-type"].partition(";")[0],
            "status without the token": live.get(f"/job.csv?{query}").status_code,
            "columns": next(csv.reader(reply.content.decode("utf-8-sig").splitlines())),
        }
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
    history = json.loads(cli("history", live.config, "other", "--json").stdout)
    return {
        "history --json": fields(*history),
        "states in history": sorted({row["state"] for row in history}),
        "export": columns(live.folder / "export"),
        "backup": [path.name for path in (live.folder / "backup").glob("*.db")],
        "keygen": [line.partition(" = ")[0] for line in cli("keygen").stdout.splitlines()],
    }
