"""S-N curves on simulated tests: whether a fit finds the best maximum, and whether bounds cover.

python -m benchmarks.curves maxima [CURVE ...] [--replicates 1000]
python -m benchmarks.curves coverage [CURVE ...] [--replicates 4000] [--methods auto profile]
python -m benchmarks.curves size [--replicates 1000]

Each test has six levels and stops at ten million cycles. A sample with no bound counts as a miss.
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np

import bsjax as bs
from bsjax._estimation import parts
from bsjax._laws import relative
from bsjax._likelihood.blocks import blocks_of
from bsjax._likelihood.frame import Frame
from bsjax._likelihood.sums import Likelihood

STRESSES = [250.0, 270.0, 300.0, 340.0, 390.0, 450.0]
STRAINS = [0.0025, 0.003, 0.004, 0.006, 0.01, 0.02]
TRUTHS = {
    "basquin": bs.SN("basquin")(alpha=0.5, intercept=60.0, k=8.0),
    "knee": bs.SN("knee")(alpha=0.4, knee_stress=320.0, knee_life=5e5, k=5.0, k2=11.0),
    "stromeyer": bs.SN("stromeyer")(alpha=0.4, intercept=23.5, slope=-2.4, limit=225.0),
    "random-limit": bs.SN("random-limit")(
        alpha=0.3, intercept=23.5, slope=-2.4, limit=bs.LogNormal(np.log(225.0), 0.05)
    ),
    "coffin-manson": bs.SN("coffin-manson")(
        alpha=0.4, log_elastic=np.log(0.009), b=-0.085, log_plastic=np.log(0.5), c=-0.6
    ),
}
STRENGTH = bs.Strength(life=5e6, p=0.1)
OTHER_STARTS, KNEES = 16, 101


def design(name, repeats):
    levels = STRAINS if name == "coffin-manson" else STRESSES
    return bs.Design(bs.TypeI(repeats, 1e7), {"stress": levels})


def best_of_many(name, key, sample):
    """From starts scattered round the truth. For the knee, on a dense grid."""
    truth = TRUTHS[name]
    blocks = blocks_of(type(truth), sample)
    likelihood = Likelihood.fastest(type(truth), blocks, None)
    free = tuple(i for i, n in enumerate(truth.params) if n != "knee_stress")

    def height(start):
        return parts.climbed(likelihood, Frame.of(start, free, blocks), "newton", np.True_)[1]

    if name == "knee":
        knees = np.interp(np.linspace(0.05, 4.95, KNEES - 2), np.arange(6), STRESSES)
        moves = np.outer(np.log(knees / truth.knee_stress), [0, 1, -7, 0, 0])
        return jax.lax.map(lambda y: height(relative.displaced(truth, None, y)), moves).max()
    frame = Frame.of(truth, free, blocks)
    moves = 0.7 * jax.random.normal(key, (OTHER_STARTS, len(free)))
    # A limit's own e-fold would take it above the stresses.
    moves *= np.array([0.1 if n == "limit" else 1.0 for n in truth.params])[None]
    return jax.lax.map(lambda w: height(frame.law(tuple(w))), moves).max()


def maxima(name, args):
    def statistic(key, sample):
        fit = bs.fit(sample, type(TRUTHS[name]))
        return fit.code, jnp.asarray(best_of_many(name, key, sample) - fit.loglik)

    replicates = args.replicates or 1000
    codes, gaps = bs.simulate(statistic, TRUTHS[name], design(name, 4), replicates, progress=False)
    best, edge = np.sum((codes == 0) & (gaps < 1e-3)), np.sum(codes == bs.Status.NO_FINITE_MLE)
    lower, failed = np.sum((codes == 0) & ~(gaps < 1e-3)), np.sum(codes > 1)
    print(f"| {name} | best {best} | edge {edge} | lower {lower} | failed {failed} |", flush=True)


def coverage(name, args):
    truth = TRUTHS[name]
    for method in args.methods:

        def statistic(key, sample, method=method):
            fit = bs.fit(sample, type(truth))
            return *bs.interval(fit, STRENGTH, method, 0.8), fit.code

        plan, replicates = design(name, 5), args.replicates or 4000
        low, high, codes = bs.simulate(statistic, truth, plan, replicates, args.seed)
        covers, above = low <= STRENGTH(truth), high >= STRENGTH(truth)
        print(
            f"| {name} | {method} | lower {100 * covers.mean():.1f} | "
            f"upper {100 * above.mean():.1f} | no lower bound {np.isnan(low).sum()} | "
            f"no MLE {np.count_nonzero(codes)}, of which {covers[codes != 0].sum()} cover |",
            flush=True,
        )


def size(name, args):
    """`lack_of_fit` takes concrete samples, so these are fitted one at a time."""
    truth, plan = TRUTHS[name], design(name, 4)
    fits = (bs.fit(plan.sample(i, truth), type(truth)) for i in range(args.replicates or 1000))
    pvalues = np.array([bs.lack_of_fit(fit).pvalue for fit in fits])
    print(f"| {name} | a 5% test of lack of fit rejects {100 * np.mean(pvalues < 0.05):.1f}% |")


if __name__ == "__main__":
    parts_by_name = {"maxima": maxima, "coverage": coverage, "size": size}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts_by_name)
    parser.add_argument("curves", nargs="*")
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--methods", nargs="+", default=["auto"])
    args = parser.parse_args()
    for name in args.curves or (["basquin"] if args.part == "size" else TRUTHS):
        parts_by_name[args.part](name, args)
