"""A record gives back exactly the JSON that was packed, whatever that is."""

import json

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailcast._store import records
from tailcast.distributions import LEVELS, LEVELS_WITH_TAILS, sample_quantiles

encode = msgspec.json.encode
FLOATS = st.floats(allow_nan=False, allow_infinity=False)


def entry(horizon, centre=25.0, **fields):
    draws = centre + np.random.default_rng(horizon).standard_t(4, 2000) * horizon**0.5
    values = sample_quantiles(draws).tolist()
    distribution = {"family": "quantiles", "levels": LEVELS_WITH_TAILS.tolist(), "values": values}
    head = {"series": "gas", **(fields or {"horizon": horizon}), "mean": draws.mean().item()}
    return head | {"quantiles": values[3:-3], "distribution": distribution}


def forecast(entries, **more):
    head = {"v": 1, "job": "a", "model": "auto", "sequence": 7, "levels": LEVELS.tolist()}
    return encode(head | {"forecasts": entries} | more)


def score(quantiles, actual, **fields):
    losses = {
        f"pinball_{n:02}": (q - actual) * ((q > actual) - n / 100)
        for n, q in enumerate(quantiles, 1)
    }
    scores = {"crps": 0.5, "width_90": quantiles[94] - quantiles[4]} | losses
    return encode(
        {"v": 1, "job": "a", "series": "gas", "actual": actual, "scores": scores} | fields
    )


def packed(body, kind="forecast"):
    record, _ = records.pack_arrays(kind, body)
    assert records.parts_of(record).json() == body
    return record


def packed_score(body, forecast_body):
    record = records.pack_score(body, records.pack_arrays("forecast", forecast_body)[1])
    stored = {7: records.parts_of(packed(forecast_body))}
    assert records.score_json(record, stored.__getitem__) == body
    assert json.loads(records.bare_score_json(record))["actual"] == json.loads(body)["actual"]
    return record


@pytest.mark.parametrize("centre", [25.0, 0.0, -3e5])
def test_each_distribution_takes_less_than_its_105_doubles(centre):
    assert len(packed(forecast([entry(h, centre) for h in range(1, 22)]))) < 21 * 105 * 7


def test_scores_of_dates_and_of_averages_keep_no_pinball_loss():
    entries, average = [entry(1), entry(2)], entry(30, period="next-month")
    body = forecast(entries, averages=[average])
    assert len(packed_score(score(entries[1]["quantiles"], 24.5, horizon=2), body)) < 100
    of_average = score(average["quantiles"], 0.0, horizon=0, period="next-month")
    assert len(packed_score(of_average, body)) < 100


def test_scores_that_do_not_follow_from_the_forecast_are_kept():
    body = forecast([entry(1)])
    one_bit_off = entry(1)["quantiles"]
    one_bit_off[94] = np.nextafter(one_bit_off[94], 99).item()
    packed_score(score(one_bit_off, 24.5, horizon=1), body)
    packed_score(score(entry(2)["quantiles"], 24.5, horizon=1), body)
    packed_score(score(entry(2)["quantiles"], 24.5, horizon=2), body)
    packed_score(score(entry(1)["quantiles"], 24.5, horizon=1).replace(b"0.5,", b"true,"), body)


@pytest.mark.parametrize(
    "distribution",
    [
        {"family": "mixture", "weights": [0.123456789] * 40, "counts": list(range(1000, 1099))},
        {"family": "mixed", "values": [1, 2.5] * 50, "grid": [[0.123456789] * 20] * 3},
        {"family": "text]", "note": f"]{[1.23456789] * 20}[".replace(" ", ""), "odd": "\0\1é"},
        {"family": "holes", "values": [1.23456789, None] * 20},
    ],
)
def test_unknown_distributions_and_fields_come_back(distribution):
    body = forecast([entry(1) | {"distribution": distribution}], later_field=[{"a": [1.5]}])
    assert len(packed(body)) < len(body)


def test_json_from_another_writer_comes_back():
    packed(json.dumps(json.loads(forecast([entry(1, 1e-7)])), separators=(",", ":")).encode())


def test_paths_are_kept_in_binary():
    paths = np.random.default_rng(0).lognormal(3, 0.1, (200, 5, 2))
    assert len(packed(encode({"job": "a", "paths": paths.tolist()}), "paths")) < 8 * paths.size
    packed(encode({"job": "[[[", "paths": paths.tolist()}), "paths")


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(FLOATS, min_size=1, max_size=12), st.floats(-1e15, 1e15))
def test_any_numbers_come_back(numbers, actual):
    quantiles = (numbers * 99)[:99]
    body = forecast([entry(1) | {"quantiles": quantiles}, entry(2)])
    assert len(packed(body)) < 3500
    with np.errstate(all="ignore"):
        packed_score(score(quantiles, actual, horizon=1), body)
