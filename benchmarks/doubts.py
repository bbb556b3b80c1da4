"""What the warnings about rounding, batches and forecasts are worth, on samples drawn in NumPy.

    python -m benchmarks.doubts [TABLE ...] [--samples 400]

"coverage" is that of the default 95% intervals on rounded lives, with and without `resolution`.
"coarse", "type-ii", "regression" and "field" are the share of samples that the tests of fit reject
at 5%, and "batches" and "forecasts" the share that get a warning. Warnings and refusals need
concrete data, so Python loops here.
"""

import argparse
import warnings

import numpy as np
from scipy import stats

import bsjax as bs
from bsjax._estimation import batches, doubts
from bsjax._prediction import misfit
from bsjax._simulation.engine import replicate

UNITS = 60
# α, and the step as a share of αβ, which is near the standard deviation when α is small.
STEPS = [(0.05, 0.5), (0.05, 1.0), (0.05, 2.0), (1.0, 0.5)]


def to_steps(times, step):
    return step * np.maximum(np.round(times / step), 1)


def rounded_test(rng, plan, alpha, step):
    """The times and events of one test of lives with a median of 1, on a grid placed at random."""
    step, shift = alpha * step, 1 + alpha * step * rng.uniform(-0.5, 0.5) * (alpha < 0.5)
    law = stats.fatiguelife(alpha, scale=shift)
    lives = np.sort(shift * np.exp(2 * np.arcsinh(alpha * rng.standard_normal(UNITS) / 2)))
    if plan == "Type-II":
        return to_steps(np.minimum(lives, lives[29]), step), np.arange(UNITS) < 30, law
    stop = np.inf if plan == "complete" else to_steps(1 + alpha / 2, step)
    return np.where(lives <= stop, to_steps(lives, step), stop), lives <= stop, law


def with_plan(plan, times, failed):
    schemes = {
        "complete": bs.Complete(UNITS),
        "Type-I": bs.TypeI(UNITS, times.max()),
        "Type-II": bs.TypeII(UNITS, 30),
    }
    return bs.right_censored_sample(times, failed, schemes.get(plan))


def coverage(rng, samples):
    def ends(index, inputs):
        times, failed, step = inputs
        sample = bs.right_censored_sample(times[index], failed[index])
        fits = bs.fit(sample), bs.fit(sample, resolution=step)
        return [[tuple(one) for one in bs.intervals(f, ["alpha", "b10"]).values()] for f in fits]

    print("| plan | α | step/αβ | warned | exact: α, B10 | with resolution: α, B10 | no fit |")
    for plan in ("complete", "Type-I", "Type-II"):
        for alpha, step in STEPS[plan != "complete" :]:
            drawn = [rounded_test(rng, plan, alpha, step) for _ in range(samples)]
            times, failed, laws = zip(*drawn, strict=True)
            truth = np.array([[alpha] * samples, [law.kwds["scale"] for law in laws]])
            truth[1] *= stats.fatiguelife(alpha).ppf(0.1)
            inputs = np.array(times), np.array(failed), np.float64(alpha * step)
            found = np.array(replicate(ends, inputs, samples, batch_size=8, progress=False))
            low, high = found[:, :, 0], found[:, :, 1]
            exists = ~np.isnan(low + high)
            rates = 100 * ((low <= truth) & (truth <= high)).sum(-1) / exists.sum(-1)
            some = (bs.right_censored_sample(*one[:2]) for one in drawn[:200])
            biases = np.array([doubts.coarseness(bs.BirnbaumSaunders, s).bias for s in some])
            cells = [", ".join(f"{rate:.1f}" for rate in pair) for pair in rates]
            warned, lacking = np.mean(biases > doubts.MOST_BIAS), np.mean(~exists[1, 0])
            show(plan, alpha, step, f"{warned:.0%}", *cells, f"{lacking:.0%}")


def rejections(label, fits):
    pvalues, refused = [], 0
    for seed, fit in enumerate(fits):
        try:
            tests = bs.gof_tests(fit, replicates=39, seed=seed)
            pvalues.append({name: test.pvalue for name, test in tests.items()})
        except (bs.DataError, bs.FitError):
            refused += 1
    names = pvalues[0] if pvalues else ()
    rates = [f"{n} {100 * np.mean([p[n] <= 0.05 for p in pvalues]):.1f}" for n in names]
    show(label, ", ".join(rates), f"{len(pvalues)} tested, {refused} refused")


def quick_fit(sample, family=bs.BirnbaumSaunders, **options):
    return bs.fit(sample, family, solver="newton", throw=False, **options)


