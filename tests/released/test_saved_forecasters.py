"""A Forecaster that a release saved loads, and forecasts as it did in that release."""

import pytest

from support.released import RECORDS, each_pinned, figures, forecasters


@pytest.mark.parametrize(
    ("release", "name", "expected"), each_pinned("forecasters/expected", since="1.1.0")
)
def test_it_loads_and_goes_on(release, name, expected):
    steps = forecasters.go_on(RECORDS / release / "forecasters", name)
    is_rebuilt = figures.state_versions()[expected["model"]] != expected["state_version"]
    for step, released in expected["steps"].items():
        today = steps[step]
        assert (today["start"], today["origin"]) == (released["start"], released["origin"])
        assert today["percentiles"].keys() >= released["percentiles"].keys()
        if not is_rebuilt:
            figures.assert_near(today, released, is_refitted=released["may be refitted"])
