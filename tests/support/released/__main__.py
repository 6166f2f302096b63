"""Record the installed Tailcast in a new folder. Run it with the Python of a release:

PYTHONPATH=tests python -m support.released tests/released/VERSION

It needs the configs every-key.toml and store/jobs.toml, and copies those that the folder lacks from
the newest record. So for a release with new keys or models, first put extended copies there.
"""

import gzip
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from support.harness import cli
from support.released import (
    RECORDS,
    RELEASES,
    commands,
    components,
    files,
    forecasters,
    python_api,
    service,
    store,
)


def write(path, data):
    """Write JSON with one fact on each line, so a list of plain values takes one line."""
    text = json.dumps(data, indent=2, ensure_ascii=False)
    plain_list = r"\[\n\s+((?:[^\[{\s].*\n\s+)+?)\]"
    text = re.sub(plain_list, lambda found: "[" + " ".join(found[1].split()) + "]", text)
    assert json.loads(text) == data
    path.write_text(text + "\n")


def record(folder, scratch):
    if (folder / "plugins").exists():
        sys.exit(f"{folder} holds a record already, and a record never changes")
    for part in ("plugins", "store", "forecasters"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    newest = [release for release in RELEASES if release != folder.name][-1]
    for config in ("every-key.toml", "store/jobs.toml"):
        if not (folder / config).exists():
            shutil.copy(RECORDS / newest / config, folder / config)
    for kind in ("model", "feed", "scorer", "sink"):
        cli("new-plugin", f"my-{kind}", "--kind", kind, cwd=folder / "plugins")
    write(folder / "python.json", python_api.describe())
    write(folder / "commands.json", commands.describe())
    write(folder / "components.json", components.describe())
    write(folder / "service.json", service.describe(folder / "every-key.toml", scratch / "service"))
    write(folder / "files.json", files.describe(scratch / "files"))
    write(folder / "store" / "expected.json", store.record(folder / "store", scratch / "store"))
    write(folder / "forecasters" / "expected.json", forecasters.record(folder / "forecasters"))
    require_no_paths(folder, [folder, scratch, RECORDS.parents[1], Path(sys.prefix)])


def require_no_paths(folder, paths):
    """A record is published, and must serve on any machine."""
    for file in filter(Path.is_file, folder.rglob("*")):
        content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
        for path in paths:
            assert bytes(path) not in content, f"{file} holds the path {path}"


with tempfile.TemporaryDirectory() as temporary:
    record(Path(sys.argv[1]).resolve(), Path(temporary))
