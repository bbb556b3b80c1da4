"""Coverage of 95% intervals and lower bounds under laws made of laws, histories and S-N curves.

python -m benchmarks.coverage_composed [CELL ...] [--replicates 10000] [--methods auto profile]

A cell is chosen by the start of its name. A sample with no interval counts as a miss.
"""

import argparse
from typing import NamedTuple

import numpy as np

import bsjax as bs

BS = bs.BirnbaumSaunders
RISKS = bs.CompetingRisks(crack=BS(0.5, 900.0), wear=bs.Weibull(1.4, 1300.0))
TWINS = bs.CompetingRisks(a=BS(0.5, 1.0), b=BS(0.8, 1.0))
LIMITED = bs.LimitedFailure(bs.Weibull(1.5, 1.0), share=0.2)
MIXTURE = bs.Mixture(early=BS(0.5, 1.0), late=BS(0.3, 5.0), shares=[0.4])
GROUPS = {"group": ["load", "strength"]}
BOTH = {"alpha": "C(group)", "beta": "C(group)"}
PAIR = bs.Regression(
    BS,
    BOTH,
    {
        "alpha.Intercept": -1.0,
        "alpha.C(group)[T.strength]": -0.3,
        "beta.Intercept": 0.0,
        "beta.C(group)[T.strength]": 0.5,
    },
    GROUPS,
)
POWER = bs.Regression(
    BS, "log(stress)", {"alpha": 0.5, "beta.Intercept": 16.0, "beta.log(stress)": -2.5}
)
# A third of the units fail in each step.
STEP, USE = {"stress": bs.Steps([100, 150], [72])}, {"stress": 80}


def chance(model):
    return bs.chance_below(model.at(group="load"), model.at(group="strength"))


class Cell(NamedTuple):
    truth: object
    scheme: object
    target: object
    formula: object = None
    at: object = None


CELLS = {
    "risks, complete": Cell(RISKS, bs.Complete(20), "b10"),
    "risks, 20 of 30": Cell(RISKS, bs.TypeII(30, 20), "b10"),
    "risks, progressive": Cell(TWINS, bs.ProgressiveTypeII([1] * 20), "b10"),
    "limited, levelled off": Cell(LIMITED, bs.TypeI(100, 5.0), "share"),
    "limited, stopped at 90%": Cell(LIMITED, bs.TypeI(111, 1.75), "share"),
    "two samples, complete": Cell(PAIR, bs.Design(bs.Complete(10), GROUPS), chance, BOTH),
    "two samples, 10 of 15": Cell(PAIR, bs.Design(bs.TypeII(15, 10), GROUPS), chance, BOTH),
    "mixture, B10": Cell(MIXTURE, bs.Complete(40), "b10"),
    "mixture, share": Cell(MIXTURE, bs.Complete(40), "early.share"),
    "step, Type-I": Cell(POWER, bs.Design(bs.TypeI(30, 86.0), STEP), "b10", "log(stress)", USE),
    "step, Type-II": Cell(POWER, bs.Design(bs.TypeII(30, 20), STEP), "b10", "log(stress)", USE),
    "step, raised at a failure": Cell(
        POWER, bs.RaisedAtFailure(bs.TypeII(30, 20), [100, 150], [10]), "b10", "log(stress)", USE
    ),
}


def true_value(cell):
    if callable(cell.target):
        return cell.target(cell.truth)
    if cell.target in cell.truth.params:
        return cell.truth.params[cell.target]
    return (cell.truth.at(**cell.at) if cell.at else cell.truth).quantile(0.1)


def measure(name, cell, method, replicates):
    form = cell.truth.family if cell.formula else type(cell.truth)

    def statistic(key, sample):
        fit = bs.fit(sample, form, formula=cell.formula)
        found = bs.interval(fit, cell.target, method, [0.95, 0.9], at=cell.at)
        return found.low, found.high, fit.code

    low, high, codes = bs.simulate(statistic, cell.truth, cell.scheme, replicates, progress=False)
    truth = true_value(cell)
    shares = [(low[:, 0] <= truth) & (truth <= high[:, 0]), low[:, 1] <= truth, truth <= high[:, 1]]
    counts = np.isnan(low[:, 0] + high[:, 0]).sum(), np.count_nonzero(codes)
    figures = [*(f"{100 * share.mean():.1f}" for share in shares), *map(str, counts)]
    print(f"| {name} | {method} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", default=[""])
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--methods", nargs="+", default=["auto", "profile", "wald"])
    args = parser.parse_args()
    print("| cell | method | interval | lower bound | upper bound | no interval | no MLE |")
    print("|---|---|" + "--:|" * 5)
    for name, cell in CELLS.items():
        for method in args.methods if name.startswith(tuple(args.cells)) else ():
            measure(name, cell, method, args.replicates)
