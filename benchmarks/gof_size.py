"""How often each goodness-of-fit test rejects at 5% when the model is true.

    python benchmarks/gof_size.py [--tables plans clocks rounded models] [--replicates 10000]

Every sample gets the whole test, with its own simulated null law. A star marks a rate outside
5 ± 0.7%. "no fit" is the share of samples without an estimate, which cannot be tested, and
"flagged" the share whose result says that the rounding is too coarse: censored ones are not tested.
"""

import argparse

import jax.numpy as jnp
import numpy as np

import bsjax as bs

METHODS = ("kl", "ks", "kuiper", "cvm", "ad", "km", "cb-cvm", "cb-ad")
ALPHAS = (0.25, 1.5)


def plans(n):
    """Complete, and three ways to withdraw half of the units."""
    m = n // 2
    return {
        "complete": bs.Complete(n),
        "early": bs.ProgressiveTypeII([m] + [0] * (m - 1)),
        "even": bs.ProgressiveTypeII([1] * m),
        "late": bs.TypeII(n, m),
    }


def plan_cells():
    for n in (10, 50):
        for name, scheme in plans(n).items():
            for alpha in ALPHAS:
                yield f"{n}, {name}", alpha, scheme, None


def clock_cells():
    for alpha in ALPHAS:
        yield "20, Type-I at the median", alpha, bs.TypeI(20, 1.0), None
    for alpha in ALPHAS:
        censoring = bs.BirnbaumSaunders(alpha, 1.0)
        yield "20, half censored at random", alpha, bs.RandomCensoring(20, censoring), None


def rounded_cells():
    """A step is a share of αβ, which is near the standard deviation when α is small."""
    for name in ("complete", "even"):
        scheme = plans(50)[name]
        for alpha in ALPHAS:
            for share in (0.02, 0.1, 0.5):
                yield f"50, {name}, step {share}αβ", alpha, scheme, np.array([share * alpha, 0])
            yield f"50, {name}, 2 digits", alpha, scheme, np.array([0.0, 2])


def model_cells():
    """Regressions and late entry. A sample whose label says "unknown" loses its scheme."""
    params = {"alpha": 0.5, "beta.Intercept": 0.0, "beta.x": -2.0}
    line, x = bs.Regression(bs.BirnbaumSaunders, "x", params), {"x": np.array([0.0, 0.5, 1.0])}
    designs = {
        "one runout time": bs.Design(bs.TypeI(8, 0.8), x),
        "a stop at each median": bs.Design([bs.TypeI(8, t) for t in np.exp(-2 * x["x"])], x),
    }
    for label, design in designs.items():
        yield f"24, regression, {label}", line, design, None
        yield f"24, regression, {label}, unknown", line, design, None
    late = bs.RandomCensoring(24, bs.BirnbaumSaunders(0.5, 1.2))
    late = bs.LateEntry(late, np.linspace(0, 0.8, 24))
    yield "24, late entry, random censoring, unknown", 0.5, late, None


def rounded(sample, rule):
    """Round to a step, but not to zero, or to a number of significant digits."""
    times, (step, digits) = sample.exact.times, jnp.asarray(rule)
    step = jnp.where(digits > 0, 10 ** (jnp.floor(jnp.log10(times)) + 1 - digits), step)
    times = step * jnp.maximum(jnp.round(times / step), 1)
    if sample.right is None:
        return bs.complete_sample(times)
    return bs.progressive_sample(times, sample.scheme.removals)


def row(label, truth, scheme, rule, seed, args):
    dist = truth if isinstance(truth, bs.Regression) else bs.BirnbaumSaunders(truth, 1.0)
    alpha, formula = dist.params["alpha"], getattr(dist, "formulas", None)
    resolution = 0 if rule is None else None

    def pvalues(key, sample):
        sample = sample.with_scheme(None) if label.endswith("unknown") else sample
        fit = bs.fit(sample if rule is None else rounded(sample, rule), formula=formula)
        tests = bs.gof_tests(fit, replicates=args.inner, seed=key, resolution=resolution)
        coarse = next(iter(tests.values())).coarse
        return {name: test.pvalue for name, test in tests.items()}, fit.converged, coarse

    found, converged, coarse = bs.simulate(pvalues, dist, scheme, args.replicates, seed=seed)
    rates = {name: 100 * np.mean(p[~np.isnan(p)] <= 0.05) for name, p in found.items()}
    cells = {name: f"{rate:.1f}" + "*" * int(abs(rate - 5) > 0.7) for name, rate in rates.items()}
    columns = [label, alpha, *(cells.get(name, "") for name in METHODS)]
    last = f"{100 * np.mean(~converged):.1f}" if rule is None else f"{100 * coarse.mean():.0f}"
    return f"| {' | '.join(map(str, columns))} | {last} |"


def main():
    tables = {"plans": plan_cells, "clocks": clock_cells, "rounded": rounded_cells}
    tables["models"] = model_cells
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--inner", type=int, default=99)
    args = parser.parse_args()
    print(f"standard error of a rate of 5%: {100 * (0.05 * 0.95 / args.replicates) ** 0.5:.2f}")
    for table in args.tables:
        last = "flagged" if table == "rounded" else "no fit"
        print(f"\n| n, plan | α | {' | '.join(METHODS)} | {last} |")
        print("|---|" + "--:|" * (len(METHODS) + 2))
        for seed, cell in enumerate(tables[table]()):
            print(row(*cell, seed, args), flush=True)


if __name__ == "__main__":
    main()
