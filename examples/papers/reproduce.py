"""Rerun the five papers' studies and compare them with the printed figures.

    python examples/papers/reproduce.py --out papers            # all; run it again to resume
    python examples/papers/reproduce.py --out papers santos     # some

A figure agrees when ours is within three combined standard errors of it. The combination is of
our Monte Carlo error, the paper's (ours, scaled to its replicates) and its rounding. Every
comparison goes to OUT/comparison.csv.
"""

import argparse
import collections
import csv
import math
import sys
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import bsjax as bs

HERE = Path(__file__).parent
STUDIES = sorted(path.stem for path in HERE.glob("*.toml"))
RATES = ("coverage", "miss_below", "miss_above", "rejection")
KEY = ("truth", "n", "method", "target", "level", "measure")

# Printed headings that the numbers show to mean something else: (study, table, heading).
REREAD = {
    **{("ermac", table, "variance"): "sd" for table in "13"},
    **{("ermac", table, "mse"): "sd" for table in "13"},
    **{("santos", table, "relative_bias"): "-relative_bias" for table in "1234"},
}


class Comparison(NamedTuple):
    study: str
    table: str
    truth: str
    n: int
    method: str
    target: str
    level: str
    measure: str
    printed: str
    ours: float
    mcse: float
    z: float
    agrees: bool
    z_if_reread: float


def printed_figures(name):
    """The printed rows that a study file answers."""
    path = HERE / "printed" / f"{name.removesuffix('_resampled')}.csv"
    if not path.exists():
        return []
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        values = row["truth"].split()
        law = (
            "weibull(shape={}, scale={})"
            if name == "santos"
            else "birnbaum-saunders(alpha={}, beta={})"
        )
        row["truth"] = law.format(*values)
    return rows


def our_figures(result):
    figures = {}
    for row in result.rows:
        key = tuple("" if row[column] is None else str(row[column]) for column in KEY)
        figures[key] = row
        if row["measure"] == "kurtosis":
            figures[*key[:-1], "raw_kurtosis"] = row | {"value": row["value"] + 3}
        if row["measure"] == "relative_bias":
            figures[*key[:-1], "-relative_bias"] = row | {"value": -row["value"]}
    return figures


def z_score(printed, ours, paper_replicates):
    value, step = float(printed), 10.0 ** Decimal(printed).as_tuple().exponent
    mine = ours["replicates"]
    if ours["measure"] in RATES:
        # Pooled, or a rate of zero on our side would claim to have no error.
        share = (value * paper_replicates + ours["value"] * mine) / (paper_replicates + mine)
        variance = share * (1 - share) * (1 / mine + 1 / paper_replicates)
    else:
        variance = ours["mcse"] ** 2 * (1 + mine / paper_replicates)
    return (ours["value"] - value) / math.sqrt(variance + step**2 / 12)


def compare(name, result):
    """Compare every printed figure whose cell and method the result holds."""
    ours = our_figures(result)
    paper_replicates = tomllib.loads((HERE / f"{name}.toml").read_text("utf-8"))["replicates"]
    comparisons = []
    for row in printed_figures(name):
        key = tuple(row[column] for column in KEY)
        if key in ours:
            reread = ours[*key[:-1], REREAD.get((name, row["table"], key[-1]), key[-1])]
            z, z_reread = (
                z_score(row["printed"], r, paper_replicates) for r in (ours[key], reread)
            )
            figures = row["printed"], ours[key]["value"], ours[key]["mcse"], z
            verdicts = abs(z) <= 3, z_reread
            comparisons.append(Comparison(name, row["table"], *key, *figures, *verdicts))
    return comparisons


def report(name, comparisons):
    if not comparisons:
        return f"{name}: no printed figures to compare; ours are in its summary.md"
    differing = [c for c in comparisons if not c.agrees]
    lines = [f"{name}: {len(comparisons) - len(differing)} of {len(comparisons)} figures agree"]
    if any(c.z != c.z_if_reread for c in comparisons):
        lines[0] += f" ({sum(abs(c.z_if_reread) <= 3 for c in comparisons)} with headings reread)"
    groups = collections.defaultdict(list)
    for c in differing:
        groups[c.method, c.target, c.measure].append(c)
    for (method, target, measure), group in sorted(groups.items()):
        worst = max(group, key=lambda c: abs(c.z))
        level = f", level {worst.level}" if worst.level else ""
        lines.append(
            f"  {method} {target} {measure}: {len(group)} differ. Worst: Table {worst.table}, "
            f"{worst.truth}, n = {worst.n}{level}: printed {worst.printed}, "
            f"ours {worst.ours:.4g} (z = {worst.z:.1f})"
        )
    return "\n".join(lines)


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"of: {', '.join(STUDIES)}")
    parser.add_argument("--out", type=Path, required=True, help="the folder for results")
    parser.add_argument("--replicates", type=int, help="in place of the published number")
    args = parser.parse_args(argv)
    for name in set(args.studies) - set(STUDIES):
        parser.error(f"unknown study {name!r}. Choose from: {', '.join(STUDIES)}")
    changes = {} if args.replicates is None else {"replicates": args.replicates}
    everything = []
    for name in args.studies or STUDIES:
        study = bs.Study.from_file(HERE / f"{name}.toml", **changes)
        comparisons = compare(name, bs.run_study(study, args.out / name))
        print(report(name, comparisons), flush=True)
        everything += comparisons
    with (args.out / "comparison.csv").open("w", newline="") as file:
        csv.writer(file).writerows([Comparison._fields, *everything])


if __name__ == "__main__":
    try:
        main()
    except bs.DataError as error:
        sys.exit(f"reproduce.py: {error}")
