"""Getting each chunk of a study: from its folder, from this process, or from an executor."""

import contextlib
import contextvars
import dataclasses
import functools
import itertools
import uuid
from collections.abc import Callable, Generator, Hashable, Iterator
from concurrent import futures
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bsjax._jax.stored import source_digest
from bsjax._simulation.local import Length, expecting
from bsjax._simulation.probes import PROBED, reproducing, require_rows, require_trace
from bsjax._simulation.progress import Progress, progress_bar
from bsjax._simulation.simulate import simulate
from bsjax._simulation.sizes import chosen_devices, usable_cores
from bsjax._simulation.workers import Workers, pack, unpack
from bsjax._studies import measures
from bsjax._studies.cells import Cell
from bsjax._studies.folder import Arrays, read_arrays, write_arrays
from bsjax._studies.kernel import Kernel
from bsjax._studies.own_code import cell_trace
from bsjax._studies.result import RAW, chunk_file

if TYPE_CHECKING:
    from distributed import Client

PROBE = "probe"  # a chunk's first replicates, kept if the study has code of the user's
# Chunks that an executor may be ahead of the merge: enough to keep a large cluster busy.
_AHEAD = 2048
_MOST_COMPILERS = 4


class Chunk(NamedTuple):
    cell: Cell
    first: int
    size: int


def _simulate(chunk: Chunk, batch_size: int | None) -> np.ndarray:
    cell = chunk.cell
    with expecting(Length.BRIEF if cell.is_brief else Length.LONG):
        return simulate(
            cell.kernel.statistic(cell.truth),
            cell.truth,
            cell.scheme,
            chunk.size,
            seed=cell.seed,
            batch_size=batch_size,
            progress=False,
            first=chunk.first,
        )


def probe_rows(chunk: Chunk, batch_size: int | None) -> np.ndarray:
    return _simulate(chunk._replace(size=min(chunk.size, PROBED)), batch_size)


def compute(chunk: Chunk, keep_replicates: bool, batch_size: int | None) -> Arrays:
    """Simulate one chunk, and reduce it to tallies."""
    cell, recorded = chunk.cell, _simulate(chunk, batch_size)
    arrays: Arrays = {PROBE: recorded[:PROBED].copy()} if cell.trace else {}
    raw: Arrays = {}
    for position, (series, columns) in enumerate(cell.layout):
        parts = {part: recorded[:, column] for part, column in columns.items()}
        arrays |= measures.tally(position, series, parts, cell.scoring)
        for part, values in parts.items():
            words = [series.one_of, series.method, series.target, series.level, part]
            raw[" ".join(str(word) for word in words if word and word != "value")] = values
    if keep_replicates:
        arrays[RAW] = np.array(list(raw))
        arrays |= {f"{RAW}{index}": values for index, values in enumerate(raw.values())}
    return arrays


@contextlib.contextmanager
def compiling(cells: list[Cell], batch_size: int | None) -> Iterator[Callable[[Cell], None]]:
    """Compile the cells' programs side by side, since one compilation leaves cores idle.

    It yields a function that waits until a cell's program is ready.
    """
    examples: dict[Hashable, Cell] = {}
    for cell in cells:
        examples.setdefault(cell.program, cell)
    threads = min(len(examples), usable_cores(), _MOST_COMPILERS)
    pool = futures.ThreadPoolExecutor(max(threads, 1))
    try:
        tasks = {
            program: pool.submit(
                contextvars.copy_context().run, _simulate, Chunk(cell, 0, 1), batch_size
            )
            for program, cell in examples.items()
        }

        def ready(cell: Cell) -> None:
            if task := tasks.get(cell.program):
                while not futures.wait([task], timeout=0.1).done:
                    pass  # Waiting in short spells lets Ctrl-C through.
                task.result()

        yield ready
    finally:
        pool.shutdown(cancel_futures=True)


class _Order(NamedTuple):
    """What the tasks of one program share."""

    run: uuid.UUID  # Nothing that a worker keeps from an earlier run is used.
    source: str
    kernel: bytes
    example: bytes  # a cell, and its first replicates as the caller computed them
    batch_size: int | None


def _without_kernel(cell: Cell) -> Cell:
    return dataclasses.replace(cell, kernel=None)  # type: ignore[arg-type]


@functools.lru_cache(maxsize=8)
def _unpacked(run: uuid.UUID, kernel: bytes) -> Kernel:
    """A worker keeps it, and with it the programs that it has traced."""
    return unpack(kernel)


@functools.lru_cache(maxsize=256)
def _reproduce(order: _Order) -> None:
    example, rows = unpack(order.example)
    example = dataclasses.replace(example, kernel=_unpacked(order.run, order.kernel))
    require_rows(rows, probe_rows(Chunk(example, 0, len(rows)), order.batch_size))


