"""A small, seeded version of benchmarks/standard_errors.py."""

from importlib import import_module

import numpy as np
import pytest

from support.source import ROOT


@pytest.fixture(scope="module")
def study():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        return import_module("standard_errors")


@pytest.mark.parametrize(
    ("case", "fits"),
    [
        ("random-walk", 40),
        ("arima", 12),
        ("var", 15),
        ("garch-t", 30),
        ("egarch", 30),
        ("month-ahead, reverting", 15),
        ("spatial-t", 8),
        ("tardl", 4),
        ("lucia-schwartz, with a spot", 2),
    ],
)
def test_estimates_scatter_round_the_truth_as_their_standard_errors_say(study, case, fits):
    """So few fits can judge only all of a model's estimates together."""
    z = study.z_scores(study.CASES[case], fits)["z"]
    z = z[np.isfinite(z)]
    assert len(z) >= 2 * fits
    assert (z**2).mean() ** 0.5 == pytest.approx(1, abs=0.3)
    assert (z.abs() < 1.96).mean() > 0.87


@pytest.mark.parametrize(
    ("case", "names"),
    [
        ("arima, no ARMA terms", ["ar1", "ma1"]),
        ("garch-t, constant volatility", ["omega", "beta"]),
        ("armax-tgarch, no ARMA terms", ["phi", "theta"]),
        ("day-ahead", ["lambda", "theta"]),
        ("month-ahead", ["constant", "last_price"]),
    ],
)
def test_what_the_data_cannot_identify_has_no_standard_error(study, case, names):
    errors = study.z_scores(study.CASES[case], 3).set_index("name")["error"]
    assert errors[names].isna().all() and errors["dof"].notna().all()


@pytest.mark.parametrize(
    ("case", "withheld", "shown"),
    [
        ("fourier, white errors", {"alpha", "swing_period", "swing_real", "swing_imag"}, "kappa"),
        ("spatial-t, empirical", {"dof"}, "rho:gas,coal"),
    ],
)
def test_only_the_errors_of_a_doubtful_kind_are_withheld(study, case, withheld, shown):
    errors = study.z_scores(study.CASES[case], 1).set_index("name")["error"]
    assert set(errors.index[errors.isna()]) == withheld and errors[shown] > 0
