"""A sample as the likelihood reads it: rows by kind, and nothing that would split a program."""

import functools
from typing import NamedTuple

import jax
import numpy as np

from bsjax._data.causes import Marks, marks_of
from bsjax._data.sample import Sample
from bsjax._jax.arrays import xp
from bsjax._jax.precision import Array, Tree, as_data, is_traced
from bsjax._jax.rows import is_scanned
from bsjax._laws.parametric import Form
from bsjax._laws.varying import Varying


class Rows(NamedTuple):
    # One time, or the two ends of an interval.
    times: tuple[Array, ...]
    counts: Array
    # The age at which each unit came under observation.
    entry: Array | None
    # What a model reads of each unit's covariates.
    predictors: Tree
    # Of failures, if both the sample and the law tell causes apart.
    causes: Marks | None = None


class Block(NamedTuple):
    rows: Rows
    # If it is given, only so many leading rows count. Such a loop has no reverse-mode derivative.
    used: Array | None = None
    # Not None if every row that is used has a count of 1.
    single: tuple[()] | None = None

    @property
    def weights(self) -> Array | None:
        """The counts, unless a loop over the rows has no need of them."""
        return self.rows.counts if self.single is None else None


Blocks = dict[str, Block]


def blocks_of(form: Form, sample: Sample) -> Blocks:
    """Concrete rows are padded to one of a few lengths, so that samples share their programs."""
    causes = form._law_class()._causes
    sample = sample.bare(form._covariate_names(), bool(causes))
    blocks = {}
    for kind, (*times, counts) in sample.blocks.items():
        details = sample.details_of(kind)
        predictors = form._predictors(details.covariates)
        marks = marks_of(causes, details)
        blocks[kind] = Block(Rows(tuple(times), counts, details.entry, predictors, marks))
    return blocks


def skipping_padding(blocks: Blocks) -> Blocks:
    """Where a plan fixes which drawn rows count, the others cost nothing.

    Their places are data, so plans with as many rows still share one program.
    """

    def skipping(kind: str, rows: Rows) -> Block:
        known = is_traced(rows) and not is_traced(rows.counts)
        if not (known and len(rows.counts) > 1 and is_scanned(rows)):
            return Block(rows)
        counted = np.asarray(rows.counts) != 0
        if kind == "exact":  # Its padding comes last.
            used = len(counted) - np.argmax(counted[::-1])
            single = () if np.all(rows.counts[:used] == 1) else None
            return Block(rows, None if counted.all() else as_data(np.int32(used)), single)
        order = np.argsort(~counted, kind="stable").astype(np.uint32)
        return Block(jax.tree.map(lambda x: x[order], rows), as_data(np.int32(counted.sum())))

    return {kind: skipping(kind, block.rows) for kind, block in blocks.items()}


def every_row(blocks: Blocks) -> Blocks:
    return {kind: Block(block.rows) for kind, block in blocks.items()}


def times_alone(blocks: Blocks) -> Blocks:
    return {kind: b._replace(rows=Rows(*b.rows[:3], None)) for kind, b in blocks.items()}


def has_entry(blocks: Blocks) -> bool:
    return any(block.rows.entry is not None for block in blocks.values())


def is_varying(blocks: Blocks) -> bool:
    return any(isinstance(block.rows.predictors, Varying) for block in blocks.values())


def at_constant_levels(form: Form, blocks: Blocks) -> Blocks:
    """A row for each level of each history: enough for coordinates and a first guess."""
    if not is_varying(blocks):
        return blocks
    ends = (xp.where(b.rows.counts > 0, b.rows.times[-1], 0.0).max() for b in blocks.values())
    horizon, spread = functools.reduce(xp.maximum, ends), {}
    for kind, (rows, _, _) in blocks.items():
        covariates, counts = rows.predictors.spread(rows.counts, horizon)
        times = tuple(xp.repeat(t, len(counts) // len(t)) for t in rows.times)
        spread[kind] = Block(Rows(times, counts, None, form._predictors(covariates)))
    return spread
