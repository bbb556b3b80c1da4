"""The score, the information, and how far each observation moves the estimates."""

import jax
import numpy as np

import bsjax as bs

jax.config.update("jax_enable_x64", True)  # needed only for your own jit, vmap or grad

sample = bs.datasets.load("bearings")
hours = sample.exact.times


def b10_life(times):
    fitted = bs.fit(times).dist
    return fitted.quantile(0.1), fitted


# The derivative passes through the fit by the implicit function theorem, not through its steps.
(b10, dist), influence = jax.jit(jax.value_and_grad(b10_life, has_aux=True))(hours)

print("score at the maximum:", bs.score(dist, sample).round(10))
print("observed information:", bs.observed_information(dist, sample), sep="\n")
print("expected information:", bs.expected_information(dist, sample.scheme), sep="\n")

print(f"\nB10 = {b10:.2f} hours. One more hour of each life would change it by:")
for time, slope in zip(hours, np.asarray(influence), strict=True):
    print(f"{time:7.1f} {slope:+8.4f}")

# Doubling every time doubles B10, so by Euler's theorem this sum is B10 again.
print(f"sum of time × influence: {hours @ np.asarray(influence):.2f}")
