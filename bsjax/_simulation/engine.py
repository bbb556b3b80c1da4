"""The one place where replicates are batched: inside a trace, in this process, or on workers."""

import functools
import uuid
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._errors import DataError
from bsjax._jax import machinery, revisions
from bsjax._jax.precision import Array, Tree, require_float64, tracing, untraced
from bsjax._jax.staging import Staged, stage
from bsjax._jax.stored import source_digest
from bsjax._numerics import checks
from bsjax._simulation import sizes
from bsjax._simulation.interrupts import interruptible
from bsjax._simulation.local import Length, LocalRun, expected_length
from bsjax._simulation.probes import (
    PROBED,
    Trace,
    reproducing,
    require_rows,
    require_trace,
    trace_of,
)
from bsjax._simulation.progress import Progress, progress_bar
from bsjax._simulation.sizes import chosen_devices
from bsjax._simulation.workers import Workers, pack, unpack

Output = TypeVar("Output")

# function(index, inputs) gives one replicate's result, any pytree.
Replicate = Callable[[Array, Tree], Tree]

# Nested replicates are batched again by the run around them.
_NESTED_BATCH, _WIDE_BATCH = 32, 2048
# These would add more to compiling a short run than they saved.
_FOR_LONG_RUNS = "stragglers", "logarithms"
_TASKS = 64
_SMALLEST_TASK = 1024


def replicate(
    function: Callable[[Array, Tree], Output],
    inputs: Tree,
    replicates: int,
    *,
    first: int = 0,
    batch_size: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Output:
    """Stack `function(i, inputs)` for i from `first`. New values in `inputs` compile nothing."""
    replicates = checks.whole_number("replicates", replicates)
    first = checks.whole_number("first", first, least=0)
    if batch_size is not None:
        batch_size = checks.whole_number("batch_size", batch_size)
    if tracing():
        require_float64()
        if executor is not None:
            raise DataError("an executor cannot be used inside a trace: give it to the outer run")
        with revisions.current(inputs):
            return machinery.for_each_platform(
                lambda: _nested(function, inputs, first, replicates, batch_size)
            )
    job = _Job(function, inputs, batch_size, expected_length())
    with interruptible(), chosen_devices(), progress_bar(replicates, progress) as bar:
        with bar.waiting("tracing"):
            program = job.staged()
        if executor is None:
            results = job.run(program, first, replicates, bar)
        else:
            results = _on_executor(executor, job, program, first, replicates, bar)
    return program.program.outputs.unflatten(results)


def _nested(
    function: Replicate, inputs: Tree, first: int, replicates: int, most: int | None
) -> Tree:
    batches = -(-replicates // (most or (_NESTED_BATCH if machinery.on_cpu() else _WIDE_BATCH)))
    size = -(-replicates // batches)

    def run(number: Array) -> Tree:
        return jax.vmap(lambda i: function(i, inputs))(first + number * size + jnp.arange(size))

    results = lax.map(run, jnp.arange(batches))
    return jax.tree.map(lambda x: x.reshape(batches * size, *x.shape[2:])[:replicates], results)


class _Job(NamedTuple):
    function: Replicate
    inputs: Tree
    batch_size: int | None
    length: Length

    def staged(self) -> Staged:
        with (
            untraced(),
            machinery.layout(),
            revisions.current(self.inputs),
            machinery.without(*_FOR_LONG_RUNS * (self.length is Length.SHORT)),
        ):
            return stage(self.function, np.int64(0), self.inputs)

    def run(self, program: Staged, first: int, count: int, bar: Progress) -> list[np.ndarray]:
        work = program.flattened(), jax.tree.leaves(self.inputs)
        with chosen_devices() as devices:
            return LocalRun(*work, first, count, self.batch_size, self.length, devices).run(bar)

    def probe(self, program: Staged, count: int) -> tuple[np.ndarray, Trace]:
        results = self.run(program, 0, count, Progress(None))
        rows = np.hstack([np.empty((count, 0)), *(x.reshape(count, -1) for x in results)])
        return rows, trace_of(self.function, np.int64(0), self.inputs)


@functools.lru_cache(maxsize=4)
def _proven(run: uuid.UUID, source: str, payload: bytes) -> tuple[_Job, Staged]:
    """A worker runs every task of a run by the one program that reproduced the probe."""
    with reproducing(source), chosen_devices():
        job, (rows, trace) = unpack(payload)
        program = job.staged()
        own_rows, own_trace = job.probe(program, len(rows))
        require_rows(rows, own_rows)
        require_trace(trace, own_trace)
    return job, program


def _run_task(order: tuple[uuid.UUID, str, bytes], first: int, count: int) -> list[np.ndarray]:
    job, program = _proven(*order)
    return job.run(program, first, count, Progress(None))


def _on_executor(
    executor: Executor, job: _Job, program: Staged, first: int, replicates: int, bar: Progress
) -> list[np.ndarray]:
    sizes.check_memory(program, replicates, 1)
    with bar.waiting("compiling"):
        probe = job.probe(program, min(PROBED, replicates))
    order = uuid.uuid4(), source_digest(), pack((job, probe))
    results = [np.empty((replicates, *s.shape), s.dtype) for s in program.result_shapes()]
    size = max(_SMALLEST_TASK, -(-replicates // _TASKS))
    with Workers[slice, list[np.ndarray]](executor) as workers:
        for start in range(0, replicates, size):
            count = min(size, replicates - start)
            workers.submit(slice(start, start + count), _run_task, order, first + start, count)
        while workers.running:
            for rows, parts in workers.finished():
                for result, part in zip(results, parts, strict=True):
                    result[rows] = part
                bar.update(rows.stop - rows.start)
    return results
