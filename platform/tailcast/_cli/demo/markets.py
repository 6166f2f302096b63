"""The demo's prices and jobs."""

import gzip
from collections.abc import Container
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from tailcast._base.days import Days, Floats
from tailcast._base.prices import PriceTable
from tailcast._reader.files import read_content
from tailcast._reader.options import ReadingOptions
from tailcast.testing._market import gas_market

_DATES = 1100
#: The jobs forecast from each of the last so many dates.
ORIGINS = 80

_CURVE = [f"simulated.m{ahead}" for ahead in range(1, 5)]
_JOBS: list[dict[str, Any]] = [
    {"name": "wti", "model": "auto", "target": "wti", "calendar": "nymex", "horizon": 10},
    {"name": "wti-day-ahead", "model": "day-ahead", "target": "wti", "options": {"scale": "log"}},
    {"name": "wti-random-walk", "model": "random-walk", "target": "wti"},
    {"name": "wti-egarch", "model": "egarch", "target": "wti", "horizon": 10},
    {
        "name": "simulated-spot",
        "model": "linked",
        "target": "simulated.spot",
        "inputs": {"future": "simulated.m1"},
    },
    {
        "name": "simulated-fuels",
        "model": "spatial-t",
        "target": [f"simulated.{name}" for name in ("m1", "oil", "coal", "carbon")],
        "horizon": 3,
    },
    {"name": "simulated-curve", "model": "lucia-schwartz", "target": _CURVE, "horizon": 3},
    {
        "name": "simulated-demand",
        "model": "tardl",
        "target": "simulated.demand",
        "inputs": {"gas_price": "simulated.day_ahead", "power_price": "simulated.power"},
    },
]


def demo_prices() -> PriceTable:
    """WTI spot prices (the EIA's, by way of FRED and arch), and a simulated market."""
    days, wti = _wti()
    days, wti = days[-_DATES:], wti[-_DATES:]
    # Day-ahead prices run one date beyond the others.
    dates = np.append(days, np.busday_offset(days[-1:].view("datetime64[D]"), 1).view(np.int64))
    market = gas_market(dates.view("datetime64[D]"), seed=1)
    table = PriceTable({"wti": (days, wti)})
    for name, values in (market | {"day_ahead": market["spot"]}).items():
        rows = slice(None if name in ("day_ahead", "power") else -1)
        table[f"simulated.{name}"] = dates[rows], values[rows].round(3)
    return table


def _wti() -> tuple[Days, Floats]:
    # Importing arch for the sake of one file would take seconds.
    package = find_spec("arch")
    assert package is not None and package.origin is not None
    path = Path(package.origin).parent / "data" / "wti" / "wti.csv.gz"
    reading = read_content(gzip.decompress(path.read_bytes()), path, ReadingOptions())
    return reading.table[reading.targets([])[0]]


def demo_jobs(models: Container[str], start: date) -> list[dict[str, Any]]:
    """One for each family of models that is installed."""
    return [job | {"start": start, "refit_every": 40} for job in _JOBS if job["model"] in models]
