"""Record the installed Tailcast in a new folder. Run it with the Python of a release:

PYTHONPATH=tests python -m support.released tests/released/VERSION
"""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from support.harness import cli
from support.released import RELEASE, commands, components, outputs, python_api, store


def write(path, data):
    """Write JSON with one fact on each line, so a list of plain values takes one line."""
    text = json.dumps(data, indent=2, ensure_ascii=False)
    plain_list = r"\[\n\s+((?:[^\[{\s].*\n\s+)+?)\]"
    text = re.sub(plain_list, lambda found: "[" + " ".join(found[1].split()) + "]", text)
    assert json.loads(text) == data
    path.write_text(text + "\n")


def record(folder, scratch):
    (folder / "plugins").mkdir(parents=True)
    (folder / "store").mkdir()
    for config in ("every-key.toml", "store/jobs.toml"):
        shutil.copy(RELEASE / config, folder / config)
    for kind in ("model", "feed", "scorer", "sink"):
        cli("new-plugin", f"my-{kind}", "--kind", kind, cwd=folder / "plugins")
    write(folder / "python.json", python_api.describe())
    write(folder / "commands.json", commands.describe())
    write(folder / "components.json", components.describe())
    write(folder / "service.json", outputs.of_service(scratch / "service"))
    write(folder / "files.json", outputs.of_files(scratch / "files"))
    write(folder / "store" / "expected.json", store.record(folder / "store", scratch / "store"))


with tempfile.TemporaryDirectory() as temporary:
    record(Path(sys.argv[1]), Path(temporary))
