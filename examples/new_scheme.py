"""A censoring scheme that bsjax does not have, from its definition to a small-sample analysis.

Specimens run in two batches on one rig. The first batch runs until its r-th failure, and the second
is given as long as the first took. Nothing is derived by hand.
"""

import jax
import jax.numpy as jnp

import bsjax as bs


class TwoBatches(bs.Scheme):
    size: int
    r: int

    def sample(self, key, dist):
        first, second = (dist.sample(k, (self.size,)) for k in jax.random.split(key))
        stop = jnp.sort(first)[self.r - 1]
        lives = jnp.concatenate([first, second])
        return bs.right_censored_sample(jnp.minimum(lives, stop), lives <= stop, scheme=self)


scheme = TwoBatches(size=8, r=5)
print(bs.testing.check_scheme(scheme, bs.Weibull(3.0, 200.0)))

# Made-up lives, in thousands of cycles. The rig stopped at 231.
cycles = [118, 152, 171, 204, 231, 231, 131, 149, 186, 197, 231]
event = [1, 1, 1, 1, 1, 0, 1, 1, 1, 1, 0]
counts = [1, 1, 1, 1, 1, 3, 1, 1, 1, 1, 4]
fit = bs.fit(bs.right_censored_sample(cycles, event, scheme, counts))
print(f"maximum likelihood: {fit.dist}")
print(f"with Cox-Snell:     {bs.correct_bias(fit).dist}")
