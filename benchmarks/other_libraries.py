"""Put the same questions to bsjax, SciPy, SurPyval and lifelines, for docs/comparison.md.

    python benchmarks/other_libraries.py [LIBRARY ...]

It asks each library that is installed, so the others can have an environment of their own. A call
that raises is shown with its error. A feature that has no call is searched for by name in the
library's source, which can show where it is but cannot prove that it is absent.
"""

import importlib
import importlib.util
import re
import sys
import warnings
from pathlib import Path

import numpy as np

DATA = Path(__file__).parents[1] / "bsjax" / "datasets"
SEARCHES = {
    "Birnbaum-Saunders": r"birnbaum.saunders",
    "progressive plans": r"progressive(ly)?.(type|censor)",
    "Cox-Snell or Firth": r"cox.snell.{0,20}(bias|correct)|firth",
    "r*": r"barndorff|modified.{0,12}likelihood.root",
    "Bartlett correction": r"bartlett.(correct|factor|adjust)",
    "JAX": r"^\s*(import|from) jax",
}


def rows(name):
    """The lower ends, upper ends and counts of a bundled data set."""
    table = np.genfromtxt(DATA / f"{name}.csv", delimiter=",", names=True)
    if "lower" in table.dtype.names:
        upper = np.where(np.isnan(table["upper"]), np.inf, table["upper"])
        return np.nan_to_num(table["lower"]), upper, table["count"].astype(int)
    times, removed = table["time"], table["removed"].astype(int)
    lower, upper = np.tile(times, 2), np.append(times, np.inf * times)
    counts = np.append(np.ones_like(removed), removed)
    return lower[counts > 0], upper[counts > 0], counts[counts > 0]


def units(name):
    lower, upper, counts = rows(name)
    return np.repeat(lower, counts), np.repeat(upper, counts)


def ask_bsjax(bs):
    def fit(name, family="birnbaum-saunders"):
        return bs.fit(bs.datasets.load(name), family)

    fluid = fit("insulating_fluid")
    return {
        "progressive fit": lambda: fluid.params,
        "interval fit": lambda: fit("turbine_cracks").params,
        "no finite maximum": lambda: fit("no_finite_mle").params,
        "Weibull fit": lambda: fit("insulating_fluid", "weibull").params,
        "standard errors": lambda: fluid.se,
        "B10, profile": lambda: tuple(bs.interval(fluid, "b10", "profile")),
        "bias correction": lambda: bs.correct_bias(fluid, "cox-snell").params,
        "goodness of fit, censored": lambda: bs.gof_test(fluid, "ad", replicates=199).pvalue,
    }


def ask_scipy(_):
    from scipy import stats

    def data(name):
        return stats.CensoredData.interval_censored(*units(name))

    def fit(name, law=stats.fatiguelife):
        return law.fit(data(name), floc=0)[::2]

    def goodness(sample):
        options = {"known_params": {"loc": 0}, "n_mc_samples": 19}
        return stats.goodness_of_fit(stats.fatiguelife, sample, **options).pvalue

    return {
        "progressive fit": lambda: fit("insulating_fluid"),
        "interval fit": lambda: fit("turbine_cracks"),
        "no finite maximum": lambda: fit("no_finite_mle"),
        "Weibull fit": lambda: fit("insulating_fluid", stats.weibull_min),
        "goodness of fit, complete": lambda: goodness(np.unique(units("insulating_fluid")[0])),
        "goodness of fit, censored": lambda: goodness(data("insulating_fluid")),
        "Kaplan-Meier": lambda: stats.ecdf(data("insulating_fluid")).sf.probabilities[-1],
        "Turnbull": lambda: stats.ecdf(data("turbine_cracks")).sf.probabilities[-1],
    }


