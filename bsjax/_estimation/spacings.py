"""The product of spacings, as the likelihood of a sample of intervals.

Each failure stands for the interval since the one before, and one more unit outlives the last.
A tie keeps its density, and runouts stay as they are (Ng, Luo, Hu and Duan, 2012). A cause
adds its chance at the time of the failure.
"""

import dataclasses

import jax
import numpy as np

from bsjax._data.causes import Marks
from bsjax._data.rounding import gap
from bsjax._data.sample import Details, IntervalRows, Rows, Sample
from bsjax._errors import DataError
from bsjax._estimation.nonparametric import has_inexact_failures
from bsjax._jax.precision import arrays_for
from bsjax._laws.covariates import joined, rows_of
from bsjax._laws.parametric import Form
from bsjax._likelihood.blocks import Blocks, blocks_of


def spacings(form: Form, sample: Sample) -> Blocks:
    if form._covariate_names() or any(d.entry is not None for d in (sample.details or {}).values()):
        raise DataError(
            "spacings need lives from one law, and covariates or entry ages give each unit its "
            'own. Fit each group by itself, or use method="mle".'
        )
    if has_inexact_failures(sample):
        raise DataError('spacings need exact failure times, and not intervals: use method="mle"')
    if sample.exact is None:
        return blocks_of(form, sample)
    xp, (times, counts) = arrays_for(sample.blocks), sample.exact
    order = xp.argsort(xp.where(counts > 0, times, np.inf), stable=True)
    times, counts, cause = rows_of((times, counts, sample.details_of("exact").cause), order)
    last = xp.where(counts > 0, times, 0.0).max(keepdims=True)
    times = xp.where(counts > 0, times, last)
    is_new = (counts > 0) & xp.append(True, gap(times[:-1], times[1:]) > 0)
    spaces = xp.minimum(counts, 1.0) * is_new
    beyond = Rows(last, spaces[:1])
    blocks = {
        "exact": Rows(times, counts - spaces),
        "right": joined([beyond, sample.right]) if sample.right else beyond,
        "left": Rows(times[:1], spaces[:1]),
        "interval": IntervalRows(
            xp.append(times[:1], times[:-1]), times, spaces * (order != order[0])
        ),
    }
    causes = {"exact": cause, "left": rows_of(cause, np.arange(1)), "interval": cause}
    details = {kind: Details(None, {}, None, own) for kind, own in causes.items()}
    return jax.tree.map(
        lambda x: dataclasses.replace(x, at_end=True) if isinstance(x, Marks) else x,
        blocks_of(form, Sample(**blocks, details=details)),  # type: ignore[arg-type]
        is_leaf=lambda x: isinstance(x, Marks),
    )
