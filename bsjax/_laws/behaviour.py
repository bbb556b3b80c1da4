"""What a user's family computes now, so that no compiled program outlives a change to it."""

import functools
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from bsjax._jax.precision import Array
from bsjax._jax.revisions import is_foreign
from bsjax._jax.staging import behaviour_of
from bsjax._laws.guards import OF_AN_ARRAY
from bsjax._laws.parametric import plainest
from bsjax._numerics.random import as_key
from bsjax._numerics.small import Vector
from bsjax._vocabulary import SUMMARIES

if TYPE_CHECKING:
    from bsjax._laws.base import Family


def _charted(law: "Family", t: Array) -> tuple[Array | Vector, ...]:
    assert law.chart is not None
    chart = law.chart(t)
    x, features = chart.coordinates(law), chart.features(t)
    logs = [term(x, features) for term in (chart.logpdf, chart.logsf, chart.logcdf)]
    return logs, chart.law(x), chart.start(lambda f: f(features), features)


def behaviour(family: "type[Family]") -> Hashable:
    """The traces of whatever it does not inherit from the library."""
    one = np.float64(1)
    law = plainest(family)
    calls = {
        **dict.fromkeys((*OF_AN_ARRAY, "ng_correction"), lambda f, law, t: f(law, t)),
        **dict.fromkeys((*SUMMARIES, "rival_starts"), lambda f, law, t: f(law)),
        "sample": lambda f, law, t: f(law, as_key(0), (2,)),
        "start": lambda f, law, t: f(t, t),
        "moment_estimate": lambda f, law, t: f(lambda g: g(t)),
        "chart": lambda f, law, t: _charted(law, t),
    }
    found: list[Hashable] = [*family._ranges().values(), family.shape_parameter]
    for name, call in calls.items():
        written = getattr(getattr(family, name), "as_written", getattr(family, name))
        if written is not None and is_foreign(written):
            found.append(behaviour_of(functools.partial(call, written), law, one))
    return tuple(found)