def coarse(rng, samples, plans=("complete", "Type-I")):
    """A fit with `resolution` has the same test, so only the regressions are given one."""
    for plan in plans:
        for alpha, step in STEPS[1:]:
            drawn = (rounded_test(rng, plan, alpha, step)[:2] for _ in range(samples))
            fits = (quick_fit(with_plan(plan, *one)) for one in drawn)
            rejections(f"{plan}, α {alpha}, step {step}αβ", fits)


def coarse_type_ii(rng, samples):
    coarse(rng, samples, ["Type-II"])


def coarse_regression(rng, samples):
    x = np.repeat([0.0, 0.5, 1.0], 10)
    for step in (1.0, 2.0):
        noise = rng.standard_normal((samples, 30)) + step * rng.uniform(size=(samples, 1))
        lives = to_steps(np.exp(0.5 * x + 0.05 * noise), 0.06 * step)
        drawn = (bs.complete_sample(one, covariates={"x": x}) for one in lives)
        fits = (quick_fit(one, bs.LogNormal, formula="x", resolution=0.06 * step) for one in drawn)
        rejections(f"regression, step {step}σ", fits)


def fleet(rng, units, scale, share=1.0, ages=None, rounded=False):
    """Weibull lives of shape 1.5 in a `share` of the units, at staggered ages up to 1."""
    age = rng.uniform(size=units) if ages is None else rng.integers(1, ages + 1, units) / ages
    lives = np.where(rng.uniform(size=units) < share, scale * rng.weibull(1.5, units), np.inf)
    times = np.where(lives < age, to_steps(lives, 1 / ages) if rounded else lives, age)
    signed, counts = np.unique(np.where(lives < age, times, -times), return_counts=True)
    return bs.right_censored_sample(abs(signed), signed > 0, counts=counts)


FLEETS = {
    "100 units, 30 failures": {"units": 100, "scale": 1.0},
    "2,000 units, 10 failures, 24 ages": {"units": 2000, "scale": 19.0, "ages": 24},
    "2,000 units, 70 failures": {"units": 2000, "scale": 5.0},
    "20,000 units, 100 failures, 24 ages": {"units": 20_000, "scale": 19.0, "ages": 24},
    "the same, but only 0.7% can fail": {"units": 20_000, "scale": 0.3, "ages": 24, "share": 0.007},
}


def field(rng, samples):
    monthly = {"units": 20_000, "scale": 19.0, "ages": 24, "rounded": True}
    for label, options in (FLEETS | {"20,000 units, lives in 24 steps": monthly}).items():
        rejections(label, (quick_fit(fleet(rng, **options), bs.Weibull) for _ in range(samples)))


def forecasts(rng, samples):
    for label, options in FLEETS.items():
        fits = (quick_fit(fleet(rng, **options), bs.Weibull) for _ in range(samples))
        warned = [bool(misfit.misfit_of(fit).doubt) for fit in fits if fit.converged]
        show(label, f"{100 * np.mean(warned):.1f}")
    for alpha, stop in (0.5, np.inf), (0.5, 0.6), (1.5, 0.3):
        lives = stats.fatiguelife(alpha).rvs((samples, 200), random_state=rng)
        fits = (quick_fit(bs.right_censored_sample(np.minimum(t, stop), t < stop)) for t in lives)
        warned = [bool(misfit.misfit_of(fit).doubt) for fit in fits if fit.converged]
        show(f"200 units, α {alpha}, stop {stop}", f"{100 * np.mean(warned):.1f}")


def batch_warnings(rng, samples):
    """Batch means scatter by `spread` times the scatter within a batch."""
    cases = [(3, 6, np.inf, 0), (5, 20, np.inf, 0), (40, 50, -2, 0), (3, 6, np.inf, 1)]
    for count, size, last_score, spread in cases:
        batch, warned = np.repeat(np.arange(count), size), []
        stops = np.exp(last_score - np.linspace(0, 1, count))[batch]
        for _ in range(samples):
            lives = np.exp(rng.normal(spread * rng.standard_normal(count)[batch]))
            sample = bs.right_censored_sample(np.minimum(lives, stops), lives < stops)
            tests = batches.batch_tests(quick_fit(sample, bs.Weibull), {"batch": batch})
            warned += [test.differ for test in tests.values()]
        label = f"{count} batches of {size}, last stop at z = {last_score}, spread {spread}"
        show(label, f"{100 * np.mean(warned):.1f}")


def show(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main():
    tables = {"coverage": coverage, "coarse": coarse, "type-ii": coarse_type_ii}
    tables |= {"regression": coarse_regression, "field": field}
    tables |= {"batches": batch_warnings, "forecasts": forecasts}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--samples", type=int, default=400)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"standard error of a rate of 5%: {100 * (0.05 * 0.95 / args.samples) ** 0.5:.2f}")
    for name in args.tables:
        print(f"\n{name}")
        tables[name](np.random.default_rng(0), args.samples)


if __name__ == "__main__":
    main()
