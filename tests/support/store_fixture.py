"""Write the fixture of today's store format, from the jobs in its TOML file.

PYTHONPATH=tests python -m support.store_fixture
"""

import gzip
import hashlib
import json
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd

from support.harness import Service, observations, prices
from tailcast._store.archive import Archive
from tailcast._store.database import open_for_reading
from tailcast._store.schema import FORMAT

FIXTURES = Path(__file__).parents[1] / "platform" / "store" / "stores"


def unpack_fixture(format, folder):
    """Make `folder` a state folder with the fixture of that format."""
    folder.mkdir(parents=True)
    store = gzip.decompress((FIXTURES / f"format-{format}.db.gz").read_bytes())
    (folder / "tailcast.db").write_bytes(store)
    return folder


def documents(location):
    """All that a new sink would be given."""
    found, cursor = [], 0
    with closing(open_for_reading(location)) as store:
        while (batch := Archive(store).after(cursor, {}))[0]:
            found, cursor = found + batch[0], batch[1]
    return found


def digest(location):
    return hashlib.sha256(b"\n".join(one.body for one in documents(location))).hexdigest()


def record(scratch):
    stem = FIXTURES / f"format-{FORMAT}"
    frame = pd.DataFrame({"gas": prices(152), "coal": prices(152, 1)})
    live, names = Service(scratch, stem.with_suffix(".toml").read_text()), ("gas", "walk")

    def lower_quantiles(origin):
        for name in names:
            live.wait_for(name, origin)
        return {n: [one["forecasts"][0]["quantiles"][4] for one in live.stream(n)] for n in names}

    try:
        live.start().send(frame[:-1])
        stored = lower_quantiles(frame.index[-2])
        live.stop()
        recorded = {"prices": frame[:-1].size, "sha256": digest(live.store)}
        content = gzip.compress((live.store / "tailcast.db").read_bytes(), mtime=0)
        live.start().send(frame[-1:])
        later = lower_quantiles(frame.index[-1])
    finally:
        live.kill()
    recorded["next"] = observations(frame[-1:])
    recorded["jobs"] = {name: {"q05": stored[name], "next_q05": later[name][-1]} for name in names}
    stem.with_suffix(".db.gz").write_bytes(content)
    stem.with_suffix(".json").write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        record(Path(temporary))
