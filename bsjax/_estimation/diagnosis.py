"""Which term, or which unit, keeps a model from being fitted."""

from collections.abc import Iterator

import numpy as np

from bsjax._data.sample import Sample
from bsjax._estimation.status import Status
from bsjax._laws.parametric import Parametric
from bsjax._laws.regression import RegressionForm
from bsjax._likelihood.frame import COLLINEAR

_NOT_OF_TERMS = Status.CONVERGED, Status.CORRECTION_FAILED, Status.NO_DERIVATIVE


def diagnose(
    status: Status, start: Parametric, sample: Sample, fixed: tuple[str, ...]
) -> str | None:
    """The cause of a failure in words, if it is one that only a model has."""
    form = start._form
    if not form._covariate_names() or status in _NOT_OF_TERMS:
        return None
    free = len(form.parameter_names()) - len(fixed)
    if status != Status.NO_FAILURES and sample.units < free:
        return f"{sample.units} units cannot bear {free} parameters. Use fewer terms."
    if not isinstance(form, RegressionForm):
        return _outside_domain(start, sample)
    for name, others in _dependent(form, sample, tuple(sample.blocks), fixed):
        cause = f"is collinear with {', '.join(others)}" if others else "is zero for every unit"
        return f"{name} {cause}, so it has no estimate. Leave it out of the formula."
    if status == Status.NO_FAILURES:
        return None
    for name, others in _dependent(form, sample, ("exact", "left", "interval"), fixed):
        beside = f" apart from {', '.join(others)}" if others else ""
        return (
            f"no finite MLE exists: no failure shows the effect of {name}{beside}, as when a level "
            "has only runouts. Merge or drop that level, or ask for a profile bound with "
            "bsjax.interval(bsjax.fit(..., throw=False), ...)."
        )
    if sample.failures < free:
        return f"{sample.failures} failures cannot bear {free} parameters. Use fewer terms."
    return None


def _dependent(
    form: RegressionForm, sample: Sample, kinds: tuple[str, ...], fixed: tuple[str, ...]
) -> Iterator[tuple[str, list[str]]]:
    """Each coefficient whose column, in rows of these kinds, combines earlier ones. And those."""
    blocks = {kind: rows for kind, rows in sample.blocks.items() if kind in kinds}
    for parameter, span in form.spans.items() if blocks else ():
        if parameter not in form.formulas:
            continue
        parts = (
            form.matrices(sample.details_of(kind).covariates, len(rows.counts))[parameter][
                rows.counts > 0
            ]
            for kind, rows in blocks.items()
        )
        names = np.array(form.parameter_names()[span])
        free = ~np.isin(names, fixed)
        matrix, names = np.concatenate(list(parts))[:, free], names[free]
        matrix = matrix / (np.linalg.norm(matrix, axis=0) + 1e-300)
        for j, column in enumerate(matrix.T):
            shares = np.linalg.lstsq(matrix[:, :j], column, rcond=None)[0]
            if np.linalg.norm(column - matrix[:, :j] @ shares) < 10 * COLLINEAR:
                yield str(names[j]), names[:j][np.abs(shares) > 1e-7].tolist()


def _outside_domain(start: Parametric, sample: Sample) -> str | None:
    try:
        start.at(**{name: sample.covariates[name] for name in start._covariate_names()})  # type: ignore[attr-defined]
    except ValueError as error:
        return f"the start is not valid for every unit: {error}"
    return None
