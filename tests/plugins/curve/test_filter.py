from itertools import pairwise

import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from support.curve import CONTRACTS, Fitted, market, season, years
from tailcast_curve import _filter, _innovations
from tailcast_curve._likelihood import FilterLikelihood
from tailcast_curve._panel import panel_of
from tailcast_curve._parameters import Dynamics


def uneven_market(**errors):
    """With holidays, seven weeks without prices, and contracts missing on some days."""
    prices = market(400, **errors)
    prices = prices.drop(prices.index[[*range(150, 185), 30, 31, 260]])
    prices.iloc[[40, 41, 200], 2] = prices.iloc[[41, 300], 0] = np.nan
    return prices


def likelihood_of(fitted):
    panel = panel_of(fitted.history, "month-start", fitted.model.options.maturities)
    return FilterLikelihood(
        panel, fitted.parameters.mean, fitted.model.options, fitted.model.two_factors
    )


def reference_filter(prices, given, places, mean):
    """The same system in full matrices, from the estimates by name."""
    dates, places = prices.index.to_numpy("datetime64[D]"), np.array(places)
    kappa, sigma = given.get("filter_kappa", given["kappa"]), given["sigma"]
    long, rho, drift = (given.get(name, 0.0) for name in ("sigma_long", "rho", "drift"))
    slots = np.arange(places[0], places[-1] + 1) if "error_sigma" in given else places[:0]
    size, months = 2 + len(slots), dates.astype("datetime64[M]").astype(int)

    maturities = (months + places[:, None] + 0.5) / 12
    taus = maturities - years(dates)
    weights = np.exp(-kappa * taus)
    variance = sigma**2 * (1 - weights**2) / (2 * kappa) + long**2 * taus
    variance += 2 * rho * sigma * long * (1 - weights) / kappa
    design = np.zeros((len(places), size, len(dates)))
    design[:, 0], design[:, 1] = weights, 1
    design[:, 2:] = (places[:, None] == slots)[:, :, None]

    moves = np.zeros((2, size, size, len(dates)))
    shifts = np.zeros((size, len(dates)))
    for row, (before, after) in enumerate(pairwise(dates)):
        elapsed = years(after) - years(before)
        traded = np.busday_count(before, after) / (365.25 * 5 / 7)
        transition, shocks = np.eye(size), np.zeros((size, size))
        transition[0, 0], shifts[1, row] = np.exp(-kappa * elapsed), drift * elapsed
        shocks[0, 0] = sigma**2 * (1 - np.exp(-2 * kappa * traded)) / (2 * kappa)
        shocks[0, 1] = shocks[1, 0] = rho * sigma * long * (1 - np.exp(-kappa * traded)) / kappa
        shocks[1, 1] = long**2 * traded
        if len(slots):
            decay = np.exp(-given["error_reversion"] * elapsed)
            source = slots + months[row + 1] - months[row]
            transition[2:, 2:] = decay * (np.minimum(source, slots[-1])[:, None] == slots)
            new, sizes = (
                np.maximum(source - slots[-1], 0),
                (slots / slots[0]) ** -given["error_taper"],
            )
            together = given["error_correlation"] ** np.abs(slots - slots[:, None])
            shocks[2:, 2:] = given["error_sigma"] ** 2 * traded * together * np.outer(sizes, sizes)
            shocks[2:, 2:] += (decay * given["new_contract"]) ** 2 * np.minimum.outer(new, new)
        moves[:, :, :, row] = transition, shocks

    wave = season(
        maturities - years(dates[0]), complex(given["season1_real"], given["season1_imag"])
    )
    reference = KalmanFilter(len(places), size, tolerance=0)
    reference.bind(np.ascontiguousarray(np.log(prices.to_numpy())))
    reference["design"], reference["selection"] = design, np.eye(size)
    level = given.get("filter_alpha", given["alpha"])
    reference["obs_intercept"] = level + wave + drift * taus + variance / 2
    reference["obs_cov"] = np.diag([given.get(f"noise:{name}", 1e-5) ** 2 for name in prices])
    reference["transition"], reference["state_cov"] = moves
    reference["state_intercept"] = shifts
    reference.initialize_known(*mean)
    return reference.filter()


