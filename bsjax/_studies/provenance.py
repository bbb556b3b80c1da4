"""What a folder records of its study, so that it can tell that study from any other."""

import importlib.metadata
import platform

from bsjax._jax.stored import source_digest
from bsjax._results import Json, plain
from bsjax._studies.bayesian import described
from bsjax._studies.grid import class_name, label
from bsjax._studies.study import Study
from bsjax._version import __version__


def versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    return {"bsjax": __version__, **packages, "python": platform.python_version()}


def libraries() -> str:
    """All that a trace depends on, besides the user's code."""
    packages = [f"{name} {importlib.metadata.version(name)}" for name in ("jax", "numpy", "scipy")]
    return ", ".join([f"bsjax {source_digest()[:16]}", *packages])


def describe(study: Study) -> Json:
    """The study as JSON values, with the grid written out."""
    targets = (target.name for truth in study.truths for target in study.methods_for(truth).targets)
    priors = study.methods_for(study.truths[0]).priors
    settings = ("seed", "replicates", "chunk", "bootstrap", "resampling", "side")
    lists = ("levels", "significance", "quantiles", "measures")
    return {
        **{key: getattr(study, key) for key in settings},
        "truths": [label(truth) for truth in study.truths],
        "schemes": [label(scheme) for scheme in study.schemes],
        "family": study.family and class_name(study.family),
        **({} if study.formula is None else {"formula": plain(study.formula)}),
        **({} if study.start is None else {"start": {k: float(x) for k, x in study.start.items()}}),
        **({"priors": {n: described(p) for n, p in priors.items()}} if priors else {}),
        **({"losses": [loss.name for loss in study.losses]} if study.losses else {}),
        **study.method_names(),
        "targets": list(dict.fromkeys(targets)),
        **{key: list(getattr(study, key)) for key in lists},
    }
