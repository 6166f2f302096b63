"""The core's rules that feeds reach through `tailcast.plugin`."""

from datetime import UTC, date, datetime

import pytest

from tailcast._base import secrets
from tailcast.plugin import TailcastError, daily_observations, require_storable, without_secrets


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ann:open%20sesame@host/prices",
        "https://host/prices?zone=FR&securityToken=open+sesame&format=csv",
        "redis+sentinel://host/name?sentinel_password=open%20sesame",
        "mssql+pyodbc:///?odbc_connect=UID%3Dann%3BPWD%3Dopen+sesame%3BDSN%3Dprices",
    ],
)
def test_a_feed_and_the_config_find_the_same_secrets(url, monkeypatch):
    monkeypatch.setattr(secrets, "_known", [])
    said = "ann: open sesame, open%20sesame or open+sesame for prices"
    assert without_secrets(said, url=url) == "ann: ***, *** or *** for prices"
    assert secrets.hidden(said) == said
    secrets.remember({"url": url})
    assert secrets.hidden(said) == without_secrets(said) == "ann: ***, *** or *** for prices"


def test_a_short_key_is_masked_too():
    assert without_secrets("x7 is unknown", key="x7") == "*** is unknown"


@pytest.mark.parametrize(
    ("part", "last_good", "bad"),
    [
        ("series", "s" * 200, "s" * 201),
        ("series", "s", ""),
        ("date", date(2199, 12, 31), date(2200, 1, 1)),
        ("value", -1e15, -1.1e15),
    ],
)
def test_each_part_of_an_observation_is_checked_by_itself(part, last_good, bad):
    require_storable(**{part: last_good})
    with pytest.raises(TailcastError, match=f"^{part} "):
        require_storable(**{part: bad})


@pytest.mark.parametrize(
    ("midnight", "hours", "wanted"),
    [
        (datetime(2023, 3, 25, 23, tzinfo=UTC), 23, [0, 1, 1.5, *range(2, 23)]),
        (datetime(2023, 10, 28, 22, tzinfo=UTC), 25, [0, 1, 2.5, *range(4, 25)]),
    ],
)
def test_a_skipped_hour_is_a_straight_line_and_a_repeated_one_a_mean(midnight, hours, wanted):
    periods = [(int(midnight.timestamp()) + 3600 * hour, 3600, hour) for hour in range(hours)]
    found = daily_observations("p", periods, "each", "Europe/Paris")
    assert {one.series: one.value for one in found} == {
        f"p@{hour:02}:00": value for hour, value in enumerate(wanted)
    }
    assert daily_observations("p", periods[1:], "each", "Europe/Paris") == []
