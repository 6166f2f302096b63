"""A file that a job names is part of the job."""

import hashlib
from contextlib import closing

import pytest

from support.harness import cli, job, prices
from tailcast import TailcastError
from tailcast._config.config import load_config, with_files_read
from tailcast._config.job_files import with_contents
from tailcast._contracts.loader import installed
from tailcast._engine.engine import Engine
from tailcast._jobs.job import Job
from tailcast._service.live_job import fingerprint_of
from tailcast._store.database import Database
from tailcast._store.progress import Checkpoints
from tailcast.calendars import roll_rule

GAS = prices(110)


def test_a_reload_takes_up_an_edited_file_and_refuses_a_deleted_one(make_service, tmp_path):
    (scale := tmp_path / "scale.txt").write_text("1")
    live = make_service(
        "live",
        job("rolled", more='roll = "expiries.txt"')
        + job("scaled", model="scaled", more=f'options = {{ scale_file = "{scale}" }}')
        + job("plain"),
    )
    (expiries := live.folder / "expiries.txt").write_text("2031-01-29\n")
    live.start().send(GAS)
    assert live.wait_for("rolled", GAS.index[-1])["expiry"] == "2031-01-29"
    live.wait_for("scaled", GAS.index[-1])

    expiries.write_text("2031-01-28\n")
    scale.write_text("2")
    assert cli("reload", live.config).stdout == "Reloaded: changed rolled, scaled\n"
    assert live.wait_for("rolled", GAS.index[-1], revision=1)["expiry"] == "2031-01-28"
    (entry,) = live.wait_for("scaled", GAS.index[-1], revision=1)["forecasts"]
    assert entry["distribution"]["scale"] == 2
    scale.unlink()
    assert "'scale_file' is gone" in cli("reload", live.config, expect=2).stderr
    expiries.unlink()
    assert "expiries.txt" in cli("reload", live.config, expect=2).stderr


def test_a_job_that_was_stored_with_its_files_path_loses_nothing(make_service):
    live = make_service("live", job(start=GAS.index[100], more='roll = "expiries.txt"'))
    (live.folder / "expiries.txt").write_text("2031-01-29\n")
    live.start().send(GAS[:-1])
    live.wait_for("a", GAS.index[-2])
    live.stop()
    published = live.stream("a"), live.stream("a", "scores")
    with closing(Database(live.store)) as database, database.transaction():
        checkpoints = Checkpoints(database.connection)
        progress = checkpoints.progress_of("a")
        progress.fingerprint = fingerprint_of(Engine(load_config(live.config).jobs[0]))
        checkpoints.save_progress("a", progress)
    live.start().send(GAS[-1:])
    live.wait_for("a", GAS.index[-1])
    for kind, before in zip(("forecasts", "scores"), published, strict=True):
        assert len(before) >= 8 and live.stream("a", kind)[: len(before)] == before
    assert live.health()["jobs"][0]["outcomes"] == 9


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("month-ahead", '{ roll = "%s" }'),
        ("auto", '{ settings = { month-ahead = { roll = "%s" } } }'),
    ],
)
@pytest.mark.parametrize("is_absolute", [False, True])
def test_a_file_in_a_models_options_counts_too(tmp_path, model, options, is_absolute):
    def fingerprint():
        (loaded,) = with_files_read(load_config(tmp_path / "tailcast.toml")).jobs
        return fingerprint_of(Engine(loaded))

    file = tmp_path / f"{tmp_path.name}.txt"
    more = f'inputs = {{ next = "m2" }}\noptions = {options % (file if is_absolute else file.name)}'
    (tmp_path / "tailcast.toml").write_text(job(model=model, more=more))
    found = []
    for content in ("2031-01-29\n", "expiry\n2031-01-29\n", "2031-01-28\n"):
        file.write_text(content)
        found.append(fingerprint())
    assert found[0] == found[1] != found[2]
    file.unlink()
    with pytest.raises(TailcastError, match=r"job 'a'.*expiry file"):
        fingerprint()


@pytest.mark.parametrize(
    ("option", "mode", "is_copied"),
    [("table", 0o644, True), ("table", 0o600, False), ("credentials", 0o644, False)],
)
def test_a_private_file_is_not_copied(tmp_path, option, mode, is_copied):
    (file := tmp_path / "file").write_text("content")
    file.chmod(mode)
    copies, stated = {}, Job("a", "auto", ("gas",), options={option: str(file)})
    assert [*with_contents(stated, installed(()).registry, copies).files] == [option]
    assert [*copies.values()] == [b"content"] * is_copied


def test_a_job_that_names_no_file_keeps_its_fingerprint(tmp_path):
    (tmp_path / "tailcast.toml").write_text(job(more='roll = "ice-ttf"'))
    engine = Engine(with_files_read(load_config(tmp_path / "tailcast.toml")).jobs[0])
    stored = b'[{"model":"random-walk","name":"a","roll":"ice-ttf","targets":["gas"]},%d]'
    digest = hashlib.sha256(stored % engine.model.state_version).hexdigest()
    assert fingerprint_of(engine) == digest[:16]


def test_a_program_sees_an_edit_to_a_file_of_expiries(tmp_path):
    (file := tmp_path / "expiries.txt").write_text("2031-01-29\n")
    assert len(roll_rule(str(file)).expiries) == 1
    file.write_text("2031-01-29\n2031-02-26\n")
    assert len(roll_rule(str(file)).expiries) == 2
