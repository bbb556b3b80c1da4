"""The reference values, and the mpmath fit that regenerates their estimates without bsjax.

python tests/reference/estimates.py
"""

import csv
import json
from pathlib import Path

import mpmath as mp

HERE = Path(__file__).parent
REFERENCE = json.loads((HERE / "values.json").read_text())
FITTED = [name for name, values in REFERENCE.items() if "alpha" in values and name != "about"]


def rows_of(name):
    """(lower, upper, count) for each row of a bundled data set."""
    with open(HERE.parents[1] / "bsjax" / "datasets" / f"{name}.csv") as file:
        for row in csv.DictReader(file):
            lower = mp.mpf(row.get("time") or row["lower"])
            upper = mp.inf if row.get("event") == "0" else mp.mpf(row.get("upper", lower))
            yield lower, upper, int(row.get("count", 1))
            yield lower, mp.inf, int(row.get("removed", 0))


def loglik(alpha, beta, rows):
    def z(t):
        return (mp.sqrt(t / beta) - mp.sqrt(beta / t)) / alpha if t else -mp.inf

    def term(lower, upper):
        if lower != upper:
            return mp.log(mp.ncdf(-z(lower)) - mp.ncdf(-z(upper)))
        slope = (mp.sqrt(lower / beta) + mp.sqrt(beta / lower)) / (2 * alpha * lower)
        return mp.log(mp.npdf(z(lower)) * slope)

    return mp.fsum(count * term(lower, upper) for lower, upper, count in rows if count)


def estimate(name):
    """alpha, beta and the log-likelihood, by Newton from the reference rounded to two digits."""
    with mp.workdps(40):
        rows = list(rows_of(name))

        def score(*point):
            return [mp.diff(lambda a, b: loglik(a, b, rows), point, n) for n in ((1, 0), (0, 1))]

        start = [mp.mpf(f"{REFERENCE[name][key]:.2g}") for key in ("alpha", "beta")]
        alpha, beta = mp.findroot(score, start)
        return float(alpha), float(beta), float(loglik(alpha, beta, rows))


if __name__ == "__main__":
    for name in FITTED:
        print(name, *estimate(name))
