"""From a load signal and tests at constant amplitude to the B10 life in service.

The signal and the lives are simulated. Cycles are counted by the `rainflow` package.
"""

import numpy as np
import rainflow

import bsjax as bs

# Eight coupons at each of four stress ranges, in MPa, with runouts at two million cycles.
params = {"alpha": 0.4, "beta.Intercept": 28.0, "beta.log(stress)": -3.0}
truth = bs.Regression(bs.BirnbaumSaunders, "log(stress)", params)
ranges = np.repeat([100.0, 150.0, 220.0, 320.0], 8)
lives = truth.at(stress=ranges).quantile(np.random.default_rng(1).uniform(size=len(ranges)))
tests = bs.right_censored_sample(np.minimum(lives, 2e6), lives < 2e6, covariates={"stress": ranges})
fit = bs.fit(tests, formula="log(stress)")
print(fit, end="\n\n")

# Ten minutes of a strain gauge at 20 Hz, in MPa.
noise = np.random.default_rng(2).normal(size=12_000)
signal = 25 * np.convolve(noise, np.hanning(9), "same")
service = bs.Spectrum.from_pairs(rainflow.count_cycles(signal, binsize=5))
cycles_an_hour = 6 * service.cycles.sum()
print(f"{cycles_an_hour:,.0f} cycles an hour, with ranges up to {service.levels.max():.0f} MPa")

# The warning gives the share of the damage that is done outside the tested ranges.
b10 = bs.interval(fit, "b10", side="lower", at={"stress": service})
print(b10)
print(
    f"B10 is {b10.estimate / cycles_an_hour:.0f} hours of service, "
    f"and above {b10.low / cycles_an_hour:.0f} with 95% confidence."
)
