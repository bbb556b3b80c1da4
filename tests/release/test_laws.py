"""The functions of each law, and the bundled data, are as they were."""

import numpy as np
import pytest

import bsjax as bs
from tests.release.inputs import LAWS, rows
from tests.release.recording import Cases
from tests.release.releases import V0_1

CASES = Cases("laws", V0_1)
FITTED = ("birnbaum-saunders", "weibull", "lognormal")


def functions(name):
    law = LAWS[name]
    times = law.quantile(np.array([1e-6, 0.1, 0.5, 0.999]))
    of_time = ["logpdf", "logsf"]
    summaries = ["mean"]
    if name in FITTED:
        of_time += ["logcdf", "hazard", "mean_residual_life"]
        summaries += ["median", "variance", "skewness", "kurtosis", "entropy"]
    return {
        "repr": repr(law),
        "quantile": times,
        **{method: getattr(law, method)(times) for method in of_time},
        **{method: getattr(law, method)() for method in summaries},
    }


def dataset(name):
    sample = bs.datasets.load(name)
    sums = {
        kind: block and {field: float(np.sum(values)) for field, values in block.items()}
        for kind, block in rows(sample).items()
    }
    return {"repr": repr(sample), "sums": sums}


for name in LAWS:
    CASES.add(name, functions, name)
for name in (
    *("aluminium_21kpsi", "aluminium_26kpsi", "aluminium_31kpsi", "bearings", "insulating_fluid"),
    *("locomotive_controls", "no_finite_mle", "turbine_cracks", "wood_beams"),
):
    CASES.add(name, dataset, name)


@pytest.mark.parametrize("name", CASES.names)
def test_as_released(name):
    CASES.check(name)
