"""A Bayesian fit of progressively censored data: NumPyro's sampler on the bsjax likelihood.

Needs NumPyro: pip install numpyro
"""

import jax
import numpy as np
import numpyro
from numpyro.distributions import LogNormal
from numpyro.infer import MCMC, NUTS

import bsjax as bs

numpyro.enable_x64()

sample = bs.datasets.load("wood_beams")


def model():
    # The likelihood need not vanish as alpha and beta grow together, so the priors must be proper.
    alpha = numpyro.sample("alpha", LogNormal(np.log(0.3), 1.0))
    beta = numpyro.sample("beta", LogNormal(np.log(np.median(sample.exact.times)), 2.0))
    dist = bs.BirnbaumSaunders(alpha, beta)
    numpyro.factor("likelihood", bs.loglik(dist, sample))
    numpyro.deterministic("b10", dist.quantile(0.1))


mcmc = MCMC(NUTS(model), num_warmup=500, num_samples=2000, progress_bar=False)
mcmc.run(jax.random.key(0))
print(sample)
mcmc.print_summary(prob=0.95, exclude_deterministic=False)