def _on_worker(order: _Order, place: str, task: bytes, keep_replicates: bool) -> Arrays:
    """Every task carries the probe, so a worker that joins late or restarts is tried too."""
    with chosen_devices():
        with reproducing(order.source, place):
            cell, first, size = unpack(task)
            cell = dataclasses.replace(cell, kernel=_unpacked(order.run, order.kernel))
            if cell.trace:
                require_trace(cell.trace, cell_trace(cell))
            _reproduce(order)
        return compute(Chunk(cell, first, size), keep_replicates, order.batch_size)


@dataclasses.dataclass(frozen=True)
class ChunkSource:
    folder: Path | None
    executor: "futures.Executor | Client | None"
    keep_replicates: bool
    batch_size: int | None
    progress: bool | None

    def in_order(self, cells: list[Cell]) -> Generator[tuple[Chunk, Arrays], None, None]:
        """Every chunk with its tallies. Each is saved when it ends, whatever its turn."""
        left = {cell: cell.replicates for cell in cells}
        for chunk in _chunks(cells) if self.folder else ():
            left[chunk.cell] -= chunk.size * self._is_saved(chunk)
        with (
            progress_bar(max(sum(left.values()), 1), self.progress) as bar,
            compiling([cell for cell in cells if left[cell]], self.batch_size) as compiled,
        ):

            def ready(cell: Cell) -> None:
                with bar.waiting(f"compiling for {cell.scheme_label:.40}"):
                    compiled(cell)

            if self.executor is not None:
                advice = f"Run the study again to resume from {self.folder}." if self.folder else ""
                with Workers[tuple[int, Chunk], Arrays](self.executor, advice) as workers:
                    yield from self._from_workers(workers, cells, ready, bar)
                return
            for chunk in _chunks(cells):
                arrays = self._load(chunk)
                if arrays is None:
                    ready(chunk.cell)
                    arrays = compute(chunk, self.keep_replicates, self.batch_size)
                    self._save(chunk, arrays)
                    bar.update(chunk.size)
                yield chunk, arrays

    def _from_workers(
        self,
        workers: Workers[tuple[int, Chunk], Arrays],
        cells: list[Cell],
        ready: Callable[[Cell], None],
        bar: Progress,
    ) -> Iterator[tuple[Chunk, Arrays]]:
        run, pack_kernel = uuid.uuid4(), functools.cache(pack)
        orders: dict[Hashable, _Order] = {}
        ended: dict[int, Arrays | None] = {}  # None: it waits in the folder, not in memory

        def order_for(cell: Cell) -> _Order:
            # One cell stands for its program, unless a callback hides code from the trace.
            key = cell if cell.trace and not cell.trace.is_whole else cell.program
            if key not in orders:
                ready(cell)
                rows = probe_rows(Chunk(cell, 0, cell.replicates), self.batch_size)
                packed = pack_kernel(cell.kernel), pack((_without_kernel(cell), rows))
                orders[key] = _Order(run, source_digest(), *packed, self.batch_size)
            return orders[key]

        def start(number: int, chunk: Chunk) -> None:
            task = pack((_without_kernel(chunk.cell), chunk.first, chunk.size))
            arguments = order_for(chunk.cell), chunk.cell.place, task, self.keep_replicates
            workers.submit((number, chunk), _on_worker, *arguments)

        def receive(wait: bool) -> None:
            for (number, chunk), arrays in workers.finished(wait):
                self._save(chunk, arrays)
                ended[number] = None if self.folder else arrays
                bar.update(chunk.size)

        upcoming = enumerate(_chunks(cells))
        for number, chunk in enumerate(_chunks(cells)):
            for later, other in itertools.islice(upcoming, 1 if number else _AHEAD):
                if self._load(other) is None:
                    start(later, other)
                    receive(wait=False)
                    while workers.are_busy:
                        receive(wait=True)
                else:
                    ended[later] = None
            arrays = None
            while arrays is None:
                while number not in ended:
                    receive(wait=True)
                if (arrays := ended.pop(number) or self._load(chunk)) is None:
                    start(number, chunk)  # Its file was removed during the run.
            yield chunk, arrays

    def saved(self, cells: list[Cell]) -> list[Chunk]:
        return [chunk for chunk in _chunks(cells) if self._path(chunk).exists()]

    def read(self, chunk: Chunk) -> Arrays | None:
        return read_arrays(self._path(chunk)) if self.folder else None

    def _path(self, chunk: Chunk) -> Path:
        assert self.folder is not None
        return chunk_file(self.folder, chunk.cell.id, chunk.first, chunk.size)

    def _is_saved(self, chunk: Chunk) -> bool:
        return self._load(chunk) is not None if self.keep_replicates else self._path(chunk).exists()

    def _load(self, chunk: Chunk) -> Arrays | None:
        arrays = self.read(chunk)
        return None if not arrays or (self.keep_replicates and RAW not in arrays) else arrays

    def _save(self, chunk: Chunk, arrays: Arrays) -> None:
        if self.folder is not None:
            write_arrays(self._path(chunk), arrays)


def _chunks(cells: list[Cell]) -> Iterator[Chunk]:
    for cell in cells:
        for first in range(0, cell.replicates, cell.chunk):
            yield Chunk(cell, first, min(cell.chunk, cell.replicates - first))
