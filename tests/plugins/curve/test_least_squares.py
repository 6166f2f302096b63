import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import curve_fit

from support.curve import CONTRACTS, SEASON, SWING, Fitted, history, market, season, years
from tailcast_curve._form import MeanForm
from tailcast_curve._least_squares import quotes_of
from tailcast_curve._panel import panel_of
from tailcast_curve._search import Search


def test_estimates_and_standard_errors_match_scipy_and_statsmodels():
    prices = market(1100, noise=0.01)
    fitted = Fitted(prices)
    now = years(prices.index)[:, None] - years(prices.index[0])
    months = prices.index.to_numpy("datetime64[M]").astype(int)[:, None] + np.arange(1, 5)
    then = (months + 0.5) / 12 - years(prices.index[0])

    def formula(_, alpha, kappa, real, imaginary):
        weight, amplitude = np.exp(kappa * (now - then)), complex(real, imaginary)
        away = np.log(prices[["spot"]].to_numpy()) - season(now, amplitude) - alpha
        return (alpha + season(then, amplitude) + weight * away).ravel()

    logs = np.log(prices[CONTRACTS]).to_numpy().ravel()
    best, covariance = curve_fit(formula, None, logs, [3, 1, 0, 0])
    names, tables = ["alpha", "kappa", "season1_real", "season1_imag"], fitted.tables()
    assert [fitted.estimates[name] for name in names] == pytest.approx(best, rel=1e-4)
    errors = tables["Least squares, standard errors"]
    assert errors["classical"].tolist() == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-3)

    residuals = logs - formula(None, *best)
    slopes = [(formula(None, *(best + h)) - formula(None, *best)) / 1e-6 for h in 1e-6 * np.eye(4)]
    by_day = {"time": np.repeat(np.arange(1100), 4), "maxlags": 275, "use_correction": False}
    linear = sm.OLS(residuals, np.transpose(slopes)).fit(cov_type="hac-groupsum", cov_kwds=by_day)
    # Kiefer and Vogelsang's polynomial, for Bartlett's weights over a quarter of the sample.
    critical_value = np.polyval([-0.5324, 0.4160, 2.9694, 1.96], 0.25)
    expected = linear.bse * critical_value / 1.96
    assert errors["newey_west"].tolist() == pytest.approx(expected, rel=1e-2)

    goodness, rss = tables["Least squares"].set_index("contract"), residuals @ residuals
    expected = [
        4400,
        rss,
        np.sqrt(rss / 4396),
        np.abs(residuals).mean(),
        8 + 4400 * np.log(rss / 4400),
    ]
    assert goodness.loc["all"].tolist() == pytest.approx(expected, rel=1e-5)
    assert goodness.loc["m2", "rss"] == pytest.approx(residuals[1::4] @ residuals[1::4], rel=1e-3)


@pytest.mark.parametrize("columns", [[*CONTRACTS, "spot"], CONTRACTS], ids=["spot", "no spot"])
@pytest.mark.parametrize("shared", [True, False])
def test_the_search_finds_the_swing_and_the_season(columns, shared):
    prices = market(2600, swing=SWING, period=4.3, noise=0.003, drifting=0)[columns]
    found = Fitted(prices, "fourier", shared=shared, errors="white").estimates
    own, first = "" if shared else ":m3", years(prices.index[0])
    assert found["kappa"] == pytest.approx(2.9, abs=0.05)
    assert found["swing_period"] == pytest.approx(4.3, abs=0.03)
    assert found[f"season1_period{own}"] == pytest.approx(1, abs=0.003)
    swing = complex(found["swing_real"], found["swing_imag"])
    assert swing == pytest.approx(SWING * np.exp(2j * np.pi * first / 4.3), abs=0.015)
    amplitude = complex(found[f"season1_real{own}"], found[f"season1_imag{own}"])
    assert amplitude == pytest.approx(SEASON * np.exp(2j * np.pi * first), abs=0.005)


def test_calibration_takes_only_frequencies_and_slow_waves_from_older_days():
    prices = market(1300, swing=SWING, period=3)
    prices.iloc[-200:] *= 1.2
    whole, part = (
        Fitted(prices, "fourier", shared=True, calibration=days).parameters.mean.waves[0]
        for days in (None, 200)
    )
    assert part[0].tolist() == whole[0].tolist()
    assert (part[1] == whole[1]).tolist() == [True, False, False]
    recent = Fitted(prices, "schwartz", calibration=200).estimates
    assert recent == pytest.approx(Fitted(prices[-200:], "schwartz").estimates, rel=1e-2, abs=1e-3)


def nests(larger, smaller):
    if not smaller.terms:
        return larger.swing >= smaller.swing
    if smaller.harmonic and smaller.terms > 1:
        return larger.harmonic and larger.terms >= smaller.terms
    return (
        larger.swing >= smaller.swing
        and larger.terms >= smaller.terms
        and larger.shared <= smaller.shared
        and larger.harmonic <= smaller.harmonic
    )


def squared_errors(prices):
    panel = panel_of(history(prices), "month-start", ())
    quotes = quotes_of(panel, panel.days[0])
    forms = [MeanForm(), MeanForm(swing=True), MeanForm(terms=1, harmonic=True)]
    forms += itertools.starmap(MeanForm, itertools.product([False, True], [1, 2, 3], [False, True]))
    search = Search(quotes)
    solutions = {form: search.best(form) for form in forms}
    for larger, smaller in itertools.permutations(forms, 2):
        if nests(larger, smaller):
            assert solutions[larger].rss <= solutions[smaller].rss * (1 + 1e-9), (larger, smaller)
    return solutions


def test_no_form_fits_a_short_sample_worse_than_one_it_nests():
    solutions = squared_errors(market(260, seed=3))
    assert solutions[MeanForm(True, 3, False)].rss < solutions[MeanForm()].rss / 2


def test_german_power_reproduces_the_paper(data):
    prices = pd.read_csv(data / "german_power_curve.csv", index_col=0, parse_dates=True)
    solutions = squared_errors(prices[:"2021-07-01"])
    assert solutions[MeanForm()].table[0, 0] == pytest.approx(3.72, abs=0.02)
    periods = [1 / found.table[0, 2] for form, found in solutions.items() if form.swing]
    assert all(13 <= period <= 14.5 for period in periods), periods
