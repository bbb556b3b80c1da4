"""The power of the goodness-of-fit tests at 5% against Mendonça's six alternatives.

    python benchmarks/gof_power.py [--replicates 2500] [--inner 199]

The family under test is Birnbaum-Saunders. Every sample gets the whole test, with its own simulated
null law. "no fit" is the share of samples without an estimate, which are left out of the rates.
"""

import argparse

import bsjax as bs

METHODS = ("kl", "ks", "kuiper", "cvm", "ad", "km", "cb-cvm", "cb-ad")
ALTERNATIVES = {
    "Gamma(3, 1)": bs.Gamma(3, 1),
    "GeneralisedExponential(0.5, 1)": bs.GeneralisedExponential(0.5, 1),
    "Beta(2, 1)": bs.Beta(2, 1),
    "Pareto(2, 1)": bs.Pareto(2, 1),
    "Weibull(2, 1)": bs.Weibull(2, 1),
    "HalfNormal(1)": bs.HalfNormal(1),
}
PLANS = {"20, complete": bs.Complete(20), "20 of 40, even": bs.ProgressiveTypeII([1] * 20)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=2500)
    parser.add_argument("--inner", type=int, default=199)
    args = parser.parse_args()
    print(f"standard errors are at most {50 / args.replicates**0.5:.1f}\n")
    print(f"| plan | alternative | {' | '.join(METHODS)} | no fit |")
    print("|---|---|" + "--:|" * (len(METHODS) + 1))
    for plan, scheme in PLANS.items():
        for seed, (name, law) in enumerate(ALTERNATIVES.items()):
            found = bs.gof_power(
                law, scheme, replicates=args.replicates, null_replicates=args.inner, seed=seed
            )
            rates = [f"{100 * found[m]:.0f}" if m in found.methods else "" for m in METHODS]
            failed = 100 * found.failed["ad"] / args.replicates
            print(f"| {plan} | {name} | {' | '.join(rates)} | {failed:.0f} |", flush=True)


if __name__ == "__main__":
    main()
