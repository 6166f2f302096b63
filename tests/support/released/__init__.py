"""Describe what an installed Tailcast makes public, for the tests in tests/released.

Each module describes one surface as plain data, through public interfaces only. The same code
records a release and, in the tests, describes today's code for comparison with that record.
"""

import json
from pathlib import Path

RELEASE = Path(__file__).parents[2] / "released" / "1.0.0"


def pinned(name):
    """What was recorded from the release under `name`."""
    return json.loads((RELEASE / f"{name}.json").read_text())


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
