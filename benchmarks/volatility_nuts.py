"""NumPyro's NUTS on the Heston posterior. volatility_speed.py runs it in an environment of its own.

python volatility_nuts.py PROBLEM.json DRAWS.npz
"""

import json
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import MCMC, NUTS, init_to_value

DELTA = 1 / 252


def heston(returns, prior):
    """The path is sampled as the log of its height above the floor, so NUTS meets no wall."""

    def normal(name):
        return prior[f"{name}_mean"], prior[f"{name}_sd"]

    mu = numpyro.sample("mu", distributions.Normal(*normal("mu")))
    kappa = numpyro.sample("kappa", distributions.TruncatedNormal(*normal("kappa"), low=0))
    theta = numpyro.sample("theta", distributions.TruncatedNormal(*normal("theta"), low=0))
    omega = numpyro.sample(
        "omega", distributions.InverseGamma(prior["omega_shape"], prior["omega_scale"])
    )
    psi = numpyro.sample(
        "psi", distributions.Normal(prior["psi_mean"], jnp.sqrt(omega / prior["psi_precision"]))
    )
    support = distributions.constraints.greater_than(prior["floor"])
    path = numpyro.sample("path", distributions.ImproperUniform(support, (), (len(returns) + 1,)))
    before = path[:-1]
    a = returns - (mu - before / 2) * DELTA
    b = path[1:] - before - kappa * (theta - before) * DELTA
    first = distributions.LogNormal(np.log(prior["first_variance"]), 1).log_prob(path[0])
    squares = (a**2 + (b - psi * a) ** 2 / omega) / (before * DELTA)
    days = -squares / 2 - jnp.log(before) - jnp.log(omega) / 2
    numpyro.factor("likelihood", first + days.sum())


def main() -> None:
    numpyro.enable_x64()
    problem = json.loads(Path(sys.argv[1]).read_text())
    returns, prior, draws = np.array(problem["returns"]), problem["prior"], problem["draws"]
    sampler = NUTS(heston, init_strategy=init_to_value(values={"path": np.array(problem["path"])}))
    chain = MCMC(sampler, num_warmup=1000, num_samples=draws, progress_bar=False)
    chain.warmup(jax.random.key(0), returns, prior)
    for seed in (1, 2):  # The first run compiles, so only the second is timed.
        begun = time.process_time()
        chain.run(jax.random.key(seed), returns, prior)
        samples = jax.block_until_ready(chain.get_samples())
        chain.post_warmup_state = chain.last_state
    seconds = time.process_time() - begun
    trace = np.column_stack([samples[name] for name in ("mu", "kappa", "theta", "psi", "omega")])
    np.savez(sys.argv[2], trace=trace, seconds=seconds)


if __name__ == "__main__":
    main()
