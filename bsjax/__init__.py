"""Birnbaum-Saunders fatigue-life inference on JAX.

Public names load on first use, so that the command line can answer `--help` without JAX.
`__init__.pyi` lists them again for type checkers, and a test holds the two lists together.
"""

import importlib

from bsjax._version import __version__ as __version__

_PUBLIC = {
    "_errors": ["DataError", "DataWarning", "FitError", "PosteriorWarning", "ReplicateWarning"],
    "_laws.base": ["Family"],
    "_laws.birnbaum_saunders": ["BirnbaumSaunders"],
    "_laws.birnbaum_saunders_t": ["BirnbaumSaundersT"],
    "_laws.competing": ["CompetingRisks", "chance_below"],
    "_laws.mixture": ["Mixture"],
    "_laws.limited": ["LimitedFailure"],
    "_laws.histories": ["Ramp", "Spectrum", "Steps"],
    "_laws.sn": ["SN"],
    "_laws.endurance": ["above_limit"],
    "_laws.random_limit": ["random_limit"],
    "_inference.strength": ["Strength"],
    "_inference.curves": ["compare_curves", "design_curve", "lack_of_fit"],
    "_data.raised": ["RaisedAtFailure"],
    "_data.stacking": ["stack"],
    "_data.joint": ["JointProgressive"],
    "_inference.classical_tests": ["gradient_test", "score_test", "wald_test"],
    "_data.sample": ["Sample"],
    "_data.scheme": ["Scheme"],
    "_data.complete": ["Complete"],
    "_data.type_ii": ["TypeII"],
    "_data.progressive": ["ProgressiveTypeII"],
    "_data.constructors": [
        "complete_sample",
        "interval_sample",
        "progressive_sample",
        "right_censored_sample",
        "weighted_sample",
    ],
    "_data.design": ["Design"],
    "_data.late_entry": ["LateEntry"],
    "_laws.model": ["Model"],
    "_laws.regression": ["Regression"],
    "_likelihood.loglik": ["loglik", "observed_information", "score"],
    "_likelihood.expected": ["expected_information"],
    "_estimation.fit": ["fit"],
    "_estimation.result": ["Fit"],
    "_estimation.status": ["Status"],
    "_io.read": ["read", "read_history"],
    "_studies.study": ["Study"],
    "_studies.run": ["run_study"],
    "_studies.result": ["StudyResult", "load_study"],
    "_simulation.simulate": ["simulate"],
    "_inference.bias": ["correct_bias"],
    "_inference.bootstrap": ["Bootstrap", "bootstrap"],
    "_inference.intervals": ["interval", "intervals"],
    "_inference.interval_result": ["Interval"],
    "_inference.likelihood_ratio": ["lr_test"],
    "_inference.hypothesis": ["LikelihoodRatioTest"],
    "_goodness.gof": ["gof_test", "gof_tests"],
    "_goodness.result": ["GofTest"],
    "_goodness.observed": ["gof_statistic"],
    "_goodness.methods": ["gof_methods"],
    "_goodness.critical": ["CriticalValues", "gof_critical_values"],
    "_goodness.power": ["Power", "gof_power"],
    "_estimation.nonparametric": ["KaplanMeier", "kaplan_meier"],
    "_estimation.turnbull": ["Turnbull", "turnbull"],
    "_laws.alternatives": ["Beta", "Gamma", "GeneralisedExponential", "HalfNormal", "Pareto"],
    "_laws.tabulated": ["Alternative"],
    "_laws.chart": ["Chart"],
    "_laws.weibull": ["Weibull"],
    "_laws.lognormal": ["LogNormal"],
    "_data.type_i": ["TypeI"],
    "_data.hybrid": ["HybridTypeI", "HybridTypeII"],
    "_data.progressive_hybrid": ["ProgressiveHybrid"],
    "_data.adaptive": ["AdaptiveProgressive"],
    "_data.first_failure": ["ProgressiveFirstFailure"],
    "_data.inspection": ["Inspection"],
    "_data.staircase": ["Staircase", "staircase_sample"],
    "_estimation.dixon_mood": ["DixonMood", "dixon_mood"],
    "_data.random_censoring": ["RandomCensoring"],
    "_inference.compare": ["Comparison", "compare_families", "compare_fits"],
    "_inference.influence": ["influence"],
    "_planning.optimal": ["OptimalPlan", "optimal_plan"],
    "_planning.accelerated": ["OptimalDesign", "optimal_design"],
    "_planning.demonstration": ["DemonstrationPlan", "demonstration_plan"],
    "_planning.measures": ["expected_duration", "plan_efficiency"],
    "_laws.priors": ["InverseGamma", "Normal", "Uniform"],
    "_bayes.posterior": ["posterior"],
    "_bayes.result": ["Posterior"],
    "_prediction.predict": ["Prediction", "predict", "predict_failures"],
}
_MODULES = ("datasets", "plot", "testing")
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = sorted(_HOME)


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return importlib.import_module(f"bsjax.{name}")
    if name not in _HOME:
        raise AttributeError(f"module 'bsjax' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"bsjax.{_HOME[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