def first_day(likelihood, system):
    """The state that is expected on the first day, before its prices."""
    state, unknown = _filter.initial_state(system), np.full((1, len(system.offsets)), np.nan)
    _filter.run(system, state, likelihood.schedule, unknown, False)
    return state[:2]


@pytest.mark.parametrize(
    ("name", "options"), [("lucia-schwartz", {}), ("two-factor", {"terms": 1})]
)
def test_white_errors_match_statsmodels(name, options):
    prices = uneven_market(noise=0.01)
    fitted = Fitted(prices, name, errors="white", **options)
    likelihood, values = likelihood_of(fitted), fitted.parameters.free
    start = first_day(likelihood, likelihood.system(values))
    expected = reference_filter(prices[CONTRACTS], fitted.estimates, [1, 2, 3, 4], start)

    assert likelihood.by_day(values) == pytest.approx(expected.llf_obs[1:], rel=1e-6, abs=1e-6)
    assert fitted.state.filter[0] == pytest.approx(expected.filtered_state[:, -1], abs=1e-9)
    in_prices = expected.llf_obs[1:].sum() - np.nansum(np.log(prices[CONTRACTS][1:]))
    assert fitted.fit.log_likelihood == pytest.approx(in_prices)


@pytest.mark.parametrize("places", [[1, 2, 3, 4], [2, 4]])
def test_persistent_errors_match_statsmodels_across_rolls(places):
    prices = uneven_market()[[*(f"m{place}" for place in places), "spot"]]
    fitted = Fitted(prices, "two-factor", terms=1, moving_volatility=False, maturities=places)
    likelihood, values = likelihood_of(fitted), fitted.parameters.free
    system = likelihood.system(values)
    start = first_day(likelihood, system)
    expected = reference_filter(prices.drop(columns="spot"), fitted.estimates, places, start)

    state = _filter.initial_state(system)
    ours, means, _ = _filter.run(system, state, likelihood.schedule, likelihood.panel.logs, False)
    assert means == pytest.approx(expected.forecasts.T, abs=1e-7)

    # The last day's density: a t for the middle contract, times a t for the rest given it.
    errors, covariance = expected.forecasts_error[:, -1], expected.forecasts_error_cov[:, :, -1]
    middle, rest = len(places) // 2, np.arange(len(places)) != len(places) // 2
    slopes = covariance[rest, middle] / covariance[middle, middle]
    remaining = covariance[np.ix_(rest, rest)] - np.outer(slopes, covariance[middle, rest])
    dof, spread_dof = fitted.estimates["dof"], fitted.estimates["spread_dof"]
    level = stats.t(dof, scale=np.sqrt(covariance[middle, middle] * (dof - 2) / dof))
    spreads = stats.multivariate_t(
        slopes * errors[middle], remaining * (1 - 2 / spread_dof), spread_dof
    )
    assert ours[-1] == pytest.approx(level.logpdf(errors[middle]) + spreads.logpdf(errors[rest]))


def test_the_likelihood_recovers_the_papers_form():
    found = Fitted(market(1000, noise=0.01, drifting=0), errors="white").estimates
    assert found["filter_kappa"] == pytest.approx(2.9, abs=0.1)
    assert found["filter_alpha"] == pytest.approx(3.74, abs=0.02)
    assert found["sigma"] == pytest.approx(0.6, rel=0.08)
    assert [found[f"noise:{name}"] for name in CONTRACTS] == pytest.approx([0.01] * 4, rel=0.15)


def test_the_likelihood_recovers_persistent_errors():
    found = Fitted(market(1000), moving_volatility=False).estimates
    assert found["filter_kappa"] == pytest.approx(2.9, abs=0.3)
    assert found["sigma"] == pytest.approx(0.6, rel=0.1)
    assert found["error_sigma"] == pytest.approx(0.004 * np.sqrt(261), rel=0.15)


def test_simulated_innovations_are_students_t():
    dynamics = Dynamics(dof=5.0, spread_dof=8.0)
    drawn = _innovations.draw((20_000, 5, 3), dynamics, np.random.default_rng(0))
    for target, dof in enumerate([8, 5, 8]):
        expected = stats.t.ppf([0.01, 0.2, 0.99], dof) * np.sqrt(1 - 2 / dof)
        found = np.quantile(drawn[:, :, target], [0.01, 0.2, 0.99])
        assert found == pytest.approx(expected, rel=0.02)
