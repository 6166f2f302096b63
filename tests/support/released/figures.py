"""The numbers of a forecast that are recorded, and how near to them a later release must come."""

import numpy as np
import pytest

from tailcast.plugin import context_for

PERCENTILES = [1, 5, 25, 50, 75, 95, 99]
#: As a share of the range from the 1st to the 99th percentile. Processors round differently, and
#: an optimiser then stops at a slightly different point, so a refit gets more room. So does what
#: comes from paths, which are simulated in single precision.
TOLERANCE, WIDER_TOLERANCE = 1e-6, 1e-3


def state_versions():
    """A job whose model has a new state version is rebuilt, and may then forecast otherwise."""
    return {name: model.state_version for name, model in context_for().registry.models.items()}


def of_document(document):
    """The `PERCENTILES` one date ahead, those of the averages, and the odds. Each is by name."""

    def chosen(entry):
        return [entry["quantiles"][percent - 1] for percent in PERCENTILES]

    def first_day(entries):
        return {one["series"]: chosen(one) for one in entries if one["horizon"] == 1}

    found = {
        "percentiles": first_day(document["forecasts"]),
        "combinations": first_day(document.get("combinations", [])),
        "averages": {
            "{series} over {period}".format(**one): chosen(one)
            for one in document.get("averages", [])
        },
        "odds": {
            "{series} {side} {level:g}, {horizon} ahead".format(**one): [
                one["on_date"],
                one["by_date"],
            ]
            for one in document.get("probabilities", [])
        },
    }
    return {kind: figures for kind, figures in found.items() if figures}


def assert_near(today, released, is_refitted):
    """Each figure in `released` is in `today` too, which may have more. Both are `of_document`."""
    for kind in ("percentiles", "combinations", "averages", "odds"):
        share = TOLERANCE if kind == "percentiles" and not is_refitted else WIDER_TOLERANCE
        for name, numbers in released.get(kind, {}).items():
            room = share * (1 if kind == "odds" else np.ptp(numbers))
            assert today[kind][name] == pytest.approx(numbers, rel=1e-12, abs=room), (kind, name)
