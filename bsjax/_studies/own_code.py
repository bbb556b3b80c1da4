"""The code that a user gave a study: its names, and what it makes each cell compute."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from bsjax._data.scheme import Scheme
from bsjax._jax.precision import Array, Tree
from bsjax._jax.revisions import is_foreign
from bsjax._laws.base import Family
from bsjax._laws.model import Model
from bsjax._laws.regression import Regression
from bsjax._numerics.random import as_key, seed_words
from bsjax._simulation.probes import Trace, trace_of
from bsjax._studies.cells import Cell
from bsjax._studies.grid import class_name
from bsjax._studies.study import Study
from bsjax._vocabulary import LawMethod

_KINDS = {Family: "family", Model: "model", Scheme: "scheme"}


def owners_in(study: Study) -> list[str]:
    """Names such as "the family Exponential". A study of built-in parts has none."""
    owners: list[str] = []
    given: list[object] = [study.truths, study.schemes]
    for methods in dict.fromkeys(map(study.methods_for, study.truths)):
        owners += [f"the statistic {statistic.name}" for statistic in methods.statistics]
        for target in methods.targets:
            if not isinstance(target.function, LawMethod | None):
                owners.append(f"the target {target.quantity}")
        for name, prior in methods.priors.items():
            for key, part in prior.items() if isinstance(prior, Mapping) else [("", prior)]:
                given.append(part)
                if callable(part):
                    owners.append(f"the prior {name} {key}".strip())
        given += [methods.form, methods.family, *(test.null for test in methods.gof_tests)]
    for cls in filter(is_foreign, _classes(given)):
        kind = next(name for base, name in _KINDS.items() if issubclass(cls, base))
        owners.append(f"the {kind} {class_name(cls)}")
    return list(dict.fromkeys(owners))


def _classes(items: Iterable[object]) -> Iterator[type]:
    for item in items:
        if isinstance(item, list | tuple):
            yield from _classes(item)
        elif members := getattr(item, "_members", None):
            yield from _classes(members.values())
        elif isinstance(item, type) and issubclass(item, Family | Model | Scheme):
            yield item
        elif isinstance(item, Regression):
            yield from _classes([item.family])
        elif isinstance(item, Family | Model | Scheme):
            yield type(item)
            yield from _classes(getattr(item, field.name) for field in dataclasses.fields(item))


def cell_trace(cell: Cell) -> Trace:
    """Of one replicate, and of the true values that it is scored against."""
    statistic = cell.kernel.statistic(cell.truth)

    def draw_and_record(words: Array, truth: Tree, scheme: Scheme, _true_values: Array) -> Array:
        key = as_key(words)
        return statistic(key, scheme.sample(key, truth))

    true_values = np.array(list(cell.scoring.truths.values()))
    return trace_of(draw_and_record, seed_words(0), cell.truth, cell.scheme, true_values)
