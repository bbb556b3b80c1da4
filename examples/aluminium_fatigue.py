"""From the fatigue lives of 101 aluminium coupons to the life that 90% of them will reach."""

import bsjax as bs

lives = bs.datasets.load("aluminium_31kpsi")  # thousands of cycles
fit = bs.fit(lives)
print(fit, end="\n\n")

# Shortcut tests that simulate nothing. `bs.gof_tests(fit)` runs the simulated ones.
print(bs.gof_test(fit, "cb-ad"), end="\n\n")

corrected = bs.correct_bias(fit, "ng")
print(f"alpha without its bias: {corrected.params['alpha']:.4f}")

b10 = bs.interval(fit, "b10")
print(b10)
print(f"B10 is {b10.estimate:.1f} thousand cycles, and above {b10.low:.1f} with 97.5% confidence.")
