import numpy as np
import pytest
from scipy import signal, stats

from support.volatility import heston_days
from tailcast_volatility._convergence import effective_size, r_hat
from tailcast_volatility._heston_kernels import Draw, normal_above
from tailcast_volatility._heston_sampler import Prior, sample

# Much variance of variance, and a floor that a third of the paths hit, try the sampler hardest.
PRIOR = Prior(
    mu_mean=0.1,
    mu_sd=0.5,
    kappa_mean=8.0,
    kappa_sd=10.0,
    theta_mean=0.3,
    theta_sd=0.3,
    psi_mean=-0.4,
    psi_precision=2.0,
    omega_shape=4.0,
    omega_scale=3.0,
    first_variance=0.3,
    floor=0.02,
)


def joint_draws(count, days, rng):
    """Parameters, returns and paths from the prior, less those that break a restriction."""
    mu, kappa, theta = rng.normal(PRIOR[0:6:2], PRIOR[1:6:2], (count, 3)).T
    omega = PRIOR.omega_scale / rng.standard_gamma(PRIOR.omega_shape, count)
    psi = rng.normal(PRIOR.psi_mean, np.sqrt(omega / PRIOR.psi_precision))
    parameters = np.array([mu, kappa, theta, psi, omega])
    first = PRIOR.first_variance * rng.lognormal(size=count)
    returns, paths = heston_days(parameters, first, days, rng)
    kept = (kappa > 0) & (theta > 0) & (paths > PRIOR.floor).all(axis=0)
    return [np.ascontiguousarray(part.T[kept]) for part in (parameters, returns, paths)]


def features(parameters, returns, paths):
    logs, changes = np.log(paths), np.diff(np.sqrt(paths))
    plain = [
        *parameters[:, :4].T,
        np.log(parameters[:, 4]),
        *logs[:, [0, 1, 20, -2, -1]].T,
        logs.min(axis=1),
        np.log((changes**2).mean(axis=1)),
        (changes * returns).mean(axis=1),
        (returns**2 / paths[:, :-1]).mean(axis=1),
        parameters[:, 0] * returns.mean(axis=1),
    ]
    return np.array(plain)


def test_sweeps_preserve_the_joint_distribution_of_parameters_path_and_returns():
    """A draw from the prior is one from its own returns' posterior, and must remain so."""
    rng = np.random.default_rng(0)
    draws = joint_draws(10_000, 40, rng)
    before = features(*draws)
    for parameters, returns, path in zip(*draws, strict=True):
        parameters[:] = sample(PRIOR, returns, Draw(*parameters), path, 25, rng)[-1]
    after, centre = features(*draws), before.mean(axis=1, keepdims=True)
    for changes in (after - before, (after - centre) ** 2 - (before - centre) ** 2):
        assert np.abs(stats.ttest_1samp(changes, 0, axis=1).statistic).max() < 3.7
    # A sampler that stood still would pass so far.
    assert max(np.corrcoef(before[row], after[row])[0, 1] for row in range(5)) < 0.5


def test_true_values_rank_uniformly_among_the_draws_of_chains_started_elsewhere():
    rng, ranks = np.random.default_rng(1), []
    for truth, returns, _ in zip(*joint_draws(800, 40, rng), strict=True):
        parameters, path = Draw(0.0, 5.0, 0.3, 0.0, 1.0), rng.uniform(0.25, 0.35, 41)
        trace = sample(PRIOR, returns, parameters, path, 280, rng)
        ranks.append((trace[100::20] < truth).sum(axis=0))
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column, minlength=10)).pvalue > 0.001


@pytest.mark.parametrize("bound", [-2.0, 0.5, 1.5, 40.0])
def test_truncated_normal_draws(bound):
    rng = np.random.default_rng(2)
    draws = [normal_above(1 + 2 * bound, 1.0, 2.0, rng) for _ in range(3000)]
    assert stats.kstest(draws, stats.truncnorm(bound, np.inf, 1, 2).cdf).pvalue > 0.001


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_the_effective_size_of_an_autoregression(memory):
    noise = np.random.default_rng(3).standard_normal((4, 20_000))
    chains = signal.lfilter([1], [1, -memory], noise)
    assert effective_size(chains) == pytest.approx(80_000 * (1 - memory) / (1 + memory), rel=0.1)
    assert r_hat(chains) == pytest.approx(1, abs=0.005)


def test_r_hat_notices_a_stray_chain_and_a_shared_trend():
    noise = np.random.default_rng(4).standard_normal((4, 1000))
    assert r_hat(noise + np.array([[0], [0], [0], [2]])) > 1.2
    assert r_hat(noise + np.linspace(0, 4, 1000)) > 1.2
