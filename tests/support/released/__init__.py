"""Describe what an installed Tailcast makes public, for the tests in tests/released.

Each module describes one surface as plain data, through public interfaces only. The same code
records a release and, in the tests, describes today's code for comparison with that record.
"""

import json
from pathlib import Path

import pytest

RECORDS = Path(__file__).parents[2] / "released"
#: The versions that have a record, oldest first.
RELEASES = sorted(
    (folder.name for folder in RECORDS.glob("[0-9]*")),
    key=lambda version: [int(part) for part in version.split(".")],
)


def pinned(release, name):
    """What was recorded from a release under `name`."""
    return json.loads((RECORDS / release / f"{name}.json").read_text())


def each_pinned(name, since="1.0.0"):
    """A test's parameters: the release, the key and the value of each entry under `name`.

    `since` is the first release that had that surface.
    """
    return [
        pytest.param(release, key, value, id=f"{release}-{key}")
        for release in RELEASES[RELEASES.index(since) :]
        for key, value in pinned(release, name).items()
    ]


def lost(released, today, place=""):
    """List what `released` has and `today` lacks or has changed. Additions are allowed.

    A dict may gain keys. A list may gain items, as long as the released ones keep their order.
    """
    if isinstance(released, dict) and isinstance(today, dict):
        found = [f"{place}/{key} is gone" for key in released if key not in today]
        for key in released.keys() & today.keys():
            found += lost(released[key], today[key], f"{place}/{key}")
        return found
    if isinstance(released, list) and isinstance(today, list):
        same = [item for item in today if item in released] == released
    else:
        same = released == today
    return [] if same else [f"{place} was {released!r} and is now {today!r}"]