def ask_surpyval(sp):
    from surpyval.test_planning import life_test_precision

    def fit(name, law=sp.BirnbaumSaunders, **options):
        lower, upper, counts = rows(name)
        return law.fit(xl=lower, xr=upper, n=counts, **options)

    def goodness():
        report = str(fluid.diagnose(n_boot=19, random_state=0))
        return [line.strip() for line in report.splitlines() if re.search("(?i)anderson", line)]

    def regression():
        times = np.unique(rows("wood_beams")[0])
        return sp.WeibullAFT.fit(x=times, Z=np.arange(len(times))[:, None] % 2).params

    fluid, weibull = fit("insulating_fluid"), fit("insulating_fluid", sp.Weibull)
    return {
        "progressive fit": lambda: fluid.params,
        "interval fit": lambda: fit("turbine_cracks").params,
        "no finite maximum": lambda: fit("no_finite_mle").params,
        "Weibull fit": lambda: weibull.params,
        "standard errors": fluid.standard_errors,
        "B10, Wald": lambda: fluid.quantile_cb(0.1),
        "B10, profile": lambda: fluid.quantile_cb(0.1, method="lr"),
        "B10, bootstrap": lambda: fluid.quantile_cb(0.1, method="bootstrap", n_boot=40),
        "B10, pivotal": lambda: fluid.quantile_cb(0.1, method="pivotal", n_sim=199),
        "bias correction": lambda: fluid.rba().params,
        "bias correction, Weibull": lambda: weibull.rba().params,
        "goodness of fit, censored": goodness,
        "Turnbull": lambda: fit("turbine_cracks", sp.Turnbull).R[-3:],
        "test planning": lambda: life_test_precision(sp.Weibull, [10, 2], 20, failures=8),
        "truncation": lambda: fit("insulating_fluid", tl=0.1).params,
        "regression": regression,
    }


def ask_lifelines(ll):
    import pandas as pd

    times, upper = units("insulating_fluid")
    failed = np.isfinite(upper)
    weibull = ll.WeibullFitter().fit(times, failed)
    frame = pd.DataFrame({"time": times, "failed": failed, "x": np.arange(len(times)) % 2})
    cracks = units("turbine_cracks")
    return {
        "fitters": lambda: [name for name in dir(ll) if name.endswith("Fitter")],
        "Weibull fit": lambda: (weibull.rho_, weibull.lambda_),
        "Weibull interval fit": lambda: ll.WeibullFitter().fit_interval_censoring(*cracks).rho_,
        "standard errors": lambda: weibull.summary["se(coef)"].to_dict(),
        "survival, Wald": lambda: weibull.confidence_interval_survival_function_.iloc[0].tolist(),
        "Turnbull": lambda: (
            ll.KaplanMeierFitter().fit_interval_censoring(*cracks).survival_function_.values[-3:]
        ),
        "truncation": lambda: ll.WeibullFitter().fit(times, failed, entry=0 * times + 0.1).rho_,
        "regression": lambda: ll.WeibullAFTFitter().fit(frame, "time", "failed").params_.values,
    }


def answer(question):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            text = " ".join(str(question()).split())[:500]
        except Exception as error:
            text = f"raises {type(error).__name__}: {str(error)[:160]}"
    return text + "".join(f"\n      warns: {w.message!s:.200}" for w in caught[:1])


def search(library):
    root = Path(library.__file__).parent / ("stats" if library.__name__ == "scipy" else "")
    paths = (path for path in root.rglob("*.py") if "tests" not in path.parts)
    sources = {path.name + f" ({path.parent.name})": path.read_text("utf-8") for path in paths}
    for feature, pattern in SEARCHES.items():
        found = [name for name, text in sources.items() if re.search(f"(?im){pattern}", text)]
        print(f"  source mentions {feature}: {', '.join(found[:4]) or 'nowhere'}")


def main(names):
    askers = {
        "bsjax": ask_bsjax,
        "scipy": ask_scipy,
        "surpyval": ask_surpyval,
        "lifelines": ask_lifelines,
    }
    for name in names or askers:
        if importlib.util.find_spec(name) is None:
            print(f"{name} is not installed")
            continue
        library = importlib.import_module(name)
        print(name, library.__version__)
        for title, question in askers[name](library).items():
            print(f"  {title}: {answer(question)}", flush=True)
        search(library)


if __name__ == "__main__":
    main(sys.argv[1:])
