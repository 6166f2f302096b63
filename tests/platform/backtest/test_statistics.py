import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tailcast._backtest import coverage, statistics

STUDY = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "size_and_power.py"))


def contests(market, horizon, length, count):
    return STUDY["Contests"](STUDY["MARKETS"][market], horizon, length, count)


@pytest.mark.parametrize(("market", "horizon"), [("wandering biases", 1), ("all three", 21)])
def test_every_test_holds_its_size(market, horizon, monkeypatch):
    monkeypatch.setattr(statistics, "_SIMULATIONS", 200)
    sizes = STUDY["sizes"](contests(market, horizon, 750, 1000))
    assert len(sizes) == 8 and all(2 <= size <= 10 for size in sizes.values()), sizes


def test_the_tests_find_what_is_there():
    powers = STUDY["powers"](contests("wandering biases", 1, 1000, 60))
    assert powers.pop("90% holds 85%: calibrated") < 10
    assert min(powers.values()) > 70, powers


def test_diebold_mariano_is_the_t_test_of_a_regression_on_cosines():
    differences = np.random.default_rng(0).normal(0.2, 1, 200)
    waves = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(200) + 0.5, np.arange(1, 9)) / 200)
    weights = np.linalg.lstsq(waves, differences - differences.mean())[0]
    statistic = differences.mean() / np.sqrt(np.mean(weights**2))
    expected = statistic, 2 * stats.t.sf(abs(statistic), 8)
    assert statistics.diebold_mariano(differences, 1) == pytest.approx(expected)
    assert np.isnan(statistics.diebold_mariano(differences[:104], 21).p_value)


def test_a_ratios_interval_ends_where_diebold_mariano_begins_to_reject():
    losses, reference = np.random.default_rng(0).exponential(size=(2, 400))
    ratio, *ends = statistics.loss_ratio(losses, reference, 5)
    assert ends[0] < ratio == losses.mean() / reference.mean() < ends[1]
    for end in ends:
        assert statistics.diebold_mariano(losses - end * reference, 5).p_value == pytest.approx(
            0.05
        )
    reference[7] = 1e5
    assert statistics.loss_ratio(losses, reference, 5).ratio_high == np.inf


def test_the_confidence_set_keeps_equals_and_drops_the_worse():
    losses = np.random.default_rng(1).normal(size=(500, 3)) + np.array([0.5, 0, 0])
    worse, *equals = statistics.confidence_set(losses[:, [0, 1, 2, 2]], 1)
    assert worse < 0.01 and min(equals) > 0.1 and equals[1] == equals[2]
    pair = statistics.diebold_mariano(losses[:, 1] - losses[:, 2], 1).p_value
    assert sorted(statistics.confidence_set(losses[:, 1:], 1)) == pytest.approx([pair, 1])


def test_the_tail_tests_count_breaches_and_see_clusters():
    spread = np.random.default_rng(0).permutation(500) - 474.5
    clustered = 12.5 - np.abs(np.arange(500) - 200)
    assert coverage.kupiec(clustered, 0.05, 1) == pytest.approx(1)
    assert (
        coverage.kupiec(spread, 0.01, 1) < 0.01 and coverage.christoffersen(spread, 0.05, 1) > 0.1
    )
    # Independence is Pearson's test of the table of one day's breach against the next's.
    paired = np.full(500, -1.0)
    paired[np.r_[5:405:20, 6:106:20]] = 1
    independence = stats.chi2_contingency([[454, 20], [20, 5]], correction=False).pvalue
    assert coverage.christoffersen(paired, 0.05, 1) == pytest.approx(2 * independence, rel=0.02)


def test_christoffersen_needs_25_forecasts_that_do_not_overlap():
    excess = np.random.default_rng(0).normal(-1.6, 1, 525)
    assert np.isnan(coverage.christoffersen(excess[1:], 0.05, 21))
    assert coverage.christoffersen(excess, 0.05, 21) > 0 < coverage.kupiec(excess[1:], 0.05, 21)


def test_no_breach_where_one_or_two_are_expected_is_no_evidence():
    evenly_spread = -1.0 - np.arange(146) % 49
    assert stats.binom.pmf(0, 146, 0.01) > 0.2
    assert coverage.kupiec(evenly_spread, 0.01, 1) == pytest.approx(
        stats.chi2.sf(-2 * 146 * np.log(0.99), 1)
    )


def test_evenly_spread_misses_are_no_proof_of_calibration():
    every_eighth = 0.5 - np.arange(240) % 8
    assert stats.binomtest(30, 240, 0.15, "less").pvalue > 0.1
    assert coverage.calibration({90: every_eighth}, 1) == {90: "not enough evidence"}


@pytest.mark.parametrize(
    ("held", "horizon", "length", "finding"),
    [
        (0.985, 21, 1500, "too wide"),
        (0.8, 1, 750, "too narrow"),
        (0.9, 1, 1500, "calibrated"),
        (0.9, 1, 60, "not enough evidence"),
        (0.9, 21, 250, "not enough evidence"),
    ],
)
def test_calibration_has_three_answers(held, horizon, length, finding):
    sizes = np.abs(contests("iid", horizon, length, 1).moves[0])
    assert coverage.calibration({90: sizes - np.quantile(sizes, held)}, horizon) == {90: finding}
